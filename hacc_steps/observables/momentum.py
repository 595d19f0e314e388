"""`spectrum.momentum`: the momentum distribution on Cartesian axes, summed over channels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hacc_steps.ensembles.quantity import Quantity
from hacc_steps.numerics.momentum import density_at, momentum_extent
from hacc_steps.numerics.records import MOMENTUM, Array
from hacc_steps.observables.declaration import Observable
from hacc_steps.observables.spectrum import Settings

if TYPE_CHECKING:
    import xarray as xr

_MISSED_SHARE = 1e-5
_PLANES = ("yz", "xz", "xy")


def add_momentum_maps(result: xr.Dataset, run: Settings) -> list[str]:
    energy, resolved = result.energy.values, result.dP_dEdOmega.sum("channel")
    extent = momentum_extent(energy, result.dP_dE.values, _MISSED_SHARE)
    axis = np.linspace(-extent, extent, run.spectrum.momentum or 0)
    scan, shape = resolved.dims[:-3], resolved.shape[:-3]
    flat = resolved.values.reshape(-1, *resolved.shape[-3:])

    def sampled(*momenta: Array) -> Array:
        values = np.array([density_at(each, energy, *momenta) for each in flat])
        return values.reshape(*shape, *values.shape[1:])

    for name in "xyz":
        result.coords[f"p{name}"] = axis
    cube = sampled(axis[:, None, None], axis[:, None], axis)
    result["dP_d3p"] = ((*scan, "px", "py", "pz"), cube.astype(np.float32))
    for normal, plane in enumerate(_PLANES):
        dimensions, momenta = (*scan, f"p{plane[0]}", f"p{plane[1]}"), [axis[:, None], axis]
        momenta.insert(normal, np.zeros(1))
        result[f"momentum_cut_{plane}"] = (dimensions, sampled(*momenta))
        projection = np.trapezoid(cube, axis, axis=normal - 3)
        result[f"momentum_projection_{plane}"] = (dimensions, projection)
    return []


# They are dP_dEdOmega on other axes, so a convergence study judges that.
OBSERVABLE = Observable(
    "spectrum",
    Settings,
    {"dP_d3p": Quantity("momentum distribution", f"({MOMENTUM})^-3")}
    | {f"p{name}": Quantity(f"momentum along {name}", MOMENTUM) for name in "xyz"}
    | {
        f"momentum_{kind}_{plane}": Quantity(
            f"momentum {kind} in {plane}", f"({MOMENTUM})^-{power}"
        )
        for kind, power in (("cut", 3), ("projection", 2))
        for plane in _PLANES
    },
    applies=lambda run: bool(run.spectrum.momentum),
    derive=add_momentum_maps,
)
