"""A field's sizes in closed form. A plan asks for those of thousands of fields, and must not sample each."""

from functools import cached_property, lru_cache
from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.dynamics.laser.field import Field, Shape, spanning_rows
from hacc_steps.inputs.config.pulse import Pulse

# Of the support: the part in which a pulse has over half of its peak intensity, unless it is flat.
_STRONG_SHARE = 0.36


class _Extent(NamedTuple):
    pulse: Pulse
    start: float
    stop: float
    frequency: float
    highest_frequency: float
    peaks: tuple[float, float, float]
    strong_time: float
    axes: tuple[tuple[float, ...], ...]  # The major one first.


class Outline(Field):
    """It cannot be evaluated. Pulses that overlap are taken to be in phase, so its peaks are bounds."""

    def __init__(self, pulses: list[Pulse], rotation: Array | None = None) -> None:
        self._extents = [_extent(each) for each in pulses]
        self._set_shapes(self._extents, rotation)  # type: ignore[arg-type]

    @cached_property
    def peaks(self) -> tuple[float, float, float]:
        if len(self._extents) == 1:
            return self._extents[0].peaks
        starts, stops = np.array([(each.start, each.stop) for each in self._extents]).T
        is_on = (starts[:, None] >= starts) & (starts[:, None] < stops)
        sizes = is_on[:, None] * np.array([each.peaks for each in self._extents]).T
        majors = np.array([each.axes[0] for each in self._extents])
        turns = np.array([len(each.axes) > 1 for each in self._extents])
        alike = np.maximum(abs(majors @ majors.T), turns[:, None] | turns)
        potential, field, excursion = np.sqrt((sizes @ alike * sizes).sum(axis=2).max(axis=0))
        return float(potential), float(field), float(excursion)

    @cached_property
    def ponderomotive_energy(self) -> float:
        return self.peaks[0] ** 2 / 4

    @cached_property
    def strong_time(self) -> float:
        ends = [(e.start + e.stop + s * e.strong_time) / 2 for e in self._extents for s in (-1, 1)]
        return max(ends) - min(ends)

    @cached_property
    def directions(self) -> Array:
        axes = np.array(list({axis for each in self._extents for axis in each.axes}))
        axes = axes @ self.rotation.T
        return np.where(abs(axes) > 1e-9, axes, 0) if len(axes) == 1 else spanning_rows(axes)


def _extent(pulse: Pulse) -> _Extent:
    if pulse.table or pulse.gdd:
        own = _sampled(_Tabulated(pulse))
        return own._replace(pulse=pulse, start=own.start + pulse.delay, stop=own.stop + pulse.delay)
    shape, (major, minor) = Shape(pulse), pulse.axes
    # A chirp leaves the vector potential as it is, and the field's envelope gains from its own slope.
    potential, length = pulse.amplitude / pulse.frequency, shape.stop - shape.start
    peaks = potential, pulse.amplitude, potential / hypot(pulse.frequency, 1 / length)
    strong = length * (1 if pulse.envelope == "flat_top" else _STRONG_SHARE)
    if pulse.envelope == "gaussian":
        strong /= sqrt(2)
    axes = (tuple(major), tuple(minor))[: 1 + bool(pulse.ellipticity)]
    frequencies = shape.frequency, shape.highest_frequency
    return _Extent(pulse, shape.start, shape.stop, *frequencies, peaks, strong, axes)


class _Tabulated:
    """A pulse without its delay, as a key. The points of a scan share their table."""

    def __init__(self, pulse: Pulse) -> None:
        self.pulse = pulse.changed(delay=0.0)
        self._key = id(pulse.table), self.pulse.model_dump_json(exclude={"table"})

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Tabulated) and self._key == other._key


@lru_cache(maxsize=64)
def _sampled(key: _Tabulated) -> _Extent:
    field = Field([key.pulse])
    peaks = 2 * sqrt(field.ponderomotive_energy), *field.peaks[1:]
    frequencies = field.lowest_frequency, field.highest_frequency
    axes = tuple(map(tuple, field.directions.tolist()))
    return _Extent(key.pulse, field.start, field.stop, *frequencies, peaks, field.strong_time, axes)
