"""The two-particle densities pair(I, J) of `record`, for one batch of pairs at a time.

With <qt lu|kt mu> = <I| a+_qt a+_lu a_mu a_kt |J> and the weights of `batches`,

    pair[q, k, l, m] = sum_tu weight_t <qt lu|kt mu>.

Opposite spins need one sum for both orders, and equal spins need only q < l and k < m.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hacc_steps.base.ci.determinants import Removal, removal
from hacc_steps.base.ci.hole_tables import FermiVacuum
from hacc_steps.base.ci.junction import LANES, padded
from hacc_steps.base.ci.spin import DOWN, UP
from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.machine.simd import aligned_zeros, load, store, zeros
from hacc_steps.base.records import Array
from hacc_steps.target.densities.batches import SpacePair, spin_weights


class Layout:
    """Where the elements that symmetry allows are kept: at row_start[q, l] + column[k, m]."""

    def __init__(self, irreps: Array, irrep: int, is_ascending: bool = False) -> None:
        self.irrep, self.pair_irreps = irrep, irreps[:, None] ^ irreps
        is_kept = np.triu(self.pair_irreps >= 0, 1 if is_ascending else -len(irreps))
        self.row_start, self.column = np.zeros((2, *is_kept.shape), np.int64)
        self.size = 0
        for own in np.unique(self.pair_irreps):
            rows, columns = (is_kept & (self.pair_irreps == each) for each in (own, own ^ irrep))
            self.row_start[rows] = self.size + columns.sum() * np.arange(rows.sum())
            self.column[columns] = np.arange(columns.sum())
            self.size += int(rows.sum() * columns.sum())

    def zeros(self) -> Array:
        return aligned_zeros((self.size, LANES), float)

    def allowed(self, orbitals: int) -> tuple[Array, ...]:
        """The q, k, l and m among the first so many orbitals."""
        irreps = self.pair_irreps[:orbitals, :orbitals]
        return np.nonzero(irreps[:, :, None, None] ^ self.irrep == irreps)

    def places(self, q: Array, k: Array, l: Array, m: Array) -> Array:
        return np.asarray(self.row_start[q, l] + self.column[k, m])


@dataclass
class PairBatch:
    channels: Array  # [pair, side]. There may be more lanes than pairs.
    layout: Layout
    values: Array  # [element, lane]


class TwoParticle:
    """For ions in orbitals of these irreps. The `vacuum` must be that of all their spaces."""

    def __init__(self, irreps: Array, twice_spin: int, vacuum: FermiVacuum | None) -> None:
        self.irreps, self.spin, self.vacuum = irreps, twice_spin, vacuum

    def _removal(self, determinants: Array, labels: Array) -> Removal:
        return padded((self.vacuum.removal if self.vacuum else removal)(determinants, labels))

    def _ascending(self, determinants: Array, labels: Array) -> Removal:
        return self._removal(determinants, np.triu(labels + 1, 1) - 1)

    def batches(self, pairs: SpacePair) -> Iterator[PairBatch]:
        n, irrep = len(self.irreps), pairs.bra.irrep ^ pairs.ket.irrep
        weights = spin_weights(pairs.bra.twice_spin, pairs.ket.twice_spin, self.spin)
        layout, ascending = Layout(self.irreps, irrep), Layout(self.irreps, irrep, True)
        opposite = pairs.junction(n, UP, DOWN, build=self._removal)
        equal = [
            (weight, pairs.junction(n, spin, spin, build=self._ascending))
            for spin, weight in enumerate(weights)
            if weight
        ]
        within = _WithinVacuum(pairs, self.vacuum, layout) if self.vacuum else None
        for channels, bras, kets in pairs.batches():
            values, same = layout.zeros(), ascending.zeros()
            opposite.add(values, layout.row_start, layout.column, bras, kets)
            for weight, junction in equal:
                junction.add(same, ascending.row_start, ascending.column, weight * bras, kets)
            _sum_spins(
                values, layout.row_start, layout.column, layout.pair_irreps, irrep,
                same, ascending.row_start, ascending.column, *weights,
            )  # fmt: skip
            if within:
                within.replace(values, weights, bras, kets)
            yield PairBatch(channels, layout, values)
            del values, same


class _WithinVacuum:
    """The elements with all four orbitals in the Fermi vacuum, by the formula of `hole_tables`."""

    def __init__(self, pairs: SpacePair, vacuum: FermiVacuum, layout: Layout) -> None:
        self.n, self.is_one_space = vacuum.orbitals, pairs.bra is pairs.ket
        self.allowed = layout.allowed(self.n)
        self.places = layout.places(*self.allowed)
        self.junctions = {
            spins: pairs.junction(self.n, *spins, build=vacuum.addition)
            for spins in ((UP,), (DOWN,), (UP, UP), (UP, DOWN), (DOWN, DOWN))
        }

    def replace(
        self, values: Array, weights: tuple[float, float], bras: Array, kets: Array
    ) -> None:
        n, (q, k, l, m) = self.n, self.allowed
        # The bra gains what the density annihilates, so that comes first.
        holes = {
            spins: junction.matrices(n ** len(spins), n ** len(spins), bras, kets)
            for spins, junction in self.junctions.items()
        }
        overlap = np.einsum("dx,dx->x", bras, kets) if self.is_one_space else 0
        spin_summed, result = holes[UP,] + holes[DOWN,], np.zeros((len(q), LANES))

        def delta(first: Array, second: Array) -> Array:
            return np.asarray(first == second)[:, None]

        opposite = holes[UP, DOWN][k * n + m, q * n + l], holes[UP, DOWN][m * n + k, l * n + q]
        for spin, weight in enumerate(weights):
            eta = holes[spin,]
            own = holes[spin, spin][k * n + m, q * n + l] + opposite[spin]
            own += delta(q, m) * eta[k, l] + delta(l, k) * eta[m, q] - 2 * delta(l, m) * eta[k, q]
            own += delta(q, k) * (2 * delta(l, m) * overlap - spin_summed[m, l])
            result += weight * (own - delta(q, m) * delta(l, k) * overlap)
        values[self.places] = result


@njit(nogil=True)
def _sum_spins(
    values: Array, row_start: Array, column: Array, pair_irreps: Array, irrep: int,
    same: Array, same_start: Array, same_column: Array, up: float, down: float,
) -> None:  # fmt: skip
    """`values` come as <q up, l down|k up, m down>, and `same` has its weights already."""
    for q in range(len(column)):
        for l in range(q, len(column)):
            for k in range(len(column)):
                for m in range(k, len(column)):
                    if pair_irreps[k, m] != pair_irreps[q, l] ^ irrep:
                        continue
                    equal = zeros(LANES)
                    if q < l and k < m:
                        equal = load(same, LANES * (same_start[q, l] + same_column[k, m]), LANES)
                    first, second = row_start[q, l], row_start[l, q]
                    _mix(values, first + column[k, m], second + column[m, k], up, down, equal)
                    if q < l and k < m:
                        equal = equal * -1.0
                        _mix(values, first + column[m, k], second + column[k, m], up, down, equal)


@njit(inline="always")
def _mix(values: Array, one: int, other: int, up: float, down: float, equal: Any) -> None:
    x, y = load(values, LANES * one, LANES), load(values, LANES * other, LANES)
    store(values, LANES * one, x * up + y * down + equal)
    store(values, LANES * other, y * up + x * down + equal)
