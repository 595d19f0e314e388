"""Channels in results: their order, labels and angular amplitudes."""

import numpy as np

from hacc_steps.numerics.harmonics import evaluate, harmonic_set
from hacc_steps.numerics.records import Array, Table
from hacc_steps.propagation.layout import Layout
from hacc_steps.states.record import System


def channel_order(system: System) -> Array:
    """Results list the channels by rising energy."""
    return np.argsort(system.channel_energies, kind="stable")


def channel_table(system: System, ground_energy: float) -> Table:
    """The variables that every kind of result starts with."""
    table, order = Table(), channel_order(system)
    table.add("channel", "channel", np.array(system.channel_labels)[order])
    table.add("ion_energy", "channel", system.channel_energies[order], "hartree")
    table.add(
        "is_pseudo_state",
        "channel",
        np.array([level.pseudo for level in system.ions])[system.channel_level][order],
    )
    table.add("ground_energy", "", ground_energy, "hartree")
    table.add("ionization_potential", "", system.channel_energies.min() - ground_energy, "hartree")
    return table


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
