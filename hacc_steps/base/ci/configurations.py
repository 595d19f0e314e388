"""CI spaces, defined by how many electrons each shell of degenerate orbitals holds.

A space defined so is closed under every spatial and spin rotation, which keeps multiplets whole.
A *filling* is a tuple of such electron counts. A *configuration* is the ascending list of the
electrons' spatial orbitals. A *determinant* is that of their spin orbitals, 2 * orbital + spin.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from math import comb

import numpy as np

from hacc_steps.base.ci.spin import spin_functions, spin_patterns
from hacc_steps.base.records import Array

Filling = tuple[int, ...]


def changed(filling: Filling, shell: int, by: int) -> Filling:
    return (*filling[:shell], filling[shell] + by, *filling[shell + 1 :])


def with_hole(fillings: Iterable[Filling]) -> set[Filling]:
    return {changed(f, shell, -1) for f in fillings for shell, count in enumerate(f) if count}


def excited(fillings: Iterable[Filling], sizes: list[int], level: int) -> set[Filling]:
    """The fillings within `level` moves of an electron."""
    result = set(fillings)
    for _ in range(level):
        result |= {
            changed(hole, shell, 1)
            for hole in with_hole(result)
            for shell, size in enumerate(sizes)
            if hole[shell] < 2 * size
        }
    return result


def count_determinants(fillings: Iterable[Filling], sizes: list[int]) -> int:
    """Those of the lowest spin projection, in all irreps."""
    return sum(
        _determinants(tuple(sorted((n, size) for n, size in zip(each, sizes, strict=True) if n)))
        for each in fillings
    )


@cache
def _determinants(shells: tuple[tuple[int, int], ...]) -> int:
    """For these numbers of electrons and orbitals."""
    by_spin_up = np.ones(1)
    for count, size in shells:
        ways = [float(comb(size, up) * comb(size, count - up)) for up in range(count + 1)]
        by_spin_up = np.convolve(by_spin_up, ways)
    return int(by_spin_up.max())


@cache
def _shell_configurations(size: int, electrons: int) -> Array:
    rows = np.zeros((1, 0), np.int16)
    for placed in range(electrons):
        allowed = np.ones((len(rows), size), bool)
        if placed:
            allowed &= np.arange(size) >= rows[:, -1:]
        if placed > 1:
            allowed &= np.arange(size) > rows[:, -2:-1]
        parent, orbital = np.nonzero(allowed)
        rows = np.column_stack([rows[parent], orbital]).astype(np.int16)
    return rows


def configurations(fillings: Iterable[Filling], sizes: list[int]) -> Array:
    parts = []
    for filling in sorted(fillings):
        rows, first = np.zeros((1, 0), np.int16), 0
        for count, size in zip(filling, sizes, strict=True):
            if count:
                added = _shell_configurations(size, count) + np.int16(first)
                rows = np.hstack([rows.repeat(len(added), 0), np.tile(added, (len(rows), 1))])
            first += size
        parts.append(rows)
    return np.vstack(parts)


def _is_open(rows: Array) -> Array:
    padded = np.pad(rows, ((0, 0), (1, 1)), constant_values=-1)
    return (rows != padded[:, :-2]) & (rows != padded[:, 2:])


@dataclass(eq=False)
class Space:
    """Spin-adapted functions on configurations that are sorted by their number of open shells."""

    rows: Array
    twice_spin: int
    irrep: int

    @classmethod
    def select(cls, rows: Array, orbital_irreps: Array, twice_spin: int, irrep: int) -> "Space":
        rows = rows[np.bitwise_xor.reduce(orbital_irreps[rows], axis=1) == irrep]
        open_shells = _is_open(rows).sum(axis=1)
        order = np.argsort(open_shells, kind="stable")
        return cls(rows[order[open_shells[order] >= twice_spin]], twice_spin, irrep)

    @cached_property
    def _groups(self) -> list[tuple[int, Array]]:
        open_shells = _is_open(self.rows).sum(axis=1)
        return [(n, self.rows[open_shells == n]) for n in sorted(set(open_shells.tolist()))]

    @cached_property
    def configuration_of_function(self) -> Array:
        spin = self.twice_spin
        counts = [
            np.full(len(rows), spin_functions(n, spin, spin).shape[1]) for n, rows in self._groups
        ]
        return np.repeat(np.arange(len(self.rows)), np.concatenate([np.zeros(0, int), *counts]))

    @property
    def size(self) -> int:
        return len(self.configuration_of_function)

    def determinants(self, projection: int) -> Array:
        parts = []
        for open_shells, rows in self._groups:
            is_open = _is_open(rows)
            second_of_pair = np.diff(rows, axis=1, prepend=-1) == 0
            patterns = np.pad(spin_patterns(open_shells, projection), ((0, 0), (1, 0)))
            spins = np.where(is_open, patterns[:, is_open.cumsum(axis=1)], second_of_pair)
            block = (2 * rows + spins).transpose(1, 0, 2)
            parts.append(block.reshape(len(rows) * len(patterns), rows.shape[1]))
        return np.vstack(parts).astype(np.int16)

    def expand(self, vectors: Array, projection: int) -> Array:
        """Coefficients [function, state] as coefficients [determinant, state]."""
        return self._per_group(vectors, [self._functions(n, projection) for n, _ in self._groups])

    def contract(self, vectors: Array) -> Array:
        """The transpose of `expand` at the highest projection."""
        return self._per_group(
            vectors, [self._functions(n, self.twice_spin).T for n, _ in self._groups]
        )

    def average(self, diagonal: Array) -> Array:
        """A function's diagonal element, estimated from those of its determinants."""
        weights = [self._functions(n, self.twice_spin).T ** 2 for n, _ in self._groups]
        return self._per_group(diagonal[:, None], weights)[:, 0]

    def _functions(self, open_shells: int, projection: int) -> Array:
        return spin_functions(open_shells, self.twice_spin, projection)

    def _per_group(self, vectors: Array, matrices: list[Array]) -> Array:
        parts, start = [], 0
        for (_, rows), matrix in zip(self._groups, matrices, strict=True):
            stop = start + len(rows) * matrix.shape[1]
            block = vectors[start:stop].reshape(len(rows), matrix.shape[1], -1)
            parts.append((matrix @ block).reshape(-1, vectors.shape[1]))
            start = stop
        return np.vstack(parts)
