"""Bound and autoionizing states, as eigenvalues E - i width / 2 of the complex-scaled H0.

The discretised continuum is told apart by moving when the scaling changes.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigs, splu

from hacc_steps.config.run import Run
from hacc_steps.hamiltonian.discretisation import Discretisation
from hacc_steps.numerics.radial import Absorber
from hacc_steps.numerics.records import Array, Table
from hacc_steps.numerics.symmetry import Species
from hacc_steps.numerics.terms import term_name
from hacc_steps.observables.channels import channel_table
from hacc_steps.overlap.record import Basis
from hacc_steps.scattering.response import Response, dipole_response

_SPARE_EIGENVALUES = 10


def compute_levels(basis: Basis, run: Run) -> Table:
    system = basis.system
    near = basis.ground_energy if run.near is None else run.near
    response = dipole_response(basis, run.numerics, 1.2 * (near - system.channel_energies.min()))
    model = response.layout.model
    absorber = model.outer.absorber
    other = Discretisation(
        basis,
        replace(
            model.outer,
            absorber=Absorber(absorber.order, 1.3 * absorber.angle, 0.7 * absorber.decay),
        ),
    )
    rows, polarizability = [], np.zeros((3, 3))
    for block in basis.blocks:
        matrix = model.coupled_matrix(model.sector(block.species))
        images = _coupled_images(response, block.species, matrix.shape[0])
        if len(images):
            solver = _factorised(matrix, response.ground_energy - 1e-7)
            polarizability += 2 * sum((each @ solver.solve(each.T)).real for each in images)
        energies, vectors = _nearest(matrix, near, run.states + _SPARE_EIGENVALUES)
        checks = _nearest(
            other.coupled_matrix(other.sector(block.species)), near, run.states + _SPARE_EIGENVALUES
        )[0]
        stable = abs(energies[:, None] - checks).min(axis=1) < 1e-6 + 0.01 * abs(energies.imag)
        strengths = (
            2 / 3 * (energies - response.ground_energy) * ((images @ vectors) ** 2).sum(axis=(0, 1))
        )
        rows += [
            (e, f.real, block.species)
            for e, f in zip(energies[stable], strengths[stable], strict=True)
        ]
    rows = sorted(
        sorted(rows, key=lambda row: abs(row[0] - near))[: run.states], key=lambda row: row[0].real
    )
    energies, axes = np.array([row[0] for row in rows], complex), np.array(system.axes)
    table = channel_table(system, response.ground_energy)
    table.add("energy", "state", energies.real, "hartree")
    table.add(
        "width",
        "state",
        np.maximum(-2 * energies.imag, 0) * (energies.real > system.channel_energies.min()),
        "hartree",
    )
    table.add("oscillator_strength", "state", [row[1] for row in rows])
    table.add(
        "term",
        "state",
        np.array([term_name(system.symmetry, system.twice_spin, row[2]) for row in rows], str),
    )
    table.add("degeneracy", "state", [system.symmetry.size(row[2]) for row in rows])
    table.add("polarizability", "", polarizability.trace() / 3, "au")
    table.add("polarizability_tensor", "xyz ket_xyz", axes.T @ polarizability @ axes, "au")
    for name in ("xyz", "ket_xyz"):
        table.add(name, name, ["x", "y", "z"])
    table.notes["used"] = response.used
    if not rows:
        table.warn(
            "no state near this energy is stable against the scaling; change near or add channels"
        )
    return table


def _factorised(matrix: sparse.csc_array, energy: complex) -> "sparse.linalg.SuperLU":
    shifted = sparse.csc_array(matrix - energy * sparse.eye_array(matrix.shape[0]))
    return splu(
        shifted,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.001,
        options={"SymmetricMode": True},
    )


def _nearest(matrix: sparse.csc_array, near: float, count: int) -> tuple[Array, Array]:
    shift = near + 1e-4j
    inverse = LinearOperator(matrix.shape, _factorised(matrix, shift).solve, dtype=complex)
    start = np.cos(np.arange(matrix.shape[0])) + 0j
    count = min(count, matrix.shape[0] - 2)
    values, vectors = eigs(
        inverse, count, v0=start, ncv=min(3 * count + 20, matrix.shape[0]), tol=1e-9
    )
    return shift + 1 / values, vectors / np.sqrt((vectors**2).sum(axis=0))


def _coupled_images(response: Response, species: Species, size: int) -> Array:
    """The dipole images without the ground state, as [partner, axis, function of the coupled matrix]."""
    layout = response.layout
    images = response.images - np.outer(response.images @ response.ground, response.ground)
    parts = [
        np.concatenate(
            [
                image[block.states],
                layout.on_grid(image)[block.coupled_waves, layout.model.bridge :].ravel(),
            ]
        )
        for block in layout.blocks
        if block.sector.species == species
        for image in images
    ]
    return np.reshape(parts, (-1, 3, size))
