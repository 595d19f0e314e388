"""Where in a field of several pulses the propagation need not stop at every sample.

The samples are as dense as the highest photon needs. Before that pulse, and once its electrons have
left the box, a step spans several of them. In a gap between pulses no steps are needed at all.
"""

from dataclasses import dataclass

import numpy as np

from hacc_steps.config.run import Run
from hacc_steps.hamiltonian.discretisation import Discretisation
from hacc_steps.hamiltonian.sizes import longest_step
from hacc_steps.numerics.field import Field, Shape
from hacc_steps.numerics.records import Array

_SPLINE_DEGREE = 7
# The pulse ends with this many strides of single samples, so that the spline's end is not used.
_CLOSING_STRIDES = 8


@dataclass
class Itinerary:
    stride: int
    stops: Array  # [sample]: where a step from it ends.
    gap_ends: Array  # [sample]: the last one of its gap, or itself if there is a field.

    @classmethod
    def of(
        cls, field: Field, times: Array, model: Discretisation, span: float, run: Run
    ) -> "Itinerary":
        """`span` is the energy from the initial state to the threshold."""
        index, settings = np.arange(len(times)), run.numerics
        plan = cls(1, index + 1, index.copy())
        if settings.time_step:
            return plan
        for start, stop in field.gaps:
            if len(inside := np.flatnonzero((times >= start) & (times <= stop))):
                plan.gap_ends[inside] = inside[-1]
        if run.harmonics or run.populations:  # They beat too fast to be interpolated.
            return plan
        scale, interval = model.outer.max_energy / field.max_energy, times[1] - times[0]
        strides = [
            int(longest_step(scale * field.energy_from(shape), span, settings) / interval)
            for shape in field.shapes
        ]
        if (stride := max(strides)) > 1 and len(times) > 2 * _CLOSING_STRIDES * stride:
            is_fast = index >= len(times) - _CLOSING_STRIDES * stride
            for shape, own in zip(field.shapes, strides, strict=True):
                if own < stride:
                    stop = shape.stop + _time_of_flight(shape, field, model, span)
                    is_fast |= (times > shape.start - stride * interval) & (times < stop)
            plan.stride = stride
            plan.stops[~is_fast] = (index[~is_fast] // stride + 1) * stride
        return plan

    def fill(self, samples: Array, is_taken: Array) -> None:
        """Interpolate, in place, the rows that the steps have passed over."""
        from scipy.interpolate import make_interp_spline

        if len(missing := np.flatnonzero(~is_taken)):
            lattice = np.arange(0, len(samples), self.stride)
            spline = make_interp_spline(lattice, samples[lattice], _SPLINE_DEGREE)
            samples[missing] = spline(missing)


def _time_of_flight(shape: Shape, field: Field, model: Discretisation, span: float) -> float:
    """Of a pulse's slowest electron. If its band reaches a threshold, resonances stay for good."""
    thresholds = [level.energy for level in model.system.ions if not level.pseudo]
    band_edge = shape.frequency - 2 * (shape.highest_frequency - shape.frequency)
    excess = band_edge - span - (max(thresholds) - min(thresholds))
    potential, _, excursion = field.peaks
    speed = np.sqrt(2 * max(excess, 0)) - potential
    return float((model.outer.surface + excursion) / speed) if speed > 0 else np.inf
