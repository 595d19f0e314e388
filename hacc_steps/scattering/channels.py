"""Channels in results: their order, labels and multiplets."""

import numpy as np

from hacc_steps.numerics.records import Array, Table
from hacc_steps.overlap.record import Basis
from hacc_steps.states.record import System, whole_multiplets

_SPURIOUS_WIDTH = 0.15


def channel_groups(system: System) -> Array:
    """Which channels each listed one sums, as [listed, channel], by rising energy.

    Pseudo-states mean nothing singly, so they are listed as one, at the lowest of their energies.
    """
    pseudo = np.array([level.pseudo for level in system.ions])[system.channel_level]
    groups = np.vstack(
        [np.eye(system.channels, dtype=bool)[~pseudo], *[pseudo] * pseudo.any().item()]
    )
    return groups[
        np.argsort([system.channel_energies[each].min() for each in groups], kind="stable")
    ]


def multiplet_groups(system: System) -> tuple[Array, Array]:
    """The same, widened to whole multiplets, and each listed channel's share of its multiplet."""
    numbers = np.zeros(len(system.ions), int)
    for number, levels in enumerate(whole_multiplets(system.ions)):
        numbers[levels] = number
    groups, own = channel_groups(system), numbers[system.channel_level]
    widened = groups @ (own[:, None] == own)
    return widened * 1.0, groups.sum(axis=1) / widened.sum(axis=1)


def listing(system: System, shared: bool) -> Array:
    """[listed, channel]. If `shared`, the components of a multiplet get equal parts of it."""
    widened, share = multiplet_groups(system)
    return np.asarray(widened * share[:, None] if shared else channel_groups(system) * 1.0)


def channel_table(basis: Basis, initial_energy: float, is_excited: bool) -> Table:
    """The variables that every kind of result starts with."""
    system, table = basis.system, Table()
    groups = channel_groups(system)
    members = groups.argmax(axis=1)
    pseudo = np.array([system.ions[level].pseudo for level in system.channel_level[members]])
    labels = np.where(pseudo, "pseudo-states", np.array(system.channel_labels)[members])
    ground_energy = basis.ground_energy if is_excited else initial_energy
    table.add("channel", "channel", labels)
    table.add("ion_energy", "channel", [system.channel_energies[each].min() for each in groups])
    table.add("is_pseudo_state", "channel", pseudo)
    table.add("ground_energy", "", ground_energy)
    table.add("initial_energy", "", initial_energy)
    table.add("ionization_potential", "", system.channel_energies.min() - ground_energy)
    return table


def warn_of_spurious_state(table: Table, basis: Basis, energies: Array) -> None:
    """`energies` are the total energies at which a result matters."""
    energy = basis.spurious_energy
    if energy is not None and (abs(energies - energy) < _SPURIOUS_WIDTH).any():
        table.warn(
            f"the spurious state lies {energy - basis.ground_energy:.2f} hartree above the ground state,"
            " and may show as a false resonance; set remove_spurious, or add channels"
        )


def ratio(numerator: Array, denominator: Array) -> Array:
    """Zero in closed channels."""
    return np.asarray(numerator / np.where(denominator > 1e-300, denominator, np.inf))
