"""Channels in results: their order, labels and angular amplitudes."""

import numpy as np

from hacc_steps.hamiltonian.layout import Layout
from hacc_steps.numerics.harmonics import evaluate, harmonic_set
from hacc_steps.numerics.records import Array, Table
from hacc_steps.overlap.record import Basis
from hacc_steps.states.record import System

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
    groups = channel_groups(system)
    widened = groups @ (system.channel_level[:, None] == system.channel_level)
    return widened * 1.0, groups.sum(axis=1) / widened.sum(axis=1)


def channel_table(system: System, ground_energy: float) -> Table:
    """The variables that every kind of result starts with."""
    table, groups = Table(), channel_groups(system)
    members = groups.argmax(axis=1)
    pseudo = np.array([system.ions[level].pseudo for level in system.channel_level[members]])
    table.add(
        "channel",
        "channel",
        np.where(pseudo, "pseudo-states", np.array(system.channel_labels)[members]),
    )
    table.add(
        "ion_energy", "channel", [system.channel_energies[each].min() for each in groups], "hartree"
    )
    table.add("is_pseudo_state", "channel", pseudo)
    table.add("ground_energy", "", ground_energy, "hartree")
    table.add("ionization_potential", "", system.channel_energies.min() - ground_energy, "hartree")
    return table


def warn_of_spurious_state(table: Table, basis: Basis, energies: Array) -> None:
    """`energies` are the total energies at which a result matters."""
    energy = basis.used["spurious_energy"]
    if (
        isinstance(energy, float)
        and not basis.used["spurious_removed"]
        and (abs(energies - energy) < _SPURIOUS_WIDTH).any()
    ):
        table.warn(
            f"the spurious state lies {energy - basis.ground_energy:.2f} hartree above the ground state,"
            " and may show as a false resonance; set remove_spurious, or add channels"
        )


def channel_harmonics(layout: Layout, channel: int, waves: Array) -> tuple[Array, Array]:
    """From amplitudes [..., wave]: the (l, m) present in a channel, and amplitudes [..., harmonic]."""
    harmonics = harmonic_set(layout.model.outer.l_max)
    products = layout.products[channel * len(harmonics) : (channel + 1) * len(harmonics)]
    present = np.diff(products.indptr) > 0
    values = waves.reshape(-1, layout.waves) @ products[present].T
    return harmonics[present], values.reshape(*waves.shape[:-1], present.sum())


def in_directions(harmonics: Array, amplitudes: Array, directions: Array) -> Array:
    """[..., harmonic] to [..., direction]."""
    if not len(harmonics):
        return np.zeros((*amplitudes.shape[:-1], len(directions)), complex)
    values = evaluate(harmonics, directions)
    return amplitudes.real @ values + 1j * (amplitudes.imag @ values)


def angle_grids(table: Table, theta: int, phi: int) -> tuple[Array, Array]:
    table.add("theta", "theta", np.linspace(0, np.pi, theta), "rad")
    table.add("phi", "phi", 2 * np.pi * np.arange(phi) / phi, "rad")
    return table["theta"], table["phi"]
