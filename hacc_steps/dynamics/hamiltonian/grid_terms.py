"""The matrices and profiles of `angular_matrices`, as the kernel reads them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hacc_steps.base.machine.simd import aligned, aligned_zeros
from hacc_steps.base.machine.threads import share_out
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.angular_matrices import (
    angular_matrices,
    multipole_matrices,
    profiles,
)
from hacc_steps.dynamics.hamiltonian.components import Component
from hacc_steps.dynamics.hamiltonian.kernels.angular import Angular
from hacc_steps.dynamics.hamiltonian.kernels.banded import BUNDLE, ROWS, Banded, banded
from hacc_steps.dynamics.hamiltonian.kernels.spans import BLOCK, LANES
from hacc_steps.dynamics.hamiltonian.layout import Layout
from hacc_steps.dynamics.hamiltonian.support import Support, stride_of
from hacc_steps.target.projection.operators import DERIVATIVE, derivative_start

# A wave costs about as much as this many of its angular elements.
_ELEMENTS_PER_WAVE = 10
_ROUNDING = 1e-14


@dataclass
class _Term:
    profile: (
        tuple[bool, bytes] | None
    )  # Whether it is imaginary, and its values; or the derivative.
    weight: int  # Which one it has. After those of the components comes a constant one.
    matrix: sparse.coo_array


class GridTerms:
    """Of some components, on all waves of a layout."""

    def __init__(
        self, layout: Layout, components: list[Component], multipoles: bool, mask: Array | float
    ) -> None:
        """With `multipoles`, the ion's long-range potential is added. `mask` scales the rest."""
        model, stride = layout.model, stride_of(layout.points)
        radial, terms = profiles(model), []
        parts = [(angular_matrices(layout, each), each.factor * mask) for each in components]
        parts += [(multipole_matrices(layout), 1.0)] if multipoles else []
        for index, (matrices, factor) in enumerate(parts):
            for name, matrix in matrices.items():
                keys = [None] if name == DERIVATIVE else _split(factor * radial[name], stride)
                terms += [_Term(key, index, matrix.tocoo()) for key in keys]
        known = dict.fromkeys(each.profile for each in terms if each.profile)
        names = sorted(known, key=lambda each: each[0])
        self.layout, self._real = layout, sum(not each[0] for each in names)
        self._profiles = np.array([np.frombuffer(each[1]) for each in names]).reshape(-1, stride)
        self._collect(terms, [*names, None], len(components) + 1)
        gauge_radius = model.basis.region.gauge_radius
        indices = [int(i) for c in components if c.imaginary for i in np.flatnonzero(c.weights)]
        # All of them must have the same derivative.
        (start,) = {derivative_start(index, gauge_radius) for index in indices} or {gauge_radius}
        derivative = model.grid.derivative_beyond(start)
        self._derivative = banded(derivative * (self._profile == len(names)).any(), stride)

    def _collect(self, terms: list[_Term], names: list[object], weights: int) -> None:
        """An *element* is a (row, profile, column); its row of the table has a factor for each weight."""
        waves = self.layout.waves
        keys = [
            (t.matrix.row.astype(np.int64) * len(names) + names.index(t.profile)) * waves
            + t.matrix.col
            for t in terms
        ]
        distinct, inverse = np.unique(np.concatenate(keys), return_inverse=True)
        owners = np.concatenate([np.full(each.matrix.nnz, each.weight) for each in terms])
        values = np.concatenate([each.matrix.data for each in terms])
        self._table = sparse.csr_array((values, (inverse, owners)), (len(distinct), weights))
        runs, self._columns = np.divmod(distinct, waves)
        rows, self._profile = np.divmod(runs, len(names))
        self._row_starts = np.searchsorted(rows, np.arange(waves + 1))

    def on(self, support: Support) -> tuple[Angular, Banded]:
        counts = np.diff(self._row_starts)[support.waves]
        rows = np.arange(len(counts)).repeat(counts)
        shifts = self._row_starts[support.waves + 1] - counts.cumsum()
        elements = np.arange(len(rows)) + shifts[rows]
        columns = support.places[self._columns[elements]]
        rows, elements, columns = (each[columns >= 0] for each in (rows, elements, columns))
        real, ranges = np.finfo(support.dtype).dtype, self._ranges(support)
        waves, terms, costs = self._terms(support, rows, self._profile[elements], ranges)
        shares, table = share_out(costs), self._table[elements]
        angular = Angular(
            waves=waves.astype(np.uint64),
            terms=terms.astype(np.uint64),
            sources=columns * support.stride,
            factor_starts=table.indptr.astype(np.uint64),
            factor_weights=table.indices.astype(np.uint8),
            factors=table.data.astype(real),
            values=np.zeros(len(elements), real),
            profiles=aligned(self._profiles.repeat(2, axis=1), real),
            ranges=ranges,
            shares=shares,
            scratch=aligned_zeros((len(shares), 2, BUNDLE, support.stride), support.dtype),
        )
        derivative = Banded(self._derivative.groups, aligned(self._derivative.values, real))
        return angular, derivative

    def _terms(
        self, support: Support, rows: Array, profile: Array, ranges: Array
    ) -> tuple[Array, Array, Array]:
        """The tables of `Angular` for these elements, and the cost of each tile."""
        count, stride = len(self._profiles) + 1, support.stride
        keys, firsts = rows * count + profile, count * np.arange(support.shape[0])
        used = np.union1d(keys, firsts + count - 1)
        begin, end = np.searchsorted(keys, used), np.searchsorted(keys, used, "right")
        blocks = (
            abs(np.vstack([self._profiles, np.ones(stride)])).reshape(count, -1, BLOCK).max(axis=2)
            > 0
        )
        row, own = np.divmod(used, count)
        low = np.maximum(BLOCK * blocks.argmax(axis=1)[own], ranges[row // LANES, 0])
        high = stride - BLOCK * blocks[:, ::-1].argmax(axis=1)[own]
        work = (end - begin) * np.maximum(np.minimum(high, ranges[row // LANES, 1]) - low, 0)
        costs = np.bincount(row // LANES, work)
        costs += _ELEMENTS_PER_WAVE * LANES * (ranges[:, 1] - ranges[:, 0])
        waves = np.searchsorted(used, firsts[:, None] + [0, self._real, count - 1])
        return waves, np.column_stack([begin, end, 2 * stride * own, low, high]), costs

    def _ranges(self, support: Support) -> Array:
        """Coupled waves are written inside the inner region too."""
        is_coupled = LANES * np.arange(len(support.low)) < self.layout.coupled.sum()
        low, high = np.where(is_coupled, 0, support.low), support.high
        groups = self._derivative.groups
        first = np.minimum.accumulate(groups[::-1, 0])[::-1][low // ROWS]
        last = np.maximum.accumulate(groups[:, 1])[high // ROWS - 1]
        return np.column_stack([low, high, first - first % BLOCK, last + -last % BLOCK])


def _split(profile: Array, stride: int) -> list[tuple[bool, bytes] | None]:
    """Its real and its imaginary part, where they do not vanish."""
    whole = np.pad(profile.astype(complex), (0, stride - len(profile)))
    parts = [np.where(abs(each) > _ROUNDING, each, 0.0) for each in (whole.real, whole.imag)]
    return [(bool(i), part.tobytes()) for i, part in enumerate(parts) if part.any()]
