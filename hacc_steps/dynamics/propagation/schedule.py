"""Where the propagation need not stop at every sample.

The samples are as dense as the fastest electrons need. Before those are made, by the highest photon or
at the field's peak, and once they have left the box, a step spans several samples. In a gap between
pulses no steps are needed at all.
"""

from bisect import bisect
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hacc_steps.base.numerics.linalg import real_product
from hacc_steps.base.numerics.radial import barycentric_weights
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.discretisation import Discretisation
from hacc_steps.dynamics.hamiltonian.sizes import longest_step
from hacc_steps.dynamics.laser.field import CUTOFF, Field, Shape
from hacc_steps.inputs.config.run import Run

# Skipped samples are interpolated from this many. At 1.2 radians per stride that is good to 2e-5.
_STENCIL, _ROWS_AT_ONCE = 16, 1024
# The pulse ends with this many strides of single samples, so that every stencil is centred.
_CLOSING_STRIDES = _STENCIL // 2
# A pulse with this exponent leaves less than about 1e-12 in excited states.
_NEGLIGIBLE_EXPONENT, _DEGENERATE = 40.0, 1e-4


@dataclass
class Schedule:
    stride: int
    stops: Array  # [sample]: where a step from it ends.
    gap_ends: Array  # [sample]: the last one of its gap, or itself if there is a field.

    @classmethod
    def of(
        cls, field: Field, times: Array, model: Discretisation, span: float, run: Run
    ) -> "Schedule":
        """`span` is the energy from the initial state to the threshold."""
        index = np.arange(len(times))
        plan = cls(1, index + 1, index.copy())
        if run.numerics.time_step:
            return plan
        for start, stop in field.gaps:
            if len(inside := np.flatnonzero((times >= start) & (times <= stop))):
                plan.gap_ends[inside] = inside[-1]
        if run.harmonics or run.populations:  # They beat too fast to be interpolated.
            return plan
        strides = _Strides(field, times, model, span, run)
        stride, is_fast = strides.between_fast_pulses() or strides.in_weak_wings()
        if len(times) > 2 * _CLOSING_STRIDES * stride:
            is_fast |= index >= len(times) - _CLOSING_STRIDES * stride
            plan.stride = stride
            plan.stops[~is_fast] = (index[~is_fast] // stride + 1) * stride
        return plan

    def fill(self, samples: Array, is_taken: Array) -> None:
        """Interpolate, in place, the rows that the steps have passed over."""
        all_missing = np.flatnonzero(~is_taken)
        for first in range(0, len(all_missing), _ROWS_AT_ONCE):
            self._fill(samples, all_missing[first : first + _ROWS_AT_ONCE])

    def _fill(self, samples: Array, missing: Array) -> None:
        nodes, places = np.arange(_STENCIL), missing / self.stride
        last = (len(samples) - 1) // self.stride + 1 - _STENCIL
        first = np.minimum(missing // self.stride + 1 - _STENCIL // 2, last)
        weights = barycentric_weights(nodes.astype(float)) / ((places - first)[:, None] - nodes)
        weights /= weights.sum(axis=1, keepdims=True)
        # Before the first sample, nothing changes.
        rows = self.stride * np.maximum(first[:, None] + nodes, 0)
        starts = _STENCIL * np.arange(len(missing) + 1)
        shape = len(missing), len(samples)
        matrix = sparse.csr_array((weights.ravel(), rows.ravel(), starts), shape)
        filled = real_product(matrix, samples.reshape(len(samples), -1))
        samples[missing] = filled.reshape(-1, *samples.shape[1:])


@dataclass
class _Strides:
    """Each method gives the samples that a long step spans, and those at which steps must be short."""

    field: Field
    times: Array
    model: Discretisation
    span: float
    run: Run

    def between_fast_pulses(self) -> tuple[int, Array] | None:
        field, times = self.field, self.times
        strides = [
            self._stride(field.energy_from(shape), field.ponderomotive_energy, self._excites(shape))
            for shape in field.shapes
        ]
        if (stride := max(strides)) < 2:
            return None
        is_fast, lead = np.zeros(len(times), bool), times[min(stride, len(times) - 1)] - times[0]
        for shape, own in zip(field.shapes, strides, strict=True):
            if own < stride:
                stop = shape.stop + self._time_of_flight(shape)
                is_fast |= (times > shape.start - lead) & (times < stop)
        return stride, is_fast

    def in_weak_wings(self) -> tuple[int, Array]:
        """Electrons rescatter on the crests of A, and the height of each sets their energy."""
        field, times = self.field, self.times
        local = (field(times)[0] ** 2).sum(axis=1) / 4  # The Up of a crest of this height.
        rest, heights = field.max_energy - CUTOFF * field.ponderomotive_energy, np.sort(local)
        weak = bisect(heights, False, key=lambda up: self._stride(rest + CUTOFF * up, up) < 2)
        if weak in (0, len(times)):
            return 1, np.ones(len(times), bool)
        first, last = times[local >= heights[weak]][[0, -1]]
        # The slowest of those that a long step could not follow have to leave.
        travel_time = self._distance / np.sqrt(2 * (rest + CUTOFF * heights[weak]))
        return 2, (times >= first) & (times < last + travel_time)

    @property
    def _distance(self) -> float:
        return self.model.outer.surface + self.field.peaks[2]

    def _excites(self, shape: Shape) -> bool:
        """Whether the field may lift the initial state to a higher one, at this pulse's frequency.

        The chance falls with Keldysh's exponent (Sov. Phys. JETP 20, 1307).
        """
        if self.run.initial_state:
            return True
        levels = np.concatenate([block.energy for block in self.model.basis.blocks])
        above = levels[levels > self.model.basis.ground_energy + _DEGENERATE]
        gap = min(above.min() - self.model.basis.ground_energy, self.span)
        gamma = np.sqrt(gap / (2 * self.field.ponderomotive_energy))
        shape_factor = (1 + 0.5 / gamma**2) * np.arcsinh(gamma) - np.hypot(1, gamma) / (2 * gamma)
        return bool(2 * gap / shape.highest_frequency * shape_factor < _NEGLIGIBLE_EXPONENT)

    def _stride(self, energy: float, ponderomotive: float, excites: bool = True) -> int:
        energy *= self.model.outer.max_energy / self.field.max_energy
        longest = longest_step(energy, ponderomotive, self.span, self.run, excites)
        return int(longest / (self.times[1] - self.times[0]))

    def _time_of_flight(self, shape: Shape) -> float:
        """Of a pulse's slowest electron. If its band reaches a threshold, resonances stay for good."""
        thresholds = [level.energy for level in self.model.system.ions if not level.pseudo]
        band_edge = shape.frequency - 2 * (shape.highest_frequency - shape.frequency)
        excess = band_edge - self.span - (max(thresholds) - min(thresholds))
        speed = np.sqrt(2 * max(excess, 0)) - self.field.peaks[0]
        return float(self._distance / speed) if speed > 0 else np.inf
