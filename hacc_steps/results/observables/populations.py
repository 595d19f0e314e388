"""`populations`: the neutral's and the ion's states against time.

A neutral state's population is a projection on the field-free state. Beyond the gauge radius that
depends on the gauge while A is not zero, so a strong linear field is sampled at the zeros of A.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hacc_steps.base.records import TIME, Array, Table
from hacc_steps.constants import TIME_IN_FS
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.inputs.config.base import MisplacedKey, key
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.ensembles.quantity import Quantity, relative
from hacc_steps.results.figures import style
from hacc_steps.results.observables.declaration import Figure, Observable, Stage

if TYPE_CHECKING:
    import matplotlib.figure
    import xarray as xr

    from hacc_steps.dynamics.propagation.record import Propagation
    from hacc_steps.target.overlap.record import Basis

_MOST_TIMES = 2000
# A is strong if its phase over a state of the third shell, about 10 bohr, changes a population by 10%.
_STRONG_POTENTIAL = 0.03
_SURPLUS, _PASSING_SURPLUS, _ROUNDING = 0.2, 1.0, 1e-10
_MOST_CURVES, _DECADES = 8, 8


class Settings(Run):
    populations: bool = key(False, "spectrum: also record the populations against time.")

    def check(self) -> None:
        if self.populations and self.method == "two_electron":
            raise MisplacedKey("populations", "does not apply to method: two_electron; remove it")
        super().check()


def compute_populations(basis: Basis, propagation: Propagation, run: Settings) -> Table:
    from scipy.interpolate import CubicSpline

    from hacc_steps.dynamics.amplitudes.channels import channel_table, listing

    table = channel_table(basis, propagation.ground_energy, bool(run.initial_state))
    field = Field(run.pulse)
    times = np.linspace(field.start, field.stop, min(len(propagation.time), _MOST_TIMES))
    if field.peaks[0] > _STRONG_POTENTIAL and len(field.directions) == 1:
        times = _zeros(propagation.time, propagation.vector_potential @ field.directions[0])
    elif field.peaks[0] > _STRONG_POTENTIAL:
        table.warn(
            "A never vanishes during this pulse, so populations of diffuse states depend on the gauge"
            " until its end; raise grid.gauge_radius to see by how much"
        )
    neutral, ion = (
        np.maximum(CubicSpline(propagation.time, each)(times), 0).T
        for each in (propagation.neutral_history, propagation.ion_history)
    )
    table.add("population_time", "population_time", times)
    table.add("followed_state", "followed_state", np.array(propagation.neutral_names, str))
    table.add("neutral_history", "followed_state population_time", neutral)
    listed = listing(basis.system, run.shares_multiplets)
    table.add("ion_history", "channel population_time", listed @ ion)
    return table


def _zeros(times: Array, values: Array) -> Array:
    before = np.flatnonzero(values[1:-2] * values[2:-1] <= 0) + 1
    change = values[before] - values[before + 1]
    share = values[before] / np.where(change != 0, change, 1)
    zeros = times[before] + share * (times[1] - times[0])
    return np.unique(np.concatenate([times[[0, -1]], zeros]).round(9))


def check_ion(result: xr.Dataset, run: Settings) -> list[str]:
    """Rydberg states that the box cannot hold, or of high l, pass for free electrons."""
    true = result.total_yield.values.ravel()
    counted = result.ion_history.sum("channel").values.reshape(len(true), -1)
    for values, surplus, verb, cause in (
        (counted[:, -1], _SURPLUS, "ends", "a larger numerics.radius may hold more of them"),
        (counted.max(axis=1), _PASSING_SURPLUS, "peaks", "the field mixes them in while it is on"),
    ):
        if (excess := values - (1 + surplus) * true).max() > _ROUNDING:
            worst = excess.argmax()
            return [
                f"ion_history {verb} at {values[worst]:.3g}, but total_yield is {true[worst]:.3g}; the"
                f" rest is in diffuse states that are not followed, and {cause}"
            ]
    return []


def history(result: xr.Dataset) -> matplotlib.figure.Figure:
    """Populations of the neutral's and the ion's states against time; of a scan, at its middle."""
    figure, (neutral, ion) = style.canvas(result, rows=2, share_x=True)
    points = list(style.curves(result, result.attrs["scan"], 3))
    title, point = points[len(points) // 2]
    time = point.population_time.values * TIME_IN_FS
    line = ".-" if len(time) < 60 else "-"
    largest = np.nanmax(point.neutral_history.values, axis=1, initial=0)
    for state in np.sort(np.argsort(-largest)[:_MOST_CURVES]):
        label = point.followed_state[state].item()
        neutral.plot(time, point.neutral_history[state], line, label=label)
    for label, channels in style.multiplets(point).items():
        ion.plot(time, point.ion_history[channels].sum("channel"), line, label=label)
    excited = np.sort(largest)[:-1]
    if excited.size and excited[-1] < 0.05:
        neutral.set(yscale="log", ylim=(max(excited[-1], 1e-20) * 10.0 ** (4 - _DECADES), 2))
    style.finish(neutral, "", "population of the neutral", title)
    style.finish(ion, "time (fs)", "population of the ion")
    return figure


OBSERVABLE = Observable(
    "spectrum",
    Settings,
    {
        "population_time": Quantity("time", TIME, outside="held", between="smooth"),
        "followed_state": Quantity("rank and term of a bound multiplet"),
        "neutral_history": Quantity(
            "population of a bound multiplet",
            "1",
            "mean",
            relative("followed_state", "population_time"),
        ),
        "ion_history": Quantity(
            "population of a channel whose electron has left the inner region",
            error=relative("channel", "population_time"),
            is_yield=True,
        ),
    },
    applies=lambda run: run.populations,
    stage=Stage("populations", 2, compute_populations, ("basis", "propagation"), ("pulse",)),
    derive=check_ion,
    figures=(Figure(history),),
    needs_dipole=True,
)
