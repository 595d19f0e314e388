"""Pseudo-states, which stand in for the ion's higher states and its continuum.

Order k adds the response (H - E_I + shift_k)^-1 O |I> of every ionic state I to the dipole and to
r^2, and the first may add those to the quadrupole. The first shift of the lowest state is zero, so
its polarizability is that of the whole CI space. H is then diagonalised among these and the
vectors of `holes` and `correlation_holes`.
"""

from collections import defaultdict

import numpy as np

from hacc_steps.base.ci.configurations import Space
from hacc_steps.base.ci.solver import SpaceHamiltonian, State, applied
from hacc_steps.base.numerics.linalg import orthonormaliser
from hacc_steps.base.records import Array
from hacc_steps.errors import ConvergenceError
from hacc_steps.target.model.record import RESPONSES_PER_STATE
from hacc_steps.target.orbitals.orbitals import ODD_AXES
from hacc_steps.target.states.multiplets import Multiplet, Problem

Added = dict[Space, list[Array]]

INDEPENDENT = 1e-3
_TOLERANCE, _MOST_ITERATIONS = 1e-8, 1000
# An expectation value has the square of this error.
_ROUGH = 1e-5
# In hartree. A narrower pseudo-state is as good as a physical one.
_NARROWEST = 0.02
# In hartree; it keeps the preconditioner positive.
_LEAST_GAP = 0.1


def pseudo_states(problem: Problem, ions: list[Multiplet], *parts: Added) -> list[Multiplet]:
    found = []
    for space in dict.fromkeys(space for part in parts for space in part):
        known = known_vectors(ions, space)
        vectors = np.array([vector for part in parts for vector in part.get(space, [])]).T
        vectors -= known @ (known.T @ vectors)
        # The vectors are not normalised one by one: that would not commute with rotations.
        basis = vectors @ orthonormaliser(vectors.T @ vectors, INDEPENDENT**2)
        basis = basis @ orthonormaliser(basis.T @ basis, 0.5)
        if basis.size:
            hamiltonian = SpaceHamiltonian(problem.hamiltonian, space)
            energies, rotation = np.linalg.eigh(basis.T @ (hamiltonian @ basis))
            found += [
                State(space, vector, float(energy))
                for energy, vector in zip(energies, (basis @ rotation).T, strict=True)
            ]
    return problem.gather(found)


def known_vectors(ions: list[Multiplet], space: Space) -> Array:
    vectors = [state.vector for each in ions for state in each.states if state.space is space]
    return np.reshape(vectors, (-1, space.size)).T


def response_shifts(orders: int, scale: float) -> list[float]:
    return [scale * (4**order - 1) / 2 for order in range(orders)]


def responses(
    problem: Problem,
    ions: list[Multiplet],
    polarised: list[Multiplet],
    operators: Array,
    orders: int,
    scale: float,
) -> Added:
    """`operators` are the `multipole_operators` in the orbitals; `scale` is the target's binding energy."""
    states = [state for multiplet in polarised for state in multiplet.states]
    lowest = min(each.energy for each in ions)
    sources: dict[Space, list[tuple[Array, float, float]]] = defaultdict(list)
    for state in states:
        images = []
        for operator, odd_axes in zip(operators, ODD_AXES, strict=False):
            irrep = state.space.irrep ^ problem.symmetry.irrep(odd_axes)
            space = problem.space(state.space.twice_spin, irrep)
            images.append((space, applied(operator, state, space) if space.size else None))
        # Excited states stay clear of their neighbours, whose poles would dominate the response.
        energy = state.energy - 0.25 * (state.energy - lowest)
        for shift in response_shifts(orders, scale):
            for space, image in images[: RESPONSES_PER_STATE if shift else None]:
                if image is not None:
                    sources[space].append((image, energy - shift, 1 + shift / scale))
    added: Added = {}
    for space, terms in sources.items():
        vectors, energies, weights = zip(*terms, strict=True)
        solved = solve_outside(problem, ions, space, list(vectors), np.array(energies))
        added[space] = list(np.array(weights)[:, None] * solved)
    return added


def widths(problem: Problem, ions: list[Multiplet], found: list[Multiplet]) -> list[float]:
    """The spread in energy of the physical states that each pseudo-state stands for.

    With d = <H - E_0>, a narrow band has the variance d (d - 1 / <(H - E_0)^-1>). Unlike <H^2>, that
    is not swamped by a faint tail at high energies.
    """
    result, lowest = np.zeros(len(found)), ions[0].energy
    for space in dict.fromkeys(each.states[0].space for each in found):
        own = [i for i, each in enumerate(found) if each.states[0].space is space]
        vectors = [found[i].states[0].vector for i in own]
        solved = solve_outside(problem, ions, space, vectors, np.full(len(own), lowest), _ROUGH)
        distance = np.array([found[i].energy for i in own]) - lowest
        variance = distance * (distance - 1 / (solved * vectors).sum(axis=1))
        result[own] = np.sqrt(np.where(variance > _NARROWEST**2, variance, 0))
    return list(result.tolist())


def solve_outside(
    problem: Problem,
    ions: list[Multiplet],
    space: Space,
    sources: list[Array],
    energies: Array,
    tolerance: float = _TOLERANCE,
) -> Array:
    """(H - energy)^-1 source as rows, orthogonal to the `ions`.

    The conjugate gradients of all sources advance together, as H takes eight for the price of one.
    """
    hamiltonian, known = SpaceHamiltonian(problem.hamiltonian, space), known_vectors(ions, space)

    def outside(vectors: Array) -> Array:
        return vectors - known @ (known.T @ vectors)

    gaps = np.maximum(hamiltonian.diagonal[:, None] - energies, _LEAST_GAP)
    residual = outside(np.array(sources).T)
    solution, step = np.zeros_like(residual), np.zeros_like(residual)
    previous = np.ones(len(sources))
    for _ in range(_MOST_ITERATIONS):
        if not len(own := np.flatnonzero(np.linalg.norm(residual, axis=0) > tolerance)):
            return outside(solution).T
        guess = outside(residual[:, own] / gaps[:, own])
        size = (guess * residual[:, own]).sum(axis=0)
        step[:, own] = direction = guess + size / previous[own] * step[:, own]
        image = outside(hamiltonian @ direction - energies[own] * direction)
        length, previous[own] = size / (direction * image).sum(axis=0), size
        solution[:, own] += length * direction
        residual[:, own] -= length * image
    raise ConvergenceError("the polarisation response did not converge; lower pseudo_states")
