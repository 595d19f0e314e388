"""Results as datasets, and their common grids and labels."""

import numpy as np
import xarray as xr

from hacc_steps.base.records import Array, Table
from hacc_steps.results.ensembles.interpolation import is_even, resample
from hacc_steps.results.ensembles.quantity import Quantities

# Labels that one job may have and another not.
_LABELS = (
    "channel", "ket_channel", "neutral_state", "followed_state", "spin_free_state", "order", "v",
)  # fmt: skip
# A union of grids is thinned to this share of the finest spacing that any of them has there.
_CLOSEST = 0.4


def as_dataset(table: Table) -> xr.Dataset:
    return xr.Dataset(
        {name: (v.dimensions, v.values, v.attributes) for name, v in table.variables.items()}
    )


def grid_dimensions(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name in dataset.indexes if dataset[name].dtype.kind == "f"]


def _common_grid(dimension: str, grids: list[Array]) -> Array:
    """Interpolating linearly onto a union keeps every integral. Only a large union is thinned."""
    if all(np.array_equal(grids[0], each) for each in grids):
        return grids[0]
    steps = [np.diff(each) for each in grids]
    if all(map(is_even, grids)) and dimension not in ("theta", "phi"):
        start, stop = min(each[0] for each in grids), max(each[-1] for each in grids)
        return np.linspace(start, stop, round((stop - start) / min(s[0] for s in steps)) + 1)
    merged = np.unique(np.concatenate(grids))
    merged = merged[np.diff(merged, prepend=-np.inf) > 1e-13]
    if len(merged) < 3 * max(map(len, grids)) or not all(map(len, steps)):
        return merged
    local = [
        step[np.clip(np.searchsorted(grid, merged) - 1, 0, len(step) - 1)]
        for grid, step in zip(grids, steps, strict=True)
    ]
    kept = [merged[0]]
    for value, step in zip(merged[1:-1], np.min(local, axis=0)[1:-1], strict=True):
        if value - kept[-1] > _CLOSEST * step:
            kept.append(value)
    return np.array([*kept, merged[-1]])


def aligned(datasets: list[xr.Dataset], quantities: Quantities, but: str = "") -> list[xr.Dataset]:
    """On common grids and labels. A signal that a job lacks is zero there, and a property NaN."""
    if len(datasets) == 1:
        return datasets
    for dimension in (each for each in grid_dimensions(datasets[0]) if each != but):
        grid = _common_grid(dimension, [each[dimension].values for each in datasets])
        datasets = [resample(each, dimension, grid, quantities) for each in datasets]
    fill = {
        name: np.nan
        if quantities[str(name)].average == "same" and each.dtype.kind == "f"
        else False
        for name, each in datasets[0].data_vars.items()
    }
    for dimension in _LABELS:
        if dimension in datasets[0].dims:
            longest_first = sorted(
                (each[dimension].values.tolist() for each in datasets), key=len, reverse=True
            )
            labels = list(dict.fromkeys(label for each in longest_first for label in each))
            datasets = [
                each.reindex({dimension: labels}, fill_value=fill, copy=False) for each in datasets
            ]
    if "state" in datasets[0].dims:
        count = max(each.sizes["state"] for each in datasets)
        datasets = [_with_states(each, count) for each in datasets]
    return datasets


def on_grids_of(result: xr.Dataset, other: xr.Dataset, quantities: Quantities) -> xr.Dataset:
    """NaN for the labels that `other` lacks. Legendre orders that it leaves out are zero."""
    for dimension in grid_dimensions(result):
        if dimension in other.indexes:
            other = resample(other, dimension, result[dimension].values, quantities)
    if "order" in other.indexes:
        other = other.reindex(order=result.order, fill_value=0)
    return other.reindex({name: result[name] for name in other.indexes if name in result.indexes})


def _with_states(dataset: xr.Dataset, count: int) -> xr.Dataset:
    """Levels that were not found have no term, no degeneracy, and NaN for the rest."""
    result, missing = dataset.drop_dims("state"), count - dataset.sizes["state"]
    for name, each in dataset.data_vars.items():
        if "state" in each.dims:
            empty = np.nan if each.dtype.kind == "f" else each.dtype.type()
            result[name] = each.pad(state=(0, missing), constant_values=empty, keep_attrs=True)
    return result[list(dataset.data_vars)].assign_coords(dataset.coords)


def first_known(values: list[Array]) -> Array:
    """Each element from the first of these arrays that has it."""
    result = values[0]
    for more in values[1:] if result.dtype.kind in "fb" else ():
        result = result | more if result.dtype == bool else np.where(np.isnan(result), more, result)
    return result
