"""Joining the points of a scan along its dimensions, and the parts of a list of energies."""

from typing import Any

import numpy as np
import xarray as xr

from hacc_steps import constants
from hacc_steps.base.records import FIELD, TIME
from hacc_steps.inputs.config.geometry_scans import GEOMETRY_PARAMETERS
from hacc_steps.results.ensembles.grids import aligned, first_known
from hacc_steps.results.ensembles.matching import with_channels_of
from hacc_steps.results.ensembles.quantity import Quantities

# Atomic units of each scanned parameter, and a second coordinate in the laboratory's.
_ENERGY = ("hartree", "eV", constants.HARTREE_IN_EV)
_TIME = (TIME, "fs", constants.TIME_IN_FS)
LAB_UNITS = {
    "wavelength": ("bohr", "nm", constants.BOHR_IN_ANGSTROM / 10),
    "intensity": (f"({FIELD})^2", "W/cm2", constants.INTENSITY_IN_W_PER_CM2),
    "angle": ("rad", "deg", 180 / np.pi),
    "bond_angle": ("rad", "deg", 180 / np.pi),
    "bond_length": ("bohr", "angstrom", constants.BOHR_IN_ANGSTROM),
    "gdd": (f"({TIME})^2", "fs2", constants.TIME_IN_FS**2),
    "photon_energy": _ENERGY, "duration": _TIME, "fwhm": _TIME, "delay": _TIME,
}  # fmt: skip
_OTHER_UNITS = {"field": FIELD, "cep": "rad"}
# What no scan of the field or of the channels changes.
_SHARED = (
    "ion_energy", "is_pseudo_state", "multiplet", "vibrational_threshold", "franck_condon",
    "equilibrium_length", "equilibrium_geometry", "vibrational_quantum",
)  # fmt: skip

Axes = list[dict[str, Any]]


def join_scan(points: list[xr.Dataset], axes: Axes, quantities: Quantities) -> xr.Dataset:
    """`points` come with the last axis varying fastest."""
    datasets = aligned(points, quantities)
    names, shape = [axis["name"] for axis in axes], [len(axis["values"]) for axis in axes]
    moved = sum(axis["parameter"] in GEOMETRY_PARAMETERS for axis in axes)  # These come first.
    result = xr.Dataset(coords=datasets[0].coords)
    for name, variable in datasets[0].data_vars.items():
        values = [each[name].values for each in datasets]
        if name == "ion_energy" and moved:
            rows = np.reshape(values, (-1, np.prod(shape[moved:], dtype=int), *variable.shape))
            stack = np.reshape([first_known(list(row)) for row in rows], (*shape[:moved], -1))
            result[name] = ((*names[:moved], *variable.dims), stack, variable.attrs)
        elif name in _SHARED:
            result[name] = (variable.dims, first_known(values), variable.attrs)
        else:
            stack = np.reshape(values, (*shape, *variable.shape))
            result[name] = ((*names, *variable.dims), stack, variable.attrs)
    for axis in axes:
        parameter = axis["parameter"]
        units = LAB_UNITS[parameter][0] if parameter in LAB_UNITS else _OTHER_UNITS.get(parameter)
        result.coords[axis["name"]] = (
            axis["name"],
            [_as_label(each) for each in axis["values"]],
            {"units": units or "1", "long_name": f"scanned {parameter.replace('_', ' ')}"},
        )
    return result


def join_photon_energies(
    parts: list[xr.Dataset], places: list[list[int]], quantities: Quantities
) -> xr.Dataset:
    """`places` are those of each part in the list. What has no such axis is that of the first."""
    first, renamed = parts[0], parts[:1]
    for part in parts[1:]:
        # The model of higher energies may have more channels, and has its own zero of energy.
        shifted = part.ion_energy + (first.ground_energy - part.ground_energy)
        part = part.assign(ion_energy=shifted, ground_energy=first.ground_energy)
        renamed.append(with_channels_of(renamed[-1], part))
    parts, order = aligned(renamed, quantities, but="photon_energy"), np.argsort(np.hstack(places))
    photons = np.hstack([each.photon_energy for each in parts])[order]
    result = parts[0].drop_dims("photon_energy")
    result.coords["photon_energy"] = ("photon_energy", photons, first.photon_energy.attrs)
    for name, variable in parts[0].data_vars.items():
        values = [each[name].values for each in parts]
        if "photon_energy" in variable.dims:
            axis = variable.dims.index("photon_energy")
            joined = np.concatenate(values, axis).take(order, axis)
        elif quantities[str(name)].average == "worst":
            joined = np.max(values, axis=0)
        else:
            joined = first_known(values)
        result[name] = (variable.dims, joined, variable.attrs)
    return result


def named_apart(axes: Axes, point: xr.Dataset) -> Axes:
    """An axis with the name of one of the result's own gets its pulse's number, as in a sum."""
    return [
        axis | {"name": f"{axis['name']}_{axis['pulse'] + 1}"}
        if axis["name"] in point.variables and axis.get("pulse") is not None
        else axis
        for axis in axes
    ]


def mark_unknown(result: xr.Dataset, quantities: Quantities) -> None:
    """Explains the NaN beyond the range that a point has on an axis."""
    for name, variable in result.data_vars.items():
        parts = [each for each in (name, *variable.dims) if each not in result.attrs["scan"]]
        rules = {quantities[str(each)].outside for each in parts if each in quantities}
        if rules & {"initial", "unknown"} and variable.isnull().any():
            variable.attrs.setdefault("nan_means", "beyond the range of this point of the scan")


def neighbours(axes: Axes) -> list[int]:
    """For each point an earlier one, a step back along one axis."""
    shape = [len(axis["values"]) for axis in axes]
    grid = np.arange(np.prod(shape)).reshape(shape)
    earlier = np.zeros_like(grid)
    for axis in range(grid.ndim):
        np.moveaxis(earlier, axis, 0)[1:] = np.moveaxis(grid, axis, 0)[:-1]
    return earlier.ravel().tolist()


def _as_label(value: Any) -> Any:
    return ", ".join(f"{c:g}" for c in value) if isinstance(value, list | tuple) else value


def add_lab_units(result: xr.Dataset, axes: Axes) -> None:
    """Beside each coordinate in atomic units, a twin in the laboratory's."""
    own = {each: each for each in ("photon_energy", "angle") if each in result.dims}
    for name, parameter in (own | {axis["name"]: axis["parameter"] for axis in axes}).items():
        if parameter in LAB_UNITS:
            _, unit, size = LAB_UNITS[parameter]
            result.coords[f"{name}_{unit.replace('/', '_')}"] = (
                name,
                (result[name].values * size).round(7),
                result[name].attrs | {"units": unit},
            )


def point_names(axes: Axes) -> list[str]:
    """Each point of a scan in words, in the laboratory's units."""
    names = [""]
    for axis in axes:
        _, unit, size = LAB_UNITS.get(axis["parameter"], ("", "", 1))
        unit = unit or {"field": "au", "cep": "rad"}.get(axis["parameter"], "")
        values = [
            f"{each * size:.6g} {unit}".strip() if isinstance(each, float) else _as_label(each)
            for each in axis["values"]
        ]
        names = [f"{known}, {axis['name']} {value}" for known in names for value in values]
    return [name.removeprefix(", ") for name in names]
