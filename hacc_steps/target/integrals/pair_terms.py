"""Everything that contains pair(I, J), from one pass over the pairs of channels:

coupling[I f, J q]       = (fk|lm) pair[q, k, l, m]   on the grid, for test functions f
removal[I, J, p, q]      = (pk|lm) pair[q, k, l, m]   analytic; the two-body part of a+_q F_p
operators[O, I, J, p, q] = O_lm pair[q, p, l, m]
"""

import numpy as np

from hacc_steps.base.ci.junction import LANES
from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.machine.simd import load, store, zeros
from hacc_steps.base.records import Array
from hacc_steps.target.densities.pairs import for_each_batch
from hacc_steps.target.densities.record import Densities, pair_numbers
from hacc_steps.target.densities.two_particle import PairBatch
from hacc_steps.target.integrals.coulomb import CoulombIntegrals
from hacc_steps.target.projection.record import Projection
from hacc_steps.target.states.record import System

# The elements of so many orbitals q are contracted together. More would only take memory.
_ORBITALS_AT_ONCE = 16
_NEGLIGIBLE = 1e-14


class PairTerms:
    def __init__(
        self,
        system: System,
        projection: Projection,
        densities: Densities,
        coulomb: CoulombIntegrals,
    ) -> None:
        self.system, self.coulomb = system, coulomb
        core, count, n = system.core_orbitals, system.channels, densities.orbitals
        self._irreps = system.orbital_irreps[core:]
        self._product_irreps = system.channel_irreps[:, None] ^ self._irreps
        self._one_body = projection.operators[:, core:, core:]
        self.removal = np.zeros((count, count, n, n))
        self._operators: Array = np.zeros((len(self._one_body), count, count, n, n))
        self._integrals: dict[int, Array] = {}
        self._analytic: dict[int, Array] = {}
        self._triples: dict[int, Array] = {}
        # By irrep and channel I: [f, the products (J, q) that have the irrep of (I, f)].
        self._couplings: dict[tuple[int, int], Array] = {}
        if system.ion_electrons > 1:
            self._prepare(densities)
            for_each_batch(self._add, densities, system)

    def take_operators(self) -> Array:
        operators, self._operators = self._operators, np.zeros(0)
        return operators

    def take_integrals(self, irrep: int) -> Array:
        """(f k|l m), which without pairs are made only now, one irrep at a time."""
        if irrep in self._integrals:
            return self._integrals.pop(irrep)
        return self.coulomb.three_orbital(irrep)

    def coupling(self, irrep: int, channel: int, vectors: Array) -> Array | float:
        """As [f, function], for inner functions given as [function, J, q]."""
        if not self._couplings:
            return 0.0
        own = self._product_irreps == irrep ^ self.system.channel_irreps[channel]
        active = vectors[:, :, self.system.core_orbitals :]
        return self._couplings[irrep, channel] @ active[:, own].T

    def _prepare(self, densities: Densities) -> None:
        system, coulomb, core = self.system, self.coulomb, self.system.core_orbitals
        numbers = pair_numbers(densities.orbitals)
        for irrep in range(2 ** len(system.symmetry.flips)):
            k, pair = coulomb.triples(irrep)
            self._integrals[irrep] = coulomb.three_orbital(irrep)
            # Triples with a frozen orbital meet only zeros. Those with a frozen k come first.
            triples = np.column_stack([k, coulomb.pairs[0][pair], coulomb.pairs[1][pair]])
            self._triples[irrep] = triples[k >= core] - core
            k, l, m = np.maximum(self._triples[irrep], 0).T
            pk = numbers[self._irreps == irrep][:, k]
            self._analytic[irrep] = densities.two_body[pk, numbers[l, m]]
            for channel, own in enumerate(system.channel_irreps):
                columns = (self._product_irreps == irrep ^ own).sum()
                self._couplings[irrep, channel] = np.zeros((len(self._integrals[irrep]), columns))

    def _add(self, batch: PairBatch) -> None:
        """pair(J, I)[q, k, l, m] is pair(I, J)[k, q, m, l], so rows and columns change places."""
        self._add_operators(batch)
        tables = batch.layout.row_start, batch.layout.column
        for irrep, triples in self._triples.items():
            own = np.flatnonzero(self._irreps == irrep ^ batch.layout.irrep)
            for first in range(0, len(own), _ORBITALS_AT_ONCE):
                q = own[first : first + _ORBITALS_AT_ONCE]
                folded = np.empty((len(triples), 2, len(q), LANES))
                _fold(folded, batch.values, *tables, q, triples)
                self._contract(irrep, batch.channels, q, folded)

    def _contract(self, irrep: int, channels: Array, q: Array, folded: Array) -> None:
        """`folded` is [triple, order of the two channels, q, lane]."""
        integrals, p = self._integrals[irrep], np.flatnonzero(self._irreps == irrep)[:, None]
        columns = folded.reshape(len(folded), 2 * len(q) * LANES)
        analytic, on_grid = (
            (each @ columns).reshape(len(each), *folded.shape[1:])
            for each in (self._analytic[irrep], integrals[:, integrals.shape[1] - len(folded) :])
        )
        for lane, pair in enumerate(channels):
            for order, (bra, ket) in enumerate((pair, pair[::-1])):
                self.removal[bra, ket, p, q] = analytic[:, order, :, lane]
                is_own = self._product_irreps.ravel() == irrep ^ self.system.channel_irreps[bra]
                first = np.count_nonzero(is_own[: ket * len(self._irreps) + q[0]])
                self._couplings[irrep, bra][:, first : first + len(q)] = on_grid[:, order, :, lane]

    def _add_operators(self, batch: PairBatch) -> None:
        layout, (bras, kets) = batch.layout, batch.channels.T[:, :, None]
        for irrep in np.unique(layout.pair_irreps):
            l, m = np.nonzero(layout.pair_irreps == irrep)
            own = np.flatnonzero(abs(self._one_body[:, l, m]).max(axis=1) > _NEGLIGIBLE)
            if not len(own):
                continue
            operators = np.vstack([self._one_body[own][:, l, m], self._one_body[own][:, m, l]])
            q, p = np.nonzero(layout.pair_irreps == irrep ^ layout.irrep)
            result = np.empty((len(q), len(operators), LANES))
            _apply(result, operators, batch.values, layout.row_start, layout.column, q, p, l, m)
            forward, backward = np.split(result.transpose(1, 2, 0)[:, : len(bras)], 2)
            self._operators[own[:, None, None], kets, bras, q, p] = backward
            self._operators[own[:, None, None], bras, kets, p, q] = forward


