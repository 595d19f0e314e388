"""Polarisation pseudo-states, which stand in for the ion's higher states and its continuum.

Order k adds the response (H - E_I + shift_k)^-1 O |I> of every ionic state I to the dipole and to
r^2. The first shift of the lowest state is zero, so its polarizability is that of the whole CI
space. H is then diagonalised in the added space.
"""

from collections import defaultdict

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from hacc_steps.errors import ConvergenceError
from hacc_steps.numerics.linalg import orthonormaliser
from hacc_steps.numerics.records import Array
from hacc_steps.states.configurations import Space
from hacc_steps.states.determinants import apply_one_body
from hacc_steps.states.multiplets import Multiplet, Problem
from hacc_steps.states.solver import SpaceHamiltonian, State, removal_from

_INDEPENDENT = 1e-3


def pseudo_states(
    problem: Problem, ions: list[Multiplet], operators: Array, orders: int, scale: float
) -> list[Multiplet]:
    """`operators` are x, y, z and r^2 in the orbitals; `scale` is the target's binding energy."""
    states = [state for multiplet in ions for state in multiplet.states]
    lowest = min(state.energy for state in states)
    sources: dict[Space, list[tuple[Array, float, float]]] = defaultdict(list)
    for state in states:
        images = []
        for operator, odd_axes in zip(operators, (1, 2, 4, 0), strict=True):
            irrep = state.space.irrep ^ problem.symmetry.irrep(odd_axes)
            space = problem.space(state.space.twice_spin, irrep)
            if space.size:
                images.append((space, _apply(operator, state, space, problem.orbitals)))
        # Excited states stay clear of their neighbours, whose poles would dominate the response.
        energy = state.energy - 0.25 * (state.energy - lowest)
        for order in range(orders):
            for space, image in images:
                shift = scale * (4**order - 1) / 2
                sources[space].append((image, energy - shift, 1 + shift / scale))
    found = []
    for space, terms in sources.items():
        known = [state.vector for state in states if state.space is space]
        found += _responses(problem, space, np.reshape(known, (-1, space.size)).T, terms)
    return problem.gather(found)


def _apply(operator: Array, state: State, space: Space, orbitals: int) -> Array:
    spin = space.twice_spin
    size = len(space.determinants(spin))
    image = np.zeros(size)
    for each in (0, 1):
        bra, ket = (removal_from(s, spin, orbitals, each) for s in (space, state.space))
        image += apply_one_body(operator, bra, size, ket, state.coefficients())
    return space.contract(image[:, None])[:, 0]


def _responses(
    problem: Problem, space: Space, known: Array, terms: list[tuple[Array, float, float]]
) -> list[State]:
    hamiltonian = SpaceHamiltonian(problem.hamiltonian, space)
    responses = np.array(
        [weight * _solve(hamiltonian, known, source, energy) for source, energy, weight in terms]
    ).T
    # The responses are not normalised one by one: that would not commute with rotations.
    basis = responses @ orthonormaliser(responses.T @ responses, _INDEPENDENT**2)
    basis = basis @ orthonormaliser(basis.T @ basis, 0.5)
    if not basis.size:
        return []
    energies, vectors = np.linalg.eigh(basis.T @ (hamiltonian @ basis))
    return [
        State(space, vector, float(e))
        for e, vector in zip(energies, (basis @ vectors).T, strict=True)
    ]


def _solve(hamiltonian: SpaceHamiltonian, known: Array, source: Array, energy: float) -> Array:
    def outside(vector: Array) -> Array:
        return vector - known @ (known.T @ vector)

    def shifted(vector: Array) -> Array:
        return outside((hamiltonian @ vector[:, None])[:, 0] - energy * vector)

    shape, gaps = (len(source),) * 2, np.maximum(hamiltonian.diagonal - energy, 0.1)
    solution, failed = cg(
        LinearOperator(shape, shifted, dtype=float),
        outside(source),
        rtol=0,
        atol=1e-10,
        maxiter=1000,
        M=LinearOperator(shape, lambda vector: outside(vector / gaps), dtype=float),
    )
    if failed:
        raise ConvergenceError("the polarisation response did not converge; lower pseudo_states")
    return outside(solution)
