"""The momentum distribution dP/d^3p = (dP/dE dOmega) / p on Cartesian axes, summed over channels."""

import numpy as np
import xarray as xr
from scipy.ndimage import map_coordinates

from hacc_steps.numerics.records import Array

_MISSED_SHARE = 1e-5


def momentum_extent(result: xr.Dataset, missed: float = _MISSED_SHARE) -> float:
    """The momentum below which all but this share of the electrons lie."""
    energy = result.energy.values
    spectrum = result.dP_dE.values.reshape(-1, len(energy)).sum(axis=0)
    share = np.cumsum(spectrum * np.gradient(energy)) if len(energy) > 1 else spectrum
    return float(np.sqrt(2 * energy[np.argmax(share >= (1 - missed) * share[-1])]))


def density_at(resolved: Array, energy: Array, x: Array, y: Array, z: Array) -> Array:
    """From dP/dE dOmega [energy, theta, phi], whose angles are evenly spaced."""
    p = np.maximum(np.sqrt(x * x + y * y + z * z), 1e-12)
    wrapped = np.concatenate([resolved, resolved[..., :1]], axis=-1)
    indices = [
        np.interp(p * p / 2, energy, np.arange(len(energy))),
        np.arccos(z / p) / np.pi * (resolved.shape[1] - 1),
        np.arctan2(y, x) / (2 * np.pi) % 1 * resolved.shape[2],
    ]
    values = map_coordinates(wrapped, np.broadcast_arrays(*indices), order=1, mode="nearest")
    # A Coulomb spectrum is finite at threshold, so the density has an integrable pole at p = 0.
    return values * (p * p / 2 <= energy[-1]) / np.maximum(p, 0.01)


def add_momentum_maps(result: xr.Dataset, points: int) -> None:
    axis = np.linspace(-1, 1, points) * momentum_extent(result)
    resolved = result.dP_dEdOmega.sum("channel")
    scan, shape = resolved.dims[:-3], resolved.shape[:-3]
    flat = resolved.values.reshape(-1, *resolved.shape[-3:])

    def sampled(*momenta: Array) -> Array:
        values = np.array([density_at(each, result.energy.values, *momenta) for each in flat])
        return values.reshape(*shape, *values.shape[1:])

    for name in "xyz":
        result.coords[f"p{name}"] = (f"p{name}", axis, {"units": "au"})
    cube = sampled(axis[:, None, None], axis[:, None], axis)
    result["dP_d3p"] = ((*scan, "px", "py", "pz"), cube.astype(np.float32), {"units": "au"})
    for normal, plane in enumerate(("yz", "xz", "xy")):
        dimensions, momenta = (*scan, f"p{plane[0]}", f"p{plane[1]}"), [axis[:, None], axis]
        momenta.insert(normal, np.zeros(1))
        result[f"momentum_cut_{plane}"] = (dimensions, sampled(*momenta), {"units": "au"})
        result[f"momentum_projection_{plane}"] = (
            dimensions,
            np.trapezoid(cube, axis, axis=normal - 3),
            {"units": "au"},
        )
