"""What a variable of a result is: its name in words, how it is averaged, and how it is judged."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

    # From the size of a change, the values, their weight if any, and the whole result, to one number.
    Measure = Callable[[DataArray, DataArray, DataArray | None, Dataset], float]

# Values below this share of the largest are judged against that share: they hardly show.
_VISIBLE = 1e-2
_BANDS, _FAINTEST_BAND = 10, 1e-8


@dataclass(frozen=True)
class Quantity:
    """The rules of `average` are:

    signal: what a detector adds up, also over a focus;
    mean:   a population or a field, which a focal average takes from the peak;
    same:   a property of the target, which is not averaged;
    worst:  a diagnostic, of which the largest is kept.

    The points of a scan share their grids. An axis says how its variables go `between` its points,
    and what they are `outside` a point's own range, unless they say so themselves:

    zero:    a signal that has died out, which is the default;
    held:    as at the nearer end;
    initial: as at the start before it, and unknown after the end;
    unknown: NaN.
    """

    long_name: str
    units: str | None = "1"  # None if the stage sets them.
    average: Literal["signal", "mean", "same", "worst"] = "signal"
    error: Measure | None = None
    weight: str | None = None  # It is a ratio, and this variable is the denominator.
    square_of: str | None = None  # Emitters add up in this amplitude.
    hidden: bool = False  # Only averaging and `derive` need it.
    nan_means: str = ""
    outside: Literal["zero", "held", "initial", "unknown"] | None = None
    between: Literal["linear", "smooth", "periodic"] = "linear"
    # Of an axis of frequency: the variable with the time t for which amplitudes turn as exp(i axis t).
    phase_origin: str | None = None
    # It grows with the probability of ionization, and so shares that probability's model error.
    is_yield: bool = False
    # From its values, what its model error is a share of, if `error` does not say.
    scale: Callable[[DataArray], Any] | None = None
    period: Callable[[Dataset], Any] | None = None  # Of a phase, from the result.

    @property
    def has_model_error(self) -> bool:
        return bool(self.error or self.is_yield or self.scale)

    def natural_scale(self, values: DataArray) -> Any:
        if self.scale:
            return self.scale(values)
        return self.error.scale if isinstance(self.error, _Absolute) else abs(values)

    def change(self, values: DataArray, others: DataArray, result: Dataset) -> DataArray:
        """Its size; of a phase, the shorter way round."""
        change = abs(others - values)
        if self.period:
            period = self.period(result)
            change = abs((change + period / 2) % period - period / 2)
        return change.transpose(*values.dims)


Quantities = Mapping[str, Quantity]


def _largest(ratio: DataArray) -> float:
    return float(np.nan_to_num(ratio.values).max(initial=0))


def _summed(values: DataArray, dimensions: tuple[str, ...]) -> DataArray:
    for name in dimensions:
        if name in values.dims:
            is_axis = values[name].dtype.kind == "f" and values.sizes[name] > 1
            values = abs(values.integrate(name)) if is_axis else values.sum(name)
    return values


def relative(*over: str, beside: str | None = None) -> Measure:
    """The largest relative change, after sums or integrals of its size over these dimensions.

    A variable that means something only `beside` another is judged against the sum of both.
    """

    def measure(
        change: DataArray, values: DataArray, weight: DataArray | None, result: Dataset
    ) -> float:
        size = _summed(abs(values), over) + (result[beside] if beside else 0)
        return _largest(_summed(change, over) / size.where(size > 0))

    return measure


def relative_if_visible(*over: str) -> Measure:
    """The largest relative change of the values that matter among those along these dimensions."""

    def measure(
        change: DataArray, values: DataArray, weight: DataArray | None, result: Dataset
    ) -> float:
        size = abs(values)
        if not size.size:
            return 0.0
        size = size.clip(_VISIBLE * size.max([name for name in over if name in size.dims]))
        return _largest(change / size.where(size > 0))

    return measure


@dataclass(frozen=True)
class _Absolute:
    scale: float
    over: tuple[str, ...]

    def __call__(
        self, change: DataArray, values: DataArray, weight: DataArray | None, result: Dataset
    ) -> float:
        if weight is not None:
            total = _summed(weight, self.over)
            change = _summed(change.fillna(0) * weight, self.over) / total.where(total > 0)
        return _largest(change / self.scale)


def absolute(scale: float, *over: str) -> Measure:
    """The largest change over `scale`; of a ratio, after its weighted mean over these dimensions."""
    return _Absolute(scale, over)


def by_bands(dimension: str, *over: str) -> Measure:
    """For a spectrum that spans many decades: the largest relative change of a tenth of its range."""

    def measure(
        change: DataArray, values: DataArray, weight: DataArray | None, result: Dataset
    ) -> float:
        width = max(values.sizes[dimension] // _BANDS, 1)
        moved, size = (
            _summed(abs(each), over).coarsen({dimension: width}, boundary="trim").reduce(np.sum)
            for each in (change, values)
        )
        return _largest(moved / size.where(size > _FAINTEST_BAND * size.max(dimension)))

    return measure
