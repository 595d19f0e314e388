"""A basis that follows the wave, by channel, by (l, m), by radius and in time.

The wave's weight is measured in *cells*, each one wave on one block of points. The field moves
weight between neighbouring waves, so each cell passes a share on to its neighbours as a forecast.
Once that exceeds the threshold near the edge of the support, a new support is drawn with a margin.
The threshold is a share of the most that the freed electron has held so far.
"""

from math import ceil

import numpy as np
from scipy import sparse

from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.angular_matrices import CONSTANT, angular_matrices
from hacc_steps.dynamics.hamiltonian.components import vector_components
from hacc_steps.dynamics.hamiltonian.kernels.spans import BLOCK, LANES
from hacc_steps.dynamics.hamiltonian.layout import Layout
from hacc_steps.dynamics.hamiltonian.outer import enlarged_l
from hacc_steps.dynamics.hamiltonian.sizes import smallest_weight
from hacc_steps.dynamics.hamiltonian.support import Support
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.inputs.config.run import Run

# From one sample to the next, the fastest electron gains at most one l and three points.
SAMPLES_PER_CHECK = 3
# The share that a cell passes to the next l. Where the weight falls faster, the margin is wider.
_PASSED_ON = 0.3
# A new support reaches to this share of the threshold, but by no more steps than this from the old.
_MARGIN, _MOST_STEPS = 0.03, 5
# It has this many blocks to spare on the inside and on the outside.
_SPARE_BLOCKS = 1, 2
# A smaller support is sought this often, and taken if it saves this share, which repays setting it up.
_CHECKS_PER_SEARCH, _WORTHWHILE_SAVING = 12, 0.15
# When the waves on offer run out, their l grows by this factor. The limit is that of the Legendre
# functions' range.
_WIDENING, _HIGHEST_L = 1.4, 500
# Single precision leaves about 1e-9 in the norm. It serves once the freed electron holds a thousand
# times that, at the default tolerance or nearly, and if functions times samples repay more kernels.
_SINGLE_WEIGHT, SINGLE_TOLERANCE, _SINGLE_WORK = 1e-6, 3e-5, 5e6


