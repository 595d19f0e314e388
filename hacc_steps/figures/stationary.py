"""Figures of levels, cross sections and static rates."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hacc_steps.constants import HARTREE_IN_EV, TIME_IN_FS
from hacc_steps.figures.style import canvas, curves, finish, line_with_band, multiplets


def levels(result: xr.Dataset) -> Figure:
    figure, (axes,) = canvas(result)
    terms = list(dict.fromkeys(result.term.values.ravel().tolist()))
    for colour, (label, point) in enumerate(curves(result, result.attrs["scan"])):
        columns = np.array([terms.index(term) for term in point.term.values], float)
        axes.hlines(point.energy, columns - 0.3, columns + 0.3, colors=f"C{colour}", label=label)
        axes.bar(
            columns, point.width, 0.6, point.energy - point.width / 2, color=f"C{colour}", alpha=0.3
        )
    axes.use_sticky_edges = False
    low, high = axes.margins(y=0.08) or axes.get_ylim()
    for name, channels in multiplets(result).items():
        if low < (energy := float(result.ion_energy[channels[0]])) < high:
            axes.axhline(energy, color="grey", linestyle=":", label=f"ion {name}")
    axes.set_xticks(range(len(terms)), terms)
    finish(axes, "term; shading shows the width", "total energy (hartree)")
    return figure


def cross_section(result: xr.Dataset) -> Figure:
    quantities = [name for name in ("beta", "wigner_delay") if name in result]
    figure, axes = canvas(result, rows=1 + len(quantities), share_x=True)
    result = result.sortby("photon_energy")
    energy, others = (
        result.photon_energy.values * HARTREE_IN_EV,
        [str(d) for d in result.sigma.dims if d != "photon_energy"],
    )
    style: dict[str, Any] = {
        "marker": "o" if len(energy) < 40 else "",
        "markersize": 3,
        "linewidth": 1.2,
    }
    for label, point in curves(result, others):
        line_with_band(
            axes[0],
            energy,
            point,
            "sigma",
            label or "total",
            **style,
            **({} if others else {"color": "black"}),
        )
    groups = {
        name: each
        for name, each in multiplets(result).items()
        if point.partial_sigma.isel(channel=each).any()
    }
    point = point.transpose("channel", ...)
    for name, channels in groups.items():
        is_open = point.partial_sigma[channels[0]].values > 0
        if len(groups) > 1 and not others:
            axes[0].plot(energy, point.partial_sigma[channels].sum("channel"), label=name, **style)
        for panel, quantity in zip(axes[1:], quantities, strict=True):
            values = point[quantity][channels[0]].values * (
                1 if quantity == "beta" else 1000 * TIME_IN_FS
            )
            panel.plot(energy, np.where(is_open, values, np.nan), label=name, **style)
    axes[0].set_ylim(bottom=0)
    axes[1].set_ylim(-1.1, max(2.1, 1.05 * float(point.beta.max())))
    if (
        len(axes) > 2 and max(map(abs, axes[2].get_ylim())) > 1000
    ):  # Resonances would flatten the rest.
        axes[2].set_yscale("symlog", linthresh=100)
    names = (f"cross section ({result.sigma.attrs['units']})", "$\\beta$", "Wigner delay (as)")
    for panel, name in zip(axes, names, strict=False):
        finish(panel, "photon energy (eV)" * (panel is axes[-1]), name)
    return figure


def static_rate(result: xr.Dataset) -> Figure:
    by_angle = result.sizes["angle"] > 2
    figure, axes = canvas(result, columns=1 + by_angle)
    scan = result.attrs["scan"]
    for label, point in curves(result, [name for name in scan if name != "field"]):
        line_with_band(axes[0], result.field.values, point, "rate", label, marker="o")
    axes[0].set_yscale("log")
    finish(axes[0], "field (au)", "rate (au)")
    if by_angle:
        for label, point in curves(result, [name for name in scan if name != "angle"]):
            axes[1].plot(
                result.angle_deg,
                point.rate / max(float(point.rate.max()), 1e-300),
                "o-",
                label=label,
            )
        finish(axes[1], "angle (deg)", "rate / its maximum")
    return figure
