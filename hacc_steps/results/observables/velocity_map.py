"""`velocity_map`: the momentum distribution as a flat detector images it, summed over channels."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np

from hacc_steps.base.numerics.momentum import MomentumMaps
from hacc_steps.base.records import MOMENTUM
from hacc_steps.inputs.config.base import Lowered, PositiveCount, Section, Switched, key
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.ensembles.quantity import Quantity
from hacc_steps.results.figures import style
from hacc_steps.results.observables.declaration import Figure, Observable
from hacc_steps.results.observables.momentum import coverage_warnings, momentum_axis

if TYPE_CHECKING:
    import matplotlib.figure
    import xarray as xr

_MISSED_SHARE = 1e-4


class VelocityMap(Section):
    axis: Annotated[Literal["x", "y", "z"], Lowered] = key(
        "y", "Along which the electrons are pushed."
    )
    points: PositiveCount = key(151, "Pixels along each side.", ge=16, le=601)


class Settings(Run):
    velocity_map: Annotated[VelocityMap | None, Switched] = key(
        None, "spectrum: `true`, or a mapping, for a velocity-map image."
    )


def add_image(result: xr.Dataset, run: Settings) -> list[str]:
    assert run.velocity_map
    pixels = momentum_axis(result, run.velocity_map.points, _MISSED_SHARE)
    maps, resolved = MomentumMaps(result.energy.values, pixels), result.dP_dEdOmega.sum("channel")
    images = [
        maps.projection(each, "xyz".index(run.velocity_map.axis)).T
        for each in resolved.values.reshape(-1, *resolved.shape[-3:])
    ]
    result.coords["vertical_momentum"] = result.coords["horizontal_momentum"] = pixels
    result["velocity_map"] = (
        (*resolved.dims[:-3], "vertical_momentum", "horizontal_momentum"),
        np.reshape(images, (*resolved.shape[:-3], len(pixels), len(pixels))),
    )
    return coverage_warnings(result, "the velocity map")


def velocity_map(result: xr.Dataset) -> matplotlib.figure.Figure:
    """The velocity-map image; for a scan, at its ends and its middle."""
    from matplotlib.colors import PowerNorm

    points = list(style.curves(result, result.attrs["scan"], 3))
    figure, panels = style.canvas(result, columns=len(points))
    pushed = result.attrs["settings"]["run"]["velocity_map"]["axis"]
    across, up = (each for each in "xyz" if each != pushed)
    edge = float(result.vertical_momentum[-1])
    norm = PowerNorm(0.5, 0, max(float(result.velocity_map.max()), 1e-300))
    for axes, (label, point) in zip(panels, points, strict=True):
        image = axes.imshow(
            point.velocity_map, cmap="magma", norm=norm, origin="lower", extent=(-edge, edge) * 2
        )
        axes.set(xlabel=f"momentum along {across} (au)", ylabel=f"momentum along {up} (au)")
        axes.set_title(label, fontsize="medium")
    figure.colorbar(image, label="electrons per unit area (au)")
    return figure


# It is dP_dEdOmega on other axes, so a convergence study judges that.
OBSERVABLE = Observable(
    "spectrum",
    Settings,
    {
        "velocity_map": Quantity("velocity-map image", f"({MOMENTUM})^-2", is_yield=True),
        "horizontal_momentum": Quantity("momentum along the first axis in the detector", MOMENTUM),
        "vertical_momentum": Quantity("momentum along the second axis in the detector", MOMENTUM),
    },
    applies=lambda run: bool(run.velocity_map),
    derive=add_image,
    size=lambda size, run: {"velocity_map.points": 8.0 * run.velocity_map.points**2},
    figures=(Figure(velocity_map),),
)
