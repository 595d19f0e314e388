"""Photoelectron spectra from the stored surface values and the final state."""

import numpy as np

from hacc_steps.config.run import Run, SpectrumGrid
from hacc_steps.errors import InputError
from hacc_steps.hamiltonian.discretisation import Discretisation
from hacc_steps.hamiltonian.layout import Layout
from hacc_steps.hamiltonian.orientation import geometry_to_lab
from hacc_steps.numerics.harmonics import harmonic_set, unit_vectors
from hacc_steps.numerics.records import Array, Table
from hacc_steps.observables import channels
from hacc_steps.observables.emission import add_harmonics
from hacc_steps.overlap.record import Basis
from hacc_steps.propagation.record import Propagation
from hacc_steps.scattering import energy_grid
from hacc_steps.scattering.balance import add_balance
from hacc_steps.scattering.bound import add_neutral_populations
from hacc_steps.scattering.history import History
from hacc_steps.scattering.outgoing import Outgoing
from hacc_steps.scattering.refinement import interpolate, refine


def compute_spectrum(basis: Basis, propagation: Propagation, run: Run) -> Table:
    layout = Layout(Discretisation(basis, propagation.outer), propagation.members)
    thresholds, outer = layout.model.thresholds, propagation.outer
    if run.spectrum.energy and max(run.spectrum.energy) > outer.max_energy:
        raise InputError(
            f"spectrum.energy: the propagation resolves {outer.max_energy:.3g} hartree at most;"
            " raise numerics.max_energy"
        )
    outgoing, history = Outgoing(layout), History(layout, propagation)
    sources = outgoing.sources(1j * propagation.final_state)

    def evaluate(energies: Array, wanted: Array | None = None) -> Array:
        return outgoing.on_surface(energies, sources, history(energies), wanted)

    lattice = energy_grid.base_lattice(outer.max_energy, float(np.ptp(propagation.time)))
    true = [level.energy for level in basis.system.ions if not level.pseudo]
    artificial = max(true, default=-np.inf) if len(true) < len(thresholds) else np.inf
    samples = refine(
        energy_grid.total_energies(lattice, thresholds),
        evaluate,
        outgoing.normalisation,
        outgoing.group_of_wave,
        artificial,
    )

    def amplitudes(energies: Array, exact: bool = False) -> Array:
        """[photoelectron energy, wave]."""
        result = np.empty((len(energies), layout.waves), complex)
        for level, threshold in enumerate(thresholds):
            own, total = layout.level == level, threshold + energies
            values = (
                evaluate(total)[:, own]
                if exact
                else interpolate(samples.energies, samples.values[:, own], total)
            )
            result[:, own] = values * outgoing.normalisation(total, level)[:, own]
        return result

    energies = energy_grid.output_grid(lattice, samples, outgoing)
    waves = amplitudes(energies)
    kept = energy_grid.thinned(
        energies, abs(waves) ** 2 @ (layout.level[:, None] == np.arange(len(thresholds))), lattice
    )
    energies, waves = energies[kept], waves[kept]
    table = channels.channel_table(basis.system, propagation.ground_energy)
    _add_yields(table, layout, energies, waves)
    density = (abs(waves) ** 2).sum(axis=1)
    visible = energies[density * np.ptp(energies) > 1e-2 * table["total_yield"]]
    channels.warn_of_spurious_state(table, basis, thresholds.min() + visible)
    if run.spectrum.energy:
        energies = np.unique(run.spectrum.energy)
        waves = amplitudes(energies, exact=True)
    rotation = np.array(propagation.rotation) @ (
        geometry_to_lab(run) if run.frame == "molecule" else np.eye(3)
    )
    _add_distributions(table, layout, energies, waves, rotation, run.spectrum)
    add_balance(table, outgoing, history, propagation)
    add_neutral_populations(table, layout, propagation)
    table.add("time", "time", propagation.time, "au")
    table.add("xyz", "xyz", ["x", "y", "z"])
    table.add("electric_field", "time xyz", propagation.electric_field, "au")
    table.add("vector_potential", "time xyz", propagation.vector_potential, "au")
    table.add("highest_l_weight", "", propagation.used["highest_l_weight"])
    if run.harmonics:
        add_harmonics(table, basis.system, propagation)
    if not samples.resolved:
        table.warn(
            "there are more narrow resonances than the energy grid could resolve; use fewer channels"
        )
    return table


def _add_yields(table: Table, layout: Layout, energies: Array, waves: Array) -> None:
    """The ion's density matrix is the photoelectron traced out; its diagonal holds the yields."""
    weights = np.convolve(np.diff(energies), [0.5, 0.5])
    size, groups = (layout.model.outer.l_max + 1) ** 2, channels.channel_groups(layout.model.system)
    projectors = [
        layout.products[first * size : (first + 1) * size] for first in groups.argmax(axis=1)
    ]
    moments = (waves * weights[:, None]).T @ waves.conj()
    matrix = np.array(
        [[(a.T @ b).multiply(moments).sum() for b in projectors] for a in projectors], complex
    )
    matrix *= np.outer(~table["is_pseudo_state"], ~table["is_pseudo_state"])
    present = np.flatnonzero(np.diff(layout.products.indptr))
    squares = (layout.products[present] * (layout.products[present] @ moments.real)).sum(axis=1)
    shares = np.bincount(present // size, squares, groups.shape[1])
    np.fill_diagonal(matrix, groups @ shares)
    table.add("ion_density_matrix", "channel ket_channel", matrix)
    table.add("ket_channel", "ket_channel", table["channel"])
    table.add("channel_yield", "channel", matrix.diagonal().real)
    table.add("total_yield", "", matrix.trace().real)


def _add_distributions(
    table: Table, layout: Layout, energies: Array, waves: Array, rotation: Array, grid: SpectrumGrid
) -> None:
    groups = channels.channel_groups(layout.model.system)
    weights = (abs(waves) ** 2).sum(axis=0)
    significant = weights >= 1e-5 * weights.max()
    harmonics = harmonic_set(layout.model.outer.l_max)
    degree, m_max = abs(
        harmonics[layout.products[:, significant].nonzero()[0] % len(harmonics)]
    ).max(axis=0)
    azimuthal = m_max if abs(rotation[2, 2]) > 1 - 1e-9 else degree
    theta, phi = channels.angle_grids(
        table,
        grid.theta or (61 if degree <= 12 else 121),
        grid.phi or next((n for n in (12, 24, 48) if n > 2 * azimuthal), 96),
    )
    directions = unit_vectors(theta, phi) @ rotation.T
    integrated = np.zeros((len(groups), len(energies)))
    resolved = np.zeros((len(groups), len(energies), len(directions)), np.float32)
    for listed, channel in zip(*np.nonzero(groups), strict=True):
        present, values = channels.channel_harmonics(layout, channel, waves)
        integrated[listed] += (abs(values) ** 2).sum(axis=1)
        for first in range(0, len(energies), 1024):
            amplitudes = channels.in_directions(present, values[first : first + 1024], directions)
            resolved[listed, first : first + 1024] += amplitudes.real**2 + amplitudes.imag**2
    table.add("energy", "energy", energies, "hartree")
    table.add("dP_dE", "channel energy", integrated, "1/hartree")
    table.add(
        "dP_dEdOmega",
        "channel energy theta phi",
        resolved.reshape(len(groups), -1, len(theta), len(phi)),
        "1/(hartree sr)",
    )
