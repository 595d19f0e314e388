"""Photoelectron circular dichroism of an ensemble in light that turns in the lab's xy plane.

With F and B the yields towards +z and -z, it is 4 (F - B) / (F + B) = 2 beta_1 - beta_3 / 2 + ...
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.dynamics.laser.outline import Outline
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.ensembles.quantity import Quantity, absolute
from hacc_steps.results.figures import style
from hacc_steps.results.observables.declaration import Figure, Observable

if TYPE_CHECKING:
    import matplotlib.figure
    import xarray as xr

_VISIBLE = 1e-3  # Of a channel's peak.


def _applies(run: Any) -> bool:
    if not (run.ensemble and run.spectrum.is_wanted):
        return False
    directions = Outline(run.pulse).directions
    return len(directions) == 2 and not directions[:, 2].any()


def add_dichroism(result: xr.Dataset, run: Run) -> list[str]:
    from numpy.polynomial.legendre import Legendre

    halves = [4 * Legendre.basis(order).integ(lbnd=0)(1) for order in result.order.values]
    weights = result.order.copy(data=halves)
    result["dichroism"] = (result.beta * weights).sum("order")
    excess = (result.channel_moment * (2 * result.order + 1) * weights).sum("order")
    result["channel_dichroism"] = excess / result.channel_yield.where(result.channel_yield > 0, 1)
    return []


def dichroism(result: xr.Dataset) -> matplotlib.figure.Figure:
    """The forward-backward asymmetry of each ionic multiplet, where it has electrons."""
    figure, (axes,) = style.canvas(result)
    for label, point in style.curves(result, result.attrs["scan"], 4):
        for name, channels in list(style.multiplets(point).items())[:4]:
            own = point.isel(channel=channels[0])
            values = own.dichroism.where(own.dP_dE > _VISIBLE * own.dP_dE.max())
            axes.plot(own.energy * HARTREE_IN_EV, 100 * values, label=f"{name} {label}".strip())
    axes.set_ylim(min(axes.get_ylim()[0], -0.1), max(axes.get_ylim()[1], 0.1))
    style.finish(axes, "photoelectron energy (eV)", "dichroism (%)")
    return figure


OBSERVABLE = Observable(
    "spectrum",
    Run,
    {
        # A convergence study judges it through the odd orders of beta, and by channel.
        "dichroism": Quantity(
            "photoelectron circular dichroism 4 (F - B) / (F + B)", scale=lambda _: 0.1
        ),
        "channel_dichroism": Quantity(
            "the same of all electrons of a channel", error=absolute(0.1)
        ),
    },
    applies=_applies,
    derive=add_dichroism,
    figures=(Figure(dichroism),),
)
