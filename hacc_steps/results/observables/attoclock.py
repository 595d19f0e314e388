"""`attoclock`: the angle by which the electrons' most probable direction trails the field.

Azimuths lie in the plane of the first pulse. They count from -A at the peak of the field, which is
where an electron without a parent ion would go, and in the sense in which the field turns.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hacc_steps.base.records import Array, Table
from hacc_steps.base.symmetry.shape import completed_axes
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.dynamics.laser.outline import Outline
from hacc_steps.inputs.config.base import MisplacedKey, key
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.ensembles.quantity import Quantity, absolute, relative
from hacc_steps.results.figures import spectra, style
from hacc_steps.results.observables.declaration import Figure, Observable, Stage

if TYPE_CHECKING:
    import matplotlib.figure
    import xarray as xr

    from hacc_steps.dynamics.amplitudes.record import Amplitudes
    from hacc_steps.target.overlap.record import Basis

_AZIMUTHS = 180
_FLATTEST = 0.02  # The least contrast that has a direction.
_NO_PEAK = (
    "the electrons have no peak within 90 degrees of -A; use fewer cycles, or less ellipticity"
)


class Settings(Run):
    attoclock: bool = key(False, "spectrum: the offset angle in a field that turns in a plane.")

    @property
    def follows_cycles(self) -> bool:
        return self.attoclock or super().follows_cycles

    def check(self) -> None:
        super().check()
        if self.attoclock and len(Outline(self.pulse).directions) != 2:
            raise MisplacedKey("attoclock", "needs a field that turns in a plane; set ellipticity")


def clock_axes(run: Run) -> Array:
    """As columns in the lab: -A at the field's peak, a quarter turn on, and their normal."""
    field = Field(run.pulse)
    times = np.linspace(field.start, field.stop, 20001)
    for _ in range(2):
        peak = (field(times)[1] ** 2).sum(axis=1).argmax()
        times = times[peak] + (times[1] - times[0]) * np.linspace(-1, 1, 201)
    potential, electric = field(times[100:101])[:, 0]
    return completed_axes(np.cross(electric, potential), -potential).T


def compute_attoclock(basis: Basis, amplitudes: Amplitudes, run: Settings) -> Table:
    from hacc_steps.dynamics.amplitudes.distribution import Distribution

    distribution, table = Distribution(basis.system, amplitudes, run), Table()
    azimuths = 2 * np.pi * (np.arange(_AZIMUTHS) / _AZIMUTHS - 0.5)
    # The polar integrand has odd powers of sin(theta), so its own angle is the smooth variable.
    nodes, weights = np.polynomial.legendre.leggauss(2 * distribution.l_max + 8)
    theta = np.pi / 2 * (1 + nodes)
    resolved = distribution.on_grid(clock_axes(run), theta, azimuths).sum(axis=0)
    by_angle = np.tensordot(np.convolve(np.diff(distribution.energy), [0.5, 0.5]), resolved, 1)
    table.add("azimuth", "azimuth", azimuths)
    table.add("attoclock_distribution", "azimuth", np.pi / 2 * weights * np.sin(theta) @ by_angle)
    return table


def add_offset_angle(result: xr.Dataset, run: Settings) -> list[str]:
    """The highest maximum within a quarter turn, so that an ellipse's second lobe is passed over."""
    values, azimuths = result.attoclock_distribution.values, result.azimuth.values
    best = np.where(abs(azimuths) < np.pi / 2, values, -np.inf).argmax(axis=-1)[..., None]
    before, top, after = (np.take_along_axis(values, best + i, -1)[..., 0] for i in (-1, 0, 1))
    has_peak = (top >= np.maximum(before, after)) & (top > (1 + _FLATTEST) * values.min(axis=-1))
    offset = (after - before) / np.where(has_peak, 2 * (2 * top - before - after), np.inf)
    angle = azimuths[best[..., 0]] + offset * (azimuths[1] - azimuths[0])
    scan = result.attoclock_distribution.dims[:-1]
    result["attoclock_angle"] = (scan, np.where(has_peak, angle, np.nan))
    return [] if has_peak.all() else [_NO_PEAK]


def attoclock(result: xr.Dataset) -> matplotlib.figure.Figure:
    """The yield by azimuth from -A at the field's peak; for a scan, also the offset angle."""
    scan = result.attrs["scan"]
    figure, axes = style.canvas(result, rows=1 + bool(scan))
    for label, point in style.curves(result, scan):
        values = point.attoclock_distribution / point.attoclock_distribution.max()
        angle = f"{np.degrees(float(point.attoclock_angle)):.1f} deg"
        axes[0].plot(np.degrees(point.azimuth), values, label=f"{label}: {angle}".lstrip(": "))
    axes[0].set(xlim=(-180, 180), xticks=range(-180, 181, 45), ylim=(0, 1.05))
    style.finish(axes[0], "azimuth from -A, along the field's turn (deg)", "yield / its maximum")
    if scan:
        along = spectra.main_axis(result)
        values, name = style.lab_axis(result, along)
        for label, point in style.curves_along(result, along):
            style.line_with_band(
                axes[1], values, point, "attoclock_angle", label, 180 / np.pi, marker="o"
            )
        style.finish(axes[1], name, "offset angle (deg)")
    return figure


OBSERVABLE = Observable(
    "spectrum",
    Settings,
    {
        "azimuth": Quantity("azimuth from -A at the field's peak, along its turn", "rad"),
        "attoclock_distribution": Quantity(
            "yield by that azimuth", "1/rad", error=relative("azimuth"), is_yield=True
        ),
        "attoclock_angle": Quantity(
            "attoclock offset angle",
            "rad",
            error=absolute(0.5),
            period=lambda _: 2 * np.pi,
            nan_means="there is no peak",
        ),
    },
    applies=lambda run: run.attoclock,
    stage=Stage("attoclock", 1, compute_attoclock, ("basis", "amplitudes"), ("pulse",)),
    derive=add_offset_angle,
    figures=(Figure(attoclock),),
)
