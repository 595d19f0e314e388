"""`spectrum.momentum`: the momentum distribution on Cartesian axes, summed over channels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hacc_steps.base.numerics.momentum import MomentumMaps, momentum_extent
from hacc_steps.base.records import MOMENTUM, Array
from hacc_steps.results.ensembles.quantity import Quantity
from hacc_steps.results.observables.declaration import Observable
from hacc_steps.results.observables.spectrum import Settings

if TYPE_CHECKING:
    import xarray as xr

_MISSED_SHARE = 1e-5
_TOLERANCE = 0.02
_PLANES = ("yz", "xz", "xy")


def add_momentum_maps(result: xr.Dataset, run: Settings) -> list[str]:
    axis = momentum_axis(result, run.spectrum.momentum or 0, _MISSED_SHARE)
    maps, resolved = MomentumMaps(result.energy.values, axis), result.dP_dEdOmega.sum("channel")
    scan, shape = resolved.dims[:-3], resolved.shape[:-3]
    cubes = np.empty((*shape, *[len(axis)] * 3), np.float32)
    cuts, projections = np.empty((2, len(_PLANES), *shape, len(axis), len(axis)))
    for point in np.ndindex(shape):
        own = resolved.values[point]
        cubes[point] = maps.cube(own)
        for normal in range(len(_PLANES)):
            cuts[normal][point] = maps.cut(own, normal)
            projections[normal][point] = maps.projection(own, normal)
    for name in "xyz":
        result.coords[f"p{name}"] = axis
    result["dP_d3p"] = ((*scan, "px", "py", "pz"), cubes)
    for plane, cut, projection in zip(_PLANES, cuts, projections, strict=True):
        dimensions = (*scan, f"p{plane[0]}", f"p{plane[1]}")
        result[f"momentum_cut_{plane}"] = (dimensions, cut)
        result[f"momentum_projection_{plane}"] = (dimensions, projection)
    return coverage_warnings(result, "the momentum map")


def momentum_axis(result: xr.Dataset, points: int, missed: float) -> Array:
    """It has a pixel to spare at either end."""
    extent = momentum_extent(result.energy.values, result.dP_dE.sum("channel").values, missed)
    return np.linspace(-extent, extent, points) * (points - 1) / (points - 3)


def coverage_warnings(result: xr.Dataset, name: str) -> list[str]:
    """A map is made from the spectrum's grids, which the user may have narrowed or thinned."""
    energy, theta = result.energy.values, np.linspace(0, np.pi, 721)
    listed = np.trapezoid(result.dP_dE.sum("channel").values, energy)
    rings = np.trapezoid(result.dP_dEdOmega.mean("phi").sum("channel").values, energy, axis=-2)
    hats = [np.interp(theta, result.theta, each) for each in np.eye(result.sizes["theta"])]
    mapped = rings @ np.trapezoid(2 * np.pi * np.sin(theta) * hats, theta)
    warnings = []
    for part, whole, advice in (
        (listed, result.total_yield.values, "widen or refine spectrum.energy, or remove it"),
        (mapped, listed, "raise spectrum.theta and spectrum.phi"),
    ):
        shares = np.ravel(np.where(whole > 0, part, 1) / np.where(whole > 0, whole, 1))
        if abs((worst := shares[abs(shares - 1).argmax()]) - 1) > _TOLERANCE:
            warnings.append(f"{name} holds {worst:.0%} of the electrons; {advice}")
    return warnings


# They are dP_dEdOmega on other axes, so a convergence study judges that.
OBSERVABLE = Observable(
    "spectrum",
    Settings,
    {"dP_d3p": Quantity("momentum distribution", f"({MOMENTUM})^-3", is_yield=True)}
    | {f"p{name}": Quantity(f"momentum along {name}", MOMENTUM) for name in "xyz"}
    | {
        f"momentum_{kind}_{plane}": Quantity(
            f"momentum {kind} in {plane}", f"({MOMENTUM})^-{power}", is_yield=True
        )
        for kind, power in (("cut", 3), ("projection", 2))
        for plane in _PLANES
    },
    applies=lambda run: bool(run.spectrum.momentum),
    derive=add_momentum_maps,
    size=lambda size, run: {"spectrum.momentum": 4.0 * run.spectrum.momentum**3},
)
