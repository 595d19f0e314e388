"""The main lines of a shell under the valence, such as Xe 4d, which lie amid states of the valence.

Among the configurations that lack one of its electrons they are the lowest states. So each hole
a_p |G> relaxes there, by x = h - (H - E)^-1 H h outside the holes. That is one Newton step, and a
second one follows at the relaxed energy. H is later diagonalised among these and the pseudo-states.
"""

from collections import defaultdict

import numpy as np

from hacc_steps.numerics.linalg import orthonormaliser
from hacc_steps.numerics.records import Array
from hacc_steps.states.multiplets import Multiplet, Problem
from hacc_steps.states.pseudo import Added, Holes, holes_of, solve_outside
from hacc_steps.states.solver import SpaceHamiltonian

_NEWTON_STEPS = 2


def relaxed_holes(problem: Problem, ground: Multiplet, orbitals: int) -> Added:
    """Of the first few orbitals, orthonormal in each space."""
    bare: Added = defaultdict(list)
    for space, vector in holes_of(problem, ground, Holes(range(orbitals))):
        bare[space].append(vector)
    holes = {space: _orthonormal(np.array(vectors).T) for space, vectors in bare.items()}
    hamiltonians = {space: SpaceHamiltonian(problem.hamiltonian, space) for space in holes}
    relaxed = dict(holes)
    for _ in range(_NEWTON_STEPS if orbitals else 0):
        # One energy for all, so that the result turns with the target.
        energy = sum(np.vdot(v, hamiltonians[s] @ v) for s, v in relaxed.items()) / orbitals
        for space, own in holes.items():
            has_hole = (space.rows < orbitals).sum(axis=1) < 2 * orbitals
            within, hamiltonian = has_hole[space.configuration_of_function], hamiltonians[space]
            steps = [
                solve_outside(hamiltonian, own, source, energy, within)
                for source in (hamiltonian @ own).T
            ]
            relaxed[space] = _orthonormal(own - np.array(steps).T)
    return {space: list(vectors.T) for space, vectors in relaxed.items()}


def _orthonormal(vectors: Array) -> Array:
    return vectors @ orthonormaliser(vectors.T @ vectors, 1e-6)


def main_lines(found: list[Multiplet], holes: Added) -> list[Multiplet]:
    """Those that are mostly one of these holes."""
    return [
        each
        for each in found
        if sum((hole @ each.states[0].vector) ** 2 for hole in holes.get(each.states[0].space, []))
        > 0.5
    ]
