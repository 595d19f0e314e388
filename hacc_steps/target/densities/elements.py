"""<A|H|B> between states from which an electron may have been removed.

This is how the three-particle density matrix and the five-index Dyson tensor enter: already
contracted with the integrals, and exact also where the CI space is truncated.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hacc_steps.base.ci.determinants import WORDS, keys_of
from hacc_steps.base.ci.hamiltonian import DeterminantHamiltonian, OrbitalHamiltonian
from hacc_steps.base.ci.solver import State
from hacc_steps.base.ci.spin import DOWN, UP
from hacc_steps.base.numerics.linalg import offsets
from hacc_steps.base.records import Array
from hacc_steps.target.densities.batches import by_space, coefficients_of

_BATCH = 24
# Vectors with so many times fewer determinants than the longest get a shorter list of their own.
_SHORTER = 4


@dataclass(eq=False)
class Vectors:
    """The states of one space, or what remains of them when one spin orbital is emptied."""

    numbers: Array  # Of the vectors, in the matrix.
    irrep: int
    parents: Array  # The states' determinants, with their
    parent_keys: Array
    coefficients: Array  # [determinant, state]
    rows: Array  # The parents that contribute, and their
    signs: Array
    removed: int | None = None
    flipped: "Vectors | None" = None  # It is added where these are kets.

    @property
    def ket_terms(self) -> list["Vectors"]:
        return [self, self.flipped] if self.flipped else [self]

    def keys(self) -> Array:
        return self.parent_keys[self.rows] ^ (0 if self.removed is None else WORDS[self.removed])

    def determinants(self, chosen: Array) -> Array:
        parents = self.parents[self.rows[chosen]]
        if self.removed is None:
            return parents
        return parents[parents != self.removed].reshape(len(parents), parents.shape[1] - 1)


def whole(states: list[State], projection: int) -> list[Vectors]:
    """Numbered as the states are."""
    result = []
    for space, members in by_space(states).items():
        parents = space.determinants(projection)
        coefficients = coefficients_of([states[i] for i in members], projection)
        rows, signs = np.arange(len(parents)), np.ones(len(parents), np.int8)
        arrays = parents, keys_of(parents), coefficients, rows, signs
        result.append(Vectors(np.array(members), space.irrep, *arrays))
    return result


def annihilated(states: list[Vectors], spin: int, irreps: Array, first: int = 0) -> list[Vectors]:
    """a_p,spin |I> for every orbital p, as number `first` + I * orbitals + p."""
    result = []
    for each in states:
        order = np.argsort(each.parents, None, "stable")
        starts = offsets(np.bincount(each.parents.ravel(), minlength=2 * len(irreps)).tolist())
        for p, irrep in enumerate(irreps):
            own = order[starts[2 * p + spin] : starts[2 * p + spin + 1]]
            if len(own):
                rows, before = np.divmod(own, each.parents.shape[1])
                hole = replace(each, removed=2 * p + spin, irrep=each.irrep ^ irrep, rows=rows)
                hole.numbers = first + each.numbers * len(irreps) + p
                hole.signs = (1 - 2 * (before % 2)).astype(np.int8)
                result.append(hole)
    return result


def with_flipped(states: list[State], irreps: Array, weight: float) -> list[Vectors]:
    """a_p,up |I, j>, to which the kets add `weight` times a_p,down |I, j - 1>. All have the spin j."""
    highest = states[0].space.twice_spin
    lowered = [
        replace(each, coefficients=weight * each.coefficients)
        for each in whole(states, highest - 2)
    ]
    by_number = {each.numbers[0]: each for each in annihilated(lowered, DOWN, irreps)}
    holes = annihilated(whole(states, highest), UP, irreps)
    return [replace(each, flipped=by_number[each.numbers[0]]) for each in holes]


def fill_elements(
    out: Array, hamiltonian: OrbitalHamiltonian, vectors: list[Vectors], bras: list[Vectors]
) -> None:
    """The rows and columns of the `bras`, which are among the `vectors`. H is applied to them."""
    for irrep in {each.irrep for each in bras}:
        kets = [each for each in vectors if each.irrep == irrep]
        determinants, places = _union([term for ket in kets for term in ket.ket_terms])
        operator = DeterminantHamiltonian(hamiltonian, determinants)
        columns = [(bra, i) for bra in kets if bra in bras for i in range(len(bra.numbers))]
        for batch in (columns[i : i + _BATCH] for i in range(0, len(columns), _BATCH)):
            block = np.zeros((len(batch), len(determinants)))
            for vector, (bra, i) in zip(block, batch, strict=True):
                vector[places[bra]] = bra.signs * bra.coefficients[bra.rows, i]
            images, numbers = operator @ block.T, [bra.numbers[i] for bra, i in batch]
            for ket in kets:
                elements = np.zeros((len(ket.numbers), len(batch)))
                for term in ket.ket_terms:
                    coefficients = term.coefficients.take(term.rows, 0) * term.signs[:, None]
                    elements += coefficients.T @ images.take(places[term], 0)
                out[np.ix_(ket.numbers, numbers)] = elements
                out[np.ix_(numbers, ket.numbers)] = elements.T


def all_elements(hamiltonian: OrbitalHamiltonian, vectors: list[Vectors], size: int) -> Array:
    """Few determinants have an electron in a virtual orbital, so most vectors are short."""
    result = np.zeros((size, size))
    for irrep in {each.irrep for each in vectors}:
        for longest, rest in _by_length([each for each in vectors if each.irrep == irrep]):
            fill_elements(result, hamiltonian, longest + rest, longest)
    return result


def _by_length(vectors: list[Vectors]) -> Iterator[tuple[list[Vectors], list[Vectors]]]:
    while vectors:
        limit = max(len(each.rows) for each in vectors) / _SHORTER
        longest = [each for each in vectors if len(each.rows) >= limit]
        vectors = [each for each in vectors if len(each.rows) < limit]
        yield longest, vectors


def _union(vectors: list[Vectors]) -> tuple[Array, dict[Vectors, Array]]:
    """All their determinants in the order of appearance, and where each one's are among them."""
    keys = np.concatenate([each.keys() for each in vectors])
    starts = offsets([len(each.rows) for each in vectors])
    order = np.argsort(keys)
    is_new = np.append(True, np.diff(keys[order]) != 0)
    first = np.minimum.reduceat(order, np.flatnonzero(is_new))
    is_first, places = np.zeros(len(keys), bool), np.empty(len(keys), np.int64)
    is_first[first] = True
    places[order] = (is_first.cumsum() - 1)[first][is_new.cumsum() - 1]
    parts = zip(vectors, np.split(is_first, starts[1:-1]), strict=True)
    determinants = np.vstack([each.determinants(chosen) for each, chosen in parts])
    return determinants, dict(zip(vectors, np.split(places, starts[1:-1]), strict=True))
