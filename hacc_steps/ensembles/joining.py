"""Joining the points of a scan along its dimensions."""

from typing import Any

import numpy as np
import xarray as xr

from hacc_steps import constants
from hacc_steps.ensembles.grids import aligned, as_dataset, first_known
from hacc_steps.ensembles.quantity import Quantities
from hacc_steps.numerics.records import FIELD, TIME

__all__ = ["add_lab_units", "as_dataset", "join_scan", "point_names"]

# Atomic units of each scanned parameter, and a second coordinate in the laboratory's.
_ENERGY = ("hartree", "eV", constants.HARTREE_IN_EV)
_TIME = (TIME, "fs", constants.TIME_IN_FS)
LAB_UNITS = {
    "wavelength": ("bohr", "nm", constants.BOHR_IN_ANGSTROM / 10),
    "intensity": (f"({FIELD})^2", "W/cm2", constants.INTENSITY_IN_W_PER_CM2),
    "angle": ("rad", "deg", 180 / np.pi),
    "photon_energy": _ENERGY, "duration": _TIME, "fwhm": _TIME, "delay": _TIME,
}  # fmt: skip
_OTHER_UNITS = {"field": FIELD, "cep": "rad"}
# What no scan of the field or of the channels changes.
_SHARED_BY_LABEL = ("ion_energy", "is_pseudo_state", "multiplet")

Axes = list[dict[str, Any]]


def join_scan(points: list[xr.Dataset], axes: Axes, quantities: Quantities) -> xr.Dataset:
    """`points` come with the last axis varying fastest."""
    datasets = aligned(points, quantities)
    names, shape = [axis["name"] for axis in axes], [len(axis["values"]) for axis in axes]
    result = xr.Dataset(coords=datasets[0].coords)
    for name, variable in datasets[0].data_vars.items():
        values = [each[name].values for each in datasets]
        if name in _SHARED_BY_LABEL:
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
