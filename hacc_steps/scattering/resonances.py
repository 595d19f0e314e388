"""Bound and autoionizing states, as eigenvalues E - i width / 2 of the complex-scaled H0.

The discretised continuum is told apart by moving when the scaling changes.
"""

from dataclasses import replace

import numpy as np

from hacc_steps.hamiltonian.discretisation import Discretisation
from hacc_steps.hamiltonian.poles import coupled_part, nearest_states
from hacc_steps.numerics.radial import Absorber
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.reduction import factorised
from hacc_steps.numerics.symmetry import Species
from hacc_steps.scattering.multiplets import (
    DEGENERATE,
    Multiplet,
    Pole,
    has_hidden_symmetry,
    multiplets_of,
)
from hacc_steps.scattering.response import Response

_SPARE_EIGENVALUES = 10


def levels_near(response: Response, near: float, count: int) -> list[Multiplet]:
    """By rising energy, with their oscillator strengths from the response's state."""
    model = response.layout.model
    absorber = model.outer.absorber
    changed = Absorber(absorber.order, 1.3 * absorber.angle, 0.7 * absorber.decay)
    other = Discretisation(model.basis, replace(model.outer, absorber=changed))
    per_species = -(-3 // len(model.basis.blocks)) if has_hidden_symmetry(model.system) else 1
    sought, poles = per_species * count + _SPARE_EIGENVALUES, []
    for species in (block.species for block in model.basis.blocks):
        matrix = model.coupled_matrix(model.sector(species))
        energies, vectors = nearest_states(matrix, near, sought)
        checks = nearest_states(other.coupled_matrix(other.sector(species)), near, sought)[0]
        stable = abs(energies[:, None] - checks).min(axis=1) < 1e-6 + 0.01 * abs(energies.imag)
        energies, vectors = energies[stable], vectors[:, stable]
        images = _images(response, species, matrix.shape[0]).reshape(-1, matrix.shape[0])
        # Degenerate eigenvectors need not come out orthogonal.
        duals = vectors @ np.linalg.inv(vectors.T @ vectors)
        squares = (_bra(images) @ vectors * (images @ duals)).sum(axis=0)
        strengths = (2 / 3 * (energies - response.energy) * squares).real
        poles += [Pole(e, species, f) for e, f in zip(energies, strengths, strict=True)]
    nearest = sorted(multiplets_of(model.system, poles), key=lambda each: abs(each.energy - near))
    return sorted(nearest[:count], key=lambda each: each.energy.real)


def polarizability(response: Response, is_alone: bool) -> Array:
    """In the body frame. Unless the state `is_alone` at its energy, the others there are left out."""
    model, tensor = response.layout.model, np.zeros((3, 3))
    for species in {
        block.sector.species for block in response.layout.blocks if block.sector.states
    }:
        matrix = model.coupled_matrix(model.sector(species))
        images = _images(response, species, matrix.shape[0])
        if not is_alone:
            energies, vectors = nearest_states(matrix, response.energy, _SPARE_EIGENVALUES)
            level = vectors[:, abs(energies - response.energy) < DEGENERATE]
            images = images - images @ level @ np.linalg.inv(level.T @ level) @ level.T
        solver = factorised(matrix, response.energy - 1e-7)
        tensor += 2 * sum((_bra(each) @ solver.solve(each.T)).real for each in images)
    return (tensor + tensor.T) / 2


def _bra(images: Array) -> Array:
    """A bound state has all but vanished where the scaling begins, so conjugating it is safe."""
    return images.conj()


def _images(response: Response, species: Species, size: int) -> Array:
    """Without the state itself, as [partner, axis, function of the coupled matrix]."""
    layout, state = response.layout, response.state
    images = response.images - np.outer(response.images @ _bra(state), state)
    parts = [
        coupled_part(layout, block, image)
        for block in layout.blocks
        if block.sector.species == species
        for image in images
    ]
    return np.reshape(parts, (-1, 3, size))
