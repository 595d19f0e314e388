"""What `spin_orbit` adds to a result: the photoelectron's spin, and the motion of the hole.

With the one-photon amplitudes D of `scattering.dipole_waves`, which are spinors, circular light
that turns from x to y polarises the electrons of a gas along the lab's z, which is n in the molecule, by

    P = i <n . (D+ x (n . sigma) D)> / <D+ . D - |n . D|^2>
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hacc_steps.base.records import TIME, Array, Table
from hacc_steps.results.ensembles.quantity import Quantities, Quantity, absolute, relative
from hacc_steps.target.states.fine_structure import PAULI, as_matrix

if TYPE_CHECKING:
    from hacc_steps.dynamics.amplitudes.distribution import Distribution
    from hacc_steps.dynamics.stationary.dipole_waves import DipoleWaves
    from hacc_steps.inputs.config.run import Run
    from hacc_steps.target.states.record import System

# The hole is followed for two periods of its slowest beat.
_BEAT_PHASES = np.linspace(0, 4 * np.pi, 201)


def add_to_spectrum(table: Table, distribution: Distribution, run: Run) -> None:
    """A member of an ensemble stands for its mirror images too, which keep neither quantity."""
    from hacc_steps.dynamics.amplitudes.channels import ratio

    if distribution.system.fine_structure and not (run.spin_axis or run.shares_multiplets):
        polarisation = ratio(distribution.spin_by_energy(), table["dP_dE"][:, None])
        table.add("spin_polarization", "channel xyz energy", polarisation)
        _add_beating(table, distribution.system)


def _add_beating(table: Table, system: System) -> None:
    assert system.fine_structure
    fine, true = system.fine_structure, ~table["is_pseudo_state"]
    spinors = as_matrix(fine.spinors)[:, [fine.labels.index(c) for c in table["channel"][true]]]
    energies = table["ion_energy"][true] - table["ion_energy"].min()
    # A closed shell has one fine-structure level, and nothing beats.
    times = _BEAT_PHASES / min(energies[energies > 1e-10], default=1.0)
    moving = spinors * np.exp(-1j * np.outer(times, energies))[:, None]
    density = table["ion_density_matrix"][np.ix_(true, true)]
    populations = (moving @ density * moving.conj()).real.sum(axis=2).T
    table.add("spin_free_state", "spin_free_state", fine.spin_free_labels)
    table.add("time_after_pulse", "time_after_pulse", times)
    both_spins = populations[::2] + populations[1::2]
    table.add("ion_population", "spin_free_state time_after_pulse", both_spins)


def add_to_cross_section(
    table: Table, system: System, waves: list[DipoleWaves], mean_square: Array, factor: Array
) -> None:
    """Times the cross section in circular light. `mean_square` is <n_i n_j>."""
    from hacc_steps.dynamics.amplitudes.channels import listing

    if not system.fine_structure:
        return
    transferred = np.zeros((len(waves), len(factor)))
    for up in range(0, 2 * len(system.fine_structure.labels), 2):
        for s, t in np.ndindex(2, 2):
            bra, ket = waves[up + s], waves[up + t]
            a, b = np.nonzero((bra.harmonics[:, None] == ket.harmonics).all(axis=2))
            turned = np.cross(bra.amplitude[..., a].conj(), ket.amplitude[..., b], axis=0)
            transferred[up] += (0.5j * PAULI[:, s, t] @ mean_square @ turned.sum(axis=2)).real
    listed = listing(system, shared=True) @ transferred
    table.add("spin_polarization", "channel photon_energy", factor * listed)


OF_SPECTRUM: Quantities = {
    "spin_polarization": Quantity(
        "mean Pauli vector of the photoelectrons, in the lab",
        error=absolute(1, "channel", "energy"),
        weight="dP_dE",
    ),
    "spin_free_state": Quantity("state of the ion without spin-orbit coupling"),
    "time_after_pulse": Quantity(
        "time after the end of the pulse", TIME, outside="unknown", between="smooth"
    ),
    "ion_population": Quantity(
        "population of a spin-free state of the ion",
        error=relative("spin_free_state", "time_after_pulse"),
        is_yield=True,
    ),
}
OF_CROSS_SECTION: Quantities = {
    "spin_polarization": Quantity(
        "photoelectron spin polarization along the spin of a circular photon, in the gas",
        error=absolute(1, "channel"),
        weight="circular_sigma",
    ),
}