class Growth:
    """`layout` holds the waves on offer. It only ever grows at its end, so indices stay valid."""

    def __init__(self, low: Layout, field: Field, run: Run, expected_l: int, samples: int) -> None:
        self._low, self._field, settings = low, field, run.numerics
        self.share, self._samples = smallest_weight(field, run), samples
        limit = settings.l_max or (_HIGHEST_L if self.share else expected_l)
        self.limit = enlarged_l(settings, max(limit, low.model.adapted_l))
        self._allows_single = settings.tolerance >= SINGLE_TOLERANCE and self.share > 0
        wanted = max(expected_l, low.model.adapted_l) + _MOST_STEPS
        self.offer(min(wanted, self.limit) if self.share else self.limit)
        self.use(self._covering(np.array(not self.share), complex))

    def offer(self, l_max: int) -> None:
        self.layout = self._low.extended(self._field.directions, l_max)
        self._forecast = _forecast_matrix(self.layout, self._field)

    def use(self, support: Support) -> None:
        self.support = support
        near = self._forecast[:, support.waves]
        rows = np.union1d(np.flatnonzero(np.diff(near.indptr)), support.waves)
        self._near = near[rows]
        self._own_rows = np.searchsorted(rows, support.waves)
        # Cells that may hold any weight: those well inside the support, and those before the grid.
        blocks = np.arange(support.stride // BLOCK)
        first = self.layout.first[rows, None] // BLOCK
        low, high = (
            (each // BLOCK).repeat(LANES)[: len(support.waves), None]
            for each in (support.low, support.high)
        )
        self._is_safe = blocks < first
        is_above = (blocks > low) | (low <= first[self._own_rows])
        self._is_safe[self._own_rows] |= is_above & ((blocks < high - 1) | (high == len(blocks)))
        self._is_safe[self.layout.closed[rows]] = True

    def review(self, weights: Array, freed: float, check: int) -> bool:
        """Whether the support has changed, given its weights [wave, block]."""
        if not self.share:
            return False
        threshold, support = self.share * freed, self.support
        forecast = self._near @ weights
        forecast[self._own_rows] = weights
        is_outgrown = bool((forecast[~self._is_safe] > threshold).any())
        if not is_outgrown and check % _CHECKS_PER_SEARCH:
            return False
        is_single = self._allows_single and freed > _SINGLE_WEIGHT
        is_single &= (support.size - self.layout.states) * self._samples > _SINGLE_WORK
        new = self._drawn(weights, threshold, np.complex64 if is_single else support.dtype)
        is_smaller = new.size < (1 - _WORTHWHILE_SAVING) * support.size
        is_other_kind = new.dtype != support.dtype or new.layout is not support.layout
        if is_outgrown or is_smaller or is_other_kind:
            self.use(new)
        return self.support is new

    def open_all_radii(self, weights: Array, freed: float) -> bool:
        """Whether the support has changed for a field-free Krylov step, which keeps waves but not radii."""
        if not self.share:
            return False
        support, cells = self.support, np.zeros((self.layout.waves, 1), bool)
        cells[support.waves, 0] = weights.max(axis=1) > _MARGIN * self.share * freed
        new = self._covering(cells, complex)
        whole = self._covering(np.isin(np.arange(len(cells)), support.waves)[:, None], complex)
        is_clear = support.dtype == complex and support.size == whole.size
        if not is_clear or new.size < (1 - _WORTHWHILE_SAVING) * support.size:
            self.use(new)
        return self.support is new

    def _drawn(self, weights: Array, threshold: float, dtype: type) -> Support:
        waves = self.support.waves
        if self.layout.l[waves].max() + _MOST_STEPS > self.layout.l_max < self.limit:
            self.offer(min(ceil(_WIDENING * self.layout.l_max) + _MOST_STEPS, self.limit))
        expected = np.zeros((self.layout.waves, weights.shape[1]))
        expected[waves], front, rows = weights, weights, waves
        is_known = np.zeros(len(expected), bool)
        is_known[waves] = True
        for _ in range(_MOST_STEPS):
            passed = self._forecast[:, rows]
            rows = np.flatnonzero(np.diff(passed.indptr))
            front = passed[rows] @ front
            expected[rows] = np.maximum(expected[rows], front)
            is_new = ~is_known[rows] & (front.max(axis=1, initial=0) > _MARGIN * threshold)
            rows, front = rows[is_new], front[is_new]
            is_known[rows] = True
        return self._covering(expected > _MARGIN * threshold, dtype)

    def _covering(self, cells: Array, dtype: type) -> Support:
        blocks = -(-self.layout.points // BLOCK)
        cells = np.broadcast_to(cells, (self.layout.waves, blocks))
        cells = cells & (np.arange(blocks) >= self.layout.first[:, None] // BLOCK)
        widened = cells.copy()
        for shift in range(1, _SPARE_BLOCKS[0] + 1):
            widened[:, :-shift] |= cells[:, shift:]
        for shift in range(1, _SPARE_BLOCKS[1] + 1):
            widened[:, shift:] |= cells[:, :-shift]
        return Support.covering(self.layout, widened, np.dtype(dtype))


def _forecast_matrix(layout: Layout, field: Field) -> sparse.csr_array:
    """[to, from]: the share of a wave's weight that its neighbour is expected to get."""
    total = sparse.csr_array((layout.waves, layout.waves))
    for component in vector_components("position", field.directions):
        matrices = angular_matrices(layout, component)
        # The largest element of a direction is about one half.
        total += _PASSED_ON * (2 * matrices["r"]).power(2)
        # The ion's states mix as in perturbation theory, unless the field can span their gap.
        ion = matrices[CONSTANT].tocoo()
        energies = layout.model.thresholds[layout.level]
        gaps = abs(energies[ion.row] - energies[ion.col]) - field.highest_frequency
        drive = field.peaks[1] * abs(ion.data)
        shares = np.minimum((drive / np.maximum(gaps, drive)) ** 2, _PASSED_ON)
        total += sparse.csr_array((shares * (ion.row != ion.col), (ion.row, ion.col)), total.shape)
    return total