@njit(nogil=True)
def _fold(
    out: Array, values: Array, row_start: Array, column: Array, orbitals: Array, triples: Array
) -> None:
    """out[triple, order, q] = pair[q, k, l, m]; l and m have one triple in either order."""
    at = 0
    for triple in range(len(triples)):
        k, l, m = triples[triple, 0], triples[triple, 1], triples[triple, 2]
        for order in range(2):
            for q in orbitals:
                total = zeros(LANES)
                for swap in range(0 if m < 0 else 1 if l == m else 2):
                    i, j = (m, l) if swap else (l, m)
                    place = (
                        row_start[k, j] + column[q, i] if order else row_start[q, i] + column[k, j]
                    )
                    total += load(values, LANES * place, LANES)
                store(out, at, total)
                at += LANES


@njit(nogil=True)
def _apply(
    out: Array, operators: Array, values: Array, row_start: Array, column: Array,
    q: Array, k: Array, l: Array, m: Array,
) -> None:  # fmt: skip
    """out[qk, O] = operators[O, lm] pair[q, k, l, m], for an even number of operators."""
    elements = np.empty(LANES * len(l))
    for i in range(len(q)):
        for j in range(len(l)):
            place = row_start[q[i], l[j]] + column[k[i], m[j]]
            store(elements, LANES * j, load(values, LANES * place, LANES))
        for each in range(0, len(operators), 2):
            x = y = zeros(LANES)
            for j in range(len(l)):
                x += load(elements, LANES * j, LANES) * operators[each, j]
                y += load(elements, LANES * j, LANES) * operators[each + 1, j]
            store(out, LANES * (i * len(operators) + each), x)
            store(out, LANES * (i * len(operators) + each + 1), y)
