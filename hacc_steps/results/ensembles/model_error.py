"""The error band of the model. Point by point, so that no value depends on the others listed,

    error^2 = (a difference)^2 + scale^2 [(b gap)^2 + c^2 + (shift d ln(yield) / d threshold)^2]

The difference is that to the neighbouring rung, and the gap the relative one between the length and
velocity forms. The floor c stands for what all rungs lack, and keeps the band open where curves
cross. The shift is a typical error of a threshold, on which tunnelling depends exponentially.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hacc_steps.base.records import Array
from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.results.ensembles.grids import on_grids_of
from hacc_steps.results.ensembles.matching import with_channels_of, with_levels_of
from hacc_steps.results.ensembles.quantity import Quantities, Quantity


class Factors(NamedTuple):
    difference: float
    gap: float
    floor: float


# By the run's own rung. None is for a model that its keys name, or narrow. They were set on the
# calibrating half of `benchmarks/ladder_references.py`.
_AGAINST_HIGHER, _AGAINST_LOWER = Factors(1.25, 0.25, 0.08), Factors(1.0, 0.25, 0.08)
FACTORS = {
    None: _AGAINST_HIGHER,
    "quick": _AGAINST_HIGHER,
    "standard": _AGAINST_LOWER,
    "high": _AGAINST_LOWER,
}
# Of the floor and the shift, by the number of electrons. With two, the ion is exact and the CI full.
_SHARE = {1: 0.0, 2: 0.5}
# Of the floor, where every rung lacks more: the polarisation of a frozen core under at most two
# electrons, or all satellites, with low-rank exchange.
_ROUGH = 2.0
_THRESHOLD_SHIFT = 0.1 / HARTREE_IN_EV
# With fewer photons than this, a yield follows a power law.
_MANY_PHOTONS = 3
# Below this share of its scale, a value is zero by symmetry, or as its channel is closed.
_VANISHING = 1e-9
# The first of these that a result has is its main variable. Its band is very wide if it exceeds the
# first share of the value at the second share of the points.
_MAIN = ("sigma", "total_yield", "rate", "polarizability")
_WIDE, _MANY_POINTS = 0.5, 0.1


def model_error(
    difference: Any,
    scale: Any,
    rung: str | None,
    electrons: int,
    gap: Any = 0.0,
    steepness: Any = 0.0,
    is_rough: bool = False,
) -> Any:
    """The rule above, on arrays that broadcast.

    `scale` is the value itself for a cross section, and 1 for beta. `steepness` is d ln(yield) /
    d threshold, per hartree. Where `difference` is NaN, the error is at least the whole scale.
    """
    factors, share = FACTORS[rung], _SHARE.get(electrons, 1.0)
    moved = np.where(np.isnan(difference), scale, factors.difference * abs(difference))
    floor = factors.floor * (_ROUGH if is_rough else 1)
    lacking = share * np.hypot(floor, _THRESHOLD_SHIFT * steepness)
    return np.hypot(moved, scale * np.hypot(factors.gap * (electrons > 1) * gap, lacking))


@dataclass
class Comparison:
    """What the plan knows of it."""

    rung: str | None
    other: str  # In words.
    electrons: int
    # For each point of the scan, the field strength and frequency of each pulse or static field.
    # There are none where the thresholds are measured ones.
    fields: list[list[tuple[float, float]]]
    is_rough: bool = False


def add_model_band(
    result: xr.Dataset, other: xr.Dataset, comparison: Comparison, quantities: Quantities
) -> list[str]:
    """Adds `<name>_model_error`, and returns the warnings."""
    names = [
        name
        for name, each in quantities.items()
        if each.has_model_error and name in result.data_vars
    ]
    other = with_channels_of(result, other)
    lacking = [each for each in result.channel.values.tolist() if each not in other.channel]
    other = with_levels_of(result, other) if "state" in result.dims else other
    other = on_grids_of(result, other, quantities)
    gap, steepness = _gap(result), _steepness(result, comparison.fields)
    is_same = comparison.electrons > 1
    for name in names:
        own, quantity = result[name], quantities[name]
        difference, scale = _difference_and_scale(name, result, other, quantity)
        is_same &= not np.nan_to_num(difference).any()
        forms, slope = (
            _along(each, own) if quantity.is_yield else 0.0 for each in (gap, steepness)
        )
        rung, electrons = comparison.rung, comparison.electrons
        error = model_error(difference, scale, rung, electrons, forms, slope, comparison.is_rough)
        error = np.where(own.isnull(), np.nan, error).astype(own.real.dtype)
        labels = own.attrs | {"long_name": f"model error of the {quantity.long_name}"}
        result[f"{name}_model_error"] = (own.dims, error, labels)
    result.attrs["compared_with"] = comparison.other
    warnings = _unmatched(result, other, lacking, comparison.other) + _too_wide(result)
    same = f"{comparison.other} gives the same result, so the model's band holds no comparison"
    return warnings + [same] * is_same


def _difference_and_scale(
    name: str, result: xr.Dataset, other: xr.Dataset, quantity: Quantity
) -> tuple[Array, Array]:
    own = result[name]
    theirs = other[name].transpose(*own.dims) if name in other else own * np.nan
    if "ket_channel" in own.dims:  # Each model has its own signs for the ionic states.
        own, theirs = abs(own), abs(theirs)
    if quantity.weight:  # A ratio says nothing where its channel is closed.
        is_closed = (other[quantity.weight] == 0) & (result[quantity.weight] != 0)
        theirs = theirs.where(~is_closed).transpose(*own.dims)
    scale = _along(quantity.natural_scale(own), own)
    is_zero = (abs(own.values) <= _VANISHING * scale) & ~(abs(theirs.values) > _VANISHING * scale)
    return quantity.change(own, theirs, result).values, scale * ~is_zero


def _along(values: xr.DataArray | float, like: xr.DataArray) -> Array:
    return np.asarray(xr.DataArray(values).variable.set_dims(dict(like.sizes)).values)


def _gap(result: xr.Dataset) -> xr.DataArray | float:
    if "sigma_velocity" not in result:
        return 0.0
    return abs(result.sigma_velocity / result.sigma.where(result.sigma > 0) - 1).fillna(0)


def _steepness(result: xr.Dataset, fields: list[list[tuple[float, float]]]) -> xr.DataArray:
    """Twice Keldysh's tunnelling time, asinh(gamma) / omega, of the field that ionizes most easily."""
    scan = result.attrs["scan"]
    bindings = (result.ion_energy - result.initial_energy).min("channel").transpose(*scan)
    found = np.zeros(bindings.size)
    for point, (binding, own) in enumerate(zip(bindings.values.flat, fields, strict=True)):
        strength, photon = np.reshape(own, (-1, 2)).T.clip(1e-12)
        if own and binding > _MANY_PHOTONS * photon.max():
            found[point] = 2 * (np.arcsinh(np.sqrt(2 * binding) * photon / strength) / photon).min()
    return bindings.copy(data=found.reshape(bindings.shape))


def _unmatched(result: xr.Dataset, other: xr.Dataset, lacking: list[str], name: str) -> list[str]:
    is_true = ~result.is_pseudo_state
    signal = next((result[n] for n in ("partial_sigma", "channel_yield") if n in result), None)
    channels = [
        each
        for each in lacking
        if signal is not None and is_true.sel(channel=each) and signal.sel(channel=each).any()
    ]
    parts = [f"the channels {', '.join(channels)}"] * bool(channels)
    if "state" in result.dims and (lost := other.energy.isnull() & result.energy.notnull()).any():
        parts.append(f"some levels ({', '.join(dict.fromkeys(result.term.values[lost.values]))})")
    return [
        f"{name} lacks {each}, so their model error is taken as their whole size or scale"
        for each in parts
    ]


def _too_wide(result: xr.Dataset) -> list[str]:
    for name in [each for each in _MAIN if f"{each}_model_error" in result][:1]:
        values, error = abs(result[name].values), result[f"{name}_model_error"].values
        shares = error[values > 0] / values[values > 0]
        if (shares > _WIDE).sum() > _MANY_POINTS * shares.size:
            return [f"the model leaves {name} uncertain by up to {shares.max():.0%}; raise quality"]
    return []
