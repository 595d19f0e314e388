"""The valence holes a_p |G> that the lowest ionic states lack.

A deep hole fragments into many ionic states. It is added whole, and again after (H - E_0)^-1 has
favoured its low fragments. The two pseudo-states carry the strength of all.

Often one fragment has most of a hole, as for Ne 2s. A model with `main_lines` seeks it in a
Krylov space of the same resolvent, and makes it a physical channel in place of the two.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np

from hacc_steps.base.ci.configurations import Space
from hacc_steps.base.ci.determinants import keys_of
from hacc_steps.base.ci.solver import State, removal_from
from hacc_steps.base.numerics.linalg import orthonormaliser
from hacc_steps.base.records import Array
from hacc_steps.target.states.multiplets import Multiplet, Problem
from hacc_steps.target.states.pseudo import Added, known_vectors, pseudo_states, solve_outside

_KRYLOV_STEPS = 5
# The least share of its hole that a main line has.
_MAIN_SHARE = 0.6
_EMPTY = 0.05


@dataclass
class Holes:
    """Those that are added, or left out, together."""

    orbitals: range
    spins: tuple[int, ...] = (0, 1)
    is_deep: bool = True  # An outer hole does not fragment, and is added once.


def lacking_holes(
    problem: Problem, ions: list[Multiplet], ground: Multiplet, groups: list[Holes], resolves: bool
) -> tuple[Added, Added]:
    """Of the holes that `ions` mostly lack: the main lines, if it `resolves` them, and the others."""
    lines: Added = defaultdict(list)
    whole: Added = defaultdict(list)
    deep: Added = defaultdict(list)
    for group in groups:
        holes = holes_of(problem, ground, group)
        if share_present(holes, ions) >= 0.5:
            continue
        if found := resolves and _main_lines(problem, ions, holes):
            for state in (state for each in found for state in each.states):
                lines[state.space].append(state.vector)
            continue
        for space, vector in holes:
            whole[space].append(vector)
            if group.is_deep:
                deep[space].append(vector)
    for space, vectors in deep.items():
        whole[space] += list(_resolved(problem, ions, space, vectors))
    return lines, whole


def _resolved(problem: Problem, ions: list[Multiplet], space: Space, vectors: list[Array]) -> Array:
    return solve_outside(problem, ions, space, vectors, np.full(len(vectors), ions[0].energy))


def _main_lines(
    problem: Problem, ions: list[Multiplet], holes: list[tuple[Space, Array]]
) -> list[Multiplet]:
    """None, unless every one of these holes has its own."""
    krylov: Added = {}
    for space in dict.fromkeys(space for space, _ in holes):
        known = known_vectors(ions, space).T
        block = np.array([vector for own, vector in holes if own is space])
        blocks = []
        for step in range(_KRYLOV_STEPS + 1):
            block = _resolved(problem, ions, space, list(block)) if step else block
            block = block - block @ known.T @ known
            block = orthonormaliser(block @ block.T, 1e-8).T @ block
            blocks.append(block)
            known = np.vstack([known, block])
            if not len(block):
                break
        krylov[space] = list(np.vstack(blocks))
        holes = [each for each in holes if each[0] is not space] + [(space, v) for v in blocks[0]]
    found = [
        each
        for each in pseudo_states(problem, ions, krylov)
        if share_present(holes, [each]) * len(holes) > _MAIN_SHARE * len(each.states)
    ]
    return found if sum(len(each.states) for each in found) == len(holes) else []


def holes_of(problem: Problem, ground: Multiplet, group: Holes) -> list[tuple[Space, Array]]:
    wanted = product(ground.states, group.orbitals, group.spins)
    return [hole for each in wanted if (hole := _hole(problem, *each))]


def share_present(holes: list[tuple[Space, Array]], ions: list[Multiplet]) -> float:
    """Of their strength, which is all if they have none."""
    present = sum(((vector @ known_vectors(ions, space)) ** 2).sum() for space, vector in holes)
    total = sum(vector @ vector for _, vector in holes)
    return float(present / total) if total else 1.0


def pole_strengths(holes: list[tuple[Space, Array]], ions: list[Multiplet]) -> list[float]:
    """The share of each of these states that the holes span. Pauli's principle empties some holes."""
    spans = {}
    for space in dict.fromkeys(space for space, _ in holes):
        vectors = np.array([vector for own, vector in holes if own is space]).T
        spans[space] = vectors @ orthonormaliser(vectors.T @ vectors, _EMPTY)
    firsts = (each.states[0] for each in ions)
    return [
        float(((s.vector @ spans[s.space]) ** 2).sum()) if s.space in spans else 0 for s in firsts
    ]


def _hole(problem: Problem, state: State, orbital: int, spin: int) -> tuple[Space, Array] | None:
    """a_orbital,spin |state> within the ion's space whose highest projection it has."""
    twice_spin = state.space.twice_spin - 1 + 2 * spin
    if twice_spin < 0:
        return None
    space = problem.space(twice_spin, state.space.irrep ^ int(problem.hamiltonian.irreps[orbital]))
    if not space.size:
        return None
    table = removal_from(state.space, state.space.twice_spin, problem.orbitals, spin)
    entries = np.flatnonzero(table.operator == orbital)
    keys = keys_of(space.determinants(twice_spin))
    remainders = table.keys[np.searchsorted(table.starts, entries, "right") - 1]
    _, rows, own = np.intersect1d(keys, remainders, assume_unique=True, return_indices=True)
    image = np.zeros((len(keys), 1))
    image[rows, 0] = (table.sign * state.coefficients()[table.determinant])[entries[own]]
    return space, space.contract(image)[:, 0]
