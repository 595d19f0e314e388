"""The error band of a convergence study: the root sum of squares of each variation's change."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from hacc_steps.base.records import Array
from hacc_steps.results.ensembles.grids import on_grids_of
from hacc_steps.results.ensembles.quantity import Quantities

_ADVICE = {
    "l_max": "raise numerics.l_max and grid.l_max",
    "grid": "raise numerics.refinement and grid.order",
    "radius": "raise numerics.radius",
    "gauge_radius": "raise grid.gauge_radius",
    "time_step": "lower numerics.time_step and numerics.tolerance",
    "channels": "add channels, or raise quality",
}
_CONVERGED = 0.02
_NOT_TESTED = "not tested"


def add_error_band(
    result: xr.Dataset, variations: Iterable[tuple[str, xr.Dataset]], quantities: Quantities
) -> list[str]:
    """Adds `<name>_error` and the relative changes, and returns the warnings."""
    names = [str(name) for name in result.data_vars if quantities[str(name)].error]
    squares: dict[str, Array] = dict.fromkeys(names, np.zeros(()))
    rows, warnings = {}, []
    for study, other in variations:
        is_same = other.channel.values.tolist() == result.channel.values.tolist()
        if study == "channels" and is_same and all(other[n].equals(result[n]) for n in names):
            rows[study] = [np.nan] * len(names)
            warnings.append(
                "the channels were not tested, as there is only one multiplet, so the error band"
                " leaves out the model's error; use convergence: all"
            )
            continue
        other, rows[study] = on_grids_of(result, _nearest_levels(result, other), quantities), []
        for name in names:
            # A channel or state that the variation leaves out has nothing to be compared with.
            quantity = quantities[name]
            change = quantity.change(result[name], other[name], result)
            change = result[name].copy(data=change.fillna(0).values)
            squares[name] = squares[name] + change.values**2
            assert quantity.error
            weight = result[quantity.weight] if quantity.weight else None
            rows[study].append(quantity.error(change, result[name], weight, result))
        warnings += _unconverged(study, dict(zip(names, rows[study], strict=True)))
    for name in names:
        long_name = f"convergence error of the {quantities[name].long_name}"
        labels = result[name].attrs | {"long_name": long_name}
        result[f"{name}_error"] = (result[name].dims, np.sqrt(squares[name]), labels)
    _add_changes(result, names, rows)
    return warnings


def _unconverged(study: str, changes: dict[str, float]) -> list[str]:
    names = sorted((n for n in changes if changes[n] > _CONVERGED), key=lambda n: -changes[n])
    if not names:
        return []
    others = ", ".join(f"{name} by {changes[name]:.1%}" for name in names[1:])
    also = f" (and {others})" if others else ""
    return [
        f"{names[0]} changes by {changes[names[0]]:.1%} with the {study}{also}; {_ADVICE[study]}"
    ]


def _add_changes(result: xr.Dataset, names: list[str], rows: dict[str, list[float]]) -> None:
    def labels(long_name: str, **more: str) -> dict[str, str]:
        return {"units": "1", "long_name": long_name, **more}

    table = np.array(list(rows.values()))
    result.coords["variation"] = ("variation", list(rows), labels("setting that was varied"))
    result.coords["quantity"] = ("quantity", names, labels("variable that was judged"))
    of_each = labels("relative change of each variable", nan_means=_NOT_TESTED)
    largest = labels("largest relative change of any variable", nan_means=_NOT_TESTED)
    result["relative_change_of"] = (("variation", "quantity"), table, of_each)
    result["relative_change"] = ("variation", table.max(axis=1), largest)


def _nearest_levels(result: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    if other.sizes.get("state"):
        other = other.rename(state="other")
        # A level is matched to the nearest of its term, and else to the nearest of all.
        distance = abs(result.energy - other.energy) + (result.term != other.term)
        nearest = distance.fillna(np.inf).argmin("other")
        other = other.assign(
            {name: each.isel(other=nearest) for name, each in other.items() if "other" in each.dims}
        )
    elif "state" in other.dims:
        other = other.pad(state=(0, result.sizes["state"]))
    return other
