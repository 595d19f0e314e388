"""Joining the results of single jobs: averages over ensembles, and the dimensions of a scan."""

from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from hacc_steps import constants
from hacc_steps.numerics.records import Array, Table

# Atomic units of each scanned parameter, and a second coordinate in the laboratory's.
_ENERGY = ("hartree", "eV", constants.HARTREE_IN_EV)
_TIME = ("au", "fs", constants.TIME_IN_FS)
LAB_UNITS = {
    "wavelength": ("bohr", "nm", constants.BOHR_IN_ANGSTROM / 10),
    "intensity": ("au", "W/cm2", constants.INTENSITY_IN_W_PER_CM2),
    "angle": ("rad", "deg", 180 / np.pi),
    "photon_energy": _ENERGY, "duration": _TIME, "fwhm": _TIME, "delay": _TIME,
}  # fmt: skip
_OTHER_UNITS = {"field": "au", "cep": "rad"}
# Grids that differ between jobs. Interpolating linearly onto their union keeps every integral.
_CONTINUOUS = ("energy", "theta", "phi", "time", "harmonic_energy")
_SHARED_BY_LABEL = ("ion_energy", "is_pseudo_state")


def as_dataset(table: Table, detailed: bool = True) -> xr.Dataset:
    dataset = xr.Dataset(
        {name: (v.dimensions, v.values, {"units": v.units}) for name, v in table.variables.items()}
    )
    return dataset if detailed else dataset.drop_dims(["theta", "phi", "time"], errors="ignore")


def resample(dataset: xr.Dataset, dimension: str, grid: Array) -> xr.Dataset:
    """Linear in between, periodic in phi, and zero beyond the dataset's own range."""
    own = dataset[dimension].values
    if np.array_equal(own, grid):
        return dataset
    nodes = np.append(own, 2 * np.pi) if dimension == "phi" else own
    position = np.interp(grid, nodes, np.arange(len(nodes)))
    below, inside = position.astype(int), (grid >= nodes[0] - 1e-9) & (grid <= nodes[-1] + 1e-9)
    result = dataset.drop_dims(dimension).assign_coords(
        {dimension: (dimension, grid, dataset[dimension].attrs)}
    )
    for name, variable in dataset.data_vars.items():
        if dimension in variable.dims:
            values = np.moveaxis(variable.values, axis := variable.dims.index(dimension), -1)
            upper = ((position - below) * inside).astype(values.dtype)
            values = (
                values[..., below] * (inside - upper) + values[..., (below + 1) % len(own)] * upper
            )
            result[name] = (variable.dims, np.moveaxis(values, -1, axis), variable.attrs)
    return result


def _common_grid(dimension: str, grids: list[Array]) -> Array:
    if dimension in ("time", "harmonic_energy") and not all(
        np.array_equal(grids[0], each) for each in grids
    ):
        start, stop = min(each[0] for each in grids), max(each[-1] for each in grids)
        return np.linspace(
            start, stop, round((stop - start) / min(each[1] - each[0] for each in grids)) + 1
        )
    merged = np.unique(np.concatenate(grids))
    return merged[np.diff(merged, prepend=-np.inf) > 1e-13]


def aligned(datasets: list[xr.Dataset]) -> list[xr.Dataset]:
    """On common grids and labels. A channel or state that a job lacks counts as zero there."""
    for dimension in _CONTINUOUS:
        if dimension in datasets[0].dims and dimension in datasets[0].coords:
            grid = _common_grid(dimension, [each[dimension].values for each in datasets])
            datasets = [resample(each, dimension, grid) for each in datasets]
    for dimension in ("channel", "ket_channel", "neutral_state"):
        if dimension in datasets[0].dims:
            longest_first = sorted(
                (each[dimension].values.tolist() for each in datasets), key=len, reverse=True
            )
            labels = list(dict.fromkeys(label for each in longest_first for label in each))
            datasets = [
                each.reindex({dimension: labels}, fill_value=False, copy=False) for each in datasets
            ]
    if "state" in datasets[0].dims:
        datasets = [
            each.isel(state=slice(min(d.sizes["state"] for d in datasets))) for each in datasets
        ]
    return datasets


def _average(members: list[tuple[float, xr.Dataset]], spin_about_z: bool) -> xr.Dataset:
    weights, datasets = (
        [weight for weight, _ in members],
        aligned([dataset for _, dataset in members]),
    )
    result = datasets[0].copy()
    for name, variable in result.data_vars.items() if len(members) > 1 else ():
        if variable.dtype.kind in "fc" and name != "beta":
            variable.values = sum(
                weight * each[name].values for weight, each in zip(weights, datasets, strict=True)
            )
    if "beta" in result and len(members) > 1:
        total = sum(
            w * (each.beta * each.partial_sigma).values
            for w, each in zip(weights, datasets, strict=True)
        )
        result.beta.values = total / np.where(result.partial_sigma > 0, result.partial_sigma, 1)
    if spin_about_z and "dP_dEdOmega" in result:
        result.dP_dEdOmega.values = np.broadcast_to(
            result.dP_dEdOmega.values.mean(axis=-1, keepdims=True), result.dP_dEdOmega.shape
        ).copy()
    return result


def join_scan(
    points: list[list[tuple[float, xr.Dataset]]], axes: list[dict[str, Any]], spin_about_z: bool
) -> xr.Dataset:
    """`points` come with the last axis varying fastest, each as a weighted ensemble."""
    datasets = aligned([_average(members, spin_about_z) for members in points])
    names, shape = [axis["name"] for axis in axes], [len(axis["values"]) for axis in axes]
    result = xr.Dataset(coords=datasets[0].coords)
    for name, variable in datasets[0].data_vars.items():
        stack = np.array([each[name].values for each in datasets])
        if name in _SHARED_BY_LABEL:
            result[name] = (
                variable.dims,
                reduce(lambda known, more: np.where(known, known, more), stack),
                variable.attrs,
            )
        else:
            result[name] = (
                (*names, *variable.dims),
                stack.reshape((*shape, *variable.shape)),
                variable.attrs,
            )
    for axis in axes:
        values = [
            ", ".join(f"{c:g}" for c in each) if isinstance(each, list) else each
            for each in axis["values"]
        ]
        result.coords[axis["name"]] = (
            axis["name"],
            values,
            {"units": _OTHER_UNITS.get(axis["parameter"], "1")},
        )
    for name, parameter in (
        {each: each for each in ("photon_energy", "angle") if each in result.dims}
        | {a["name"]: a["parameter"] for a in axes}
    ).items():
        if parameter in LAB_UNITS:
            atomic, unit, size = LAB_UNITS[parameter]
            result[name].attrs["units"] = atomic
            result.coords[f"{name}_{unit.replace('/', '_')}"] = (
                name,
                (result[name].values * size).round(7),
                {"units": unit},
            )
    return result
