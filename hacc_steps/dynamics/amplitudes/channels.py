"""Channels in results: their order, labels and multiplets."""

from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from hacc_steps.base.numerics.harmonics import without_noise
from hacc_steps.base.records import Array, Table
from hacc_steps.target.overlap.record import Basis
from hacc_steps.target.states.fine_structure import as_matrix
from hacc_steps.target.states.record import System, whole_multiplets

_SPURIOUS_WIDTH = 0.15
_NO_OVERLAP = 1e-9


def channel_groups(system: System) -> Array:
    """Which channels each listed one sums, as [listed, channel], by rising energy.

    Pseudo-states mean nothing singly, so they are listed as one, at the lowest of their energies.
    A fine-structure state sums the electron's two spins, once amplitudes have been `detected`.
    """
    pseudo = np.array([level.pseudo for level in system.ions])[system.channel_level]
    true = np.eye(system.channels, dtype=bool)[~pseudo]
    if system.fine_structure:
        true = true[::2] | true[1::2]
    groups = np.vstack([true, *[pseudo] * pseudo.any().item()])
    energies = [system.channel_energies[each].min() for each in groups]
    return groups[np.argsort(energies, kind="stable")]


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
    return widened * share[:, None] if shared else channel_groups(system) * 1.0


def detected(system: System, entries: Array, amplitude: Array) -> tuple[Array, Array]:
    """Amplitudes [..., entry], with entries (channel, l, m), for the states that are measured.

    A sum over a whole multiplet needs no such change.
    """
    if not system.fine_structure:
        return entries, amplitude
    true = as_matrix(system.fine_structure.detection)
    change = without_noise(block_diag(true, np.eye(system.channels - len(true))), _NO_OVERLAP)
    terms = change[:, entries[:, 0]].tocoo()
    reached = np.column_stack([terms.row, entries[terms.col, 1:]])
    found, rows = np.unique(reached, axis=0, return_inverse=True)
    matrix = sparse.csr_array((terms.data, (terms.col, rows)), (len(entries), len(found)))
    values = amplitude.reshape(-1, len(entries)) @ matrix
    return found, values.reshape(*amplitude.shape[:-1], len(found))


class Channels(Protocol):
    system: System
    ground_energy: float


def channel_table(basis: Channels, initial_energy: float, is_excited: bool) -> Table:
    """The variables that every kind of result starts with."""
    system, table = basis.system, Table()
    groups = channel_groups(system)
    members = groups.argmax(axis=1)
    pseudo = np.array([system.ions[level].pseudo for level in system.channel_level[members]])
    labels = np.array(system.channel_labels)[members]
    if system.fine_structure:
        labels = np.array([label.rpartition(" ")[0] for label in labels])
    labels = np.where(pseudo, "pseudo-states", labels)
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
    return numerator / np.where(denominator > 1e-300, denominator, np.inf)
