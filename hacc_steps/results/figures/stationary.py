"""Figures of levels, cross sections and static rates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.constants import HARTREE_IN_EV, TIME_IN_FS
from hacc_steps.results.figures.angular import plane_cuts
from hacc_steps.results.figures.spectra import polar_frame
from hacc_steps.results.figures.style import (
    canvas,
    curves,
    curves_along,
    finish,
    line_with_band,
    multiplets,
    spans_decades,
)

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Name, axis label, and the factor from the stored units.
_PANELS = {
    "beta": ("$\\beta$", 1.0),
    "wigner_delay": ("Wigner delay (as)", 1000 * TIME_IN_FS),
    "dichroism": ("dichroism $2\\beta_1$ (%)", 100.0),
}
_CHIRAL = 1e-4
_DEEPEST = 1e-5  # The bottom of a log axis, over its top.
_DENSE = 40  # From this many points on, a curve needs no markers.


def levels(result: xr.Dataset) -> Figure:
    """Bound and autoionizing states by term, with their excitation energies."""
    figure, (axes,) = canvas(result)
    terms = [each for each in dict.fromkeys(result.term.values.ravel().tolist()) if each]
    scan = result.attrs["scan"]
    for colour, (label, point) in enumerate(curves(result, scan)):
        point = point.isel(state=point.term.values != "")
        columns = np.array([terms.index(term) for term in point.term.values], float)
        energy = point.excitation_energy.values * HARTREE_IN_EV
        width = point.width.values * HARTREE_IN_EV
        axes.hlines(energy, columns - 0.3, columns + 0.3, colors=f"C{colour}", label=label)
        axes.bar(columns, width, 0.6, energy - width / 2, color=f"C{colour}", alpha=0.3)
    axes.use_sticky_edges = False
    axes.margins(y=0.08)
    low, high = axes.get_ylim()
    written: dict[float, float] = {}
    for column, value in zip(columns, energy, strict=True) if not scan else ():
        if value - written.get(column, -np.inf) > 0.05 * (high - low):
            axes.annotate(
                f"{value:.3f}",
                (column, value),
                (0, 2),
                textcoords="offset points",
                ha="center",
                fontsize="small",
            )
            written[column] = value
    for name, channels in multiplets(point).items():
        threshold = float(point.ion_energy[channels[0]] - point.ground_energy) * HARTREE_IN_EV
        if low < threshold < high:
            axes.axhline(threshold, color="grey", linestyle=":")
            frame = axes.get_yaxis_transform()
            axes.text(1.01, threshold, f"ion {name}", transform=frame, va="center", color="grey")
    axes.set_xticks(range(len(terms)), terms)
    finish(axes, "term; shading shows the width", "excitation energy (eV)")
    return figure


def cross_section(result: xr.Dataset) -> Figure:
    """The cross section, with the asymmetry parameter and the delay of each ionic multiplet."""
    names = [name for name in _PANELS if name in result]
    names = [name for name in names if name != "dichroism" or abs(result[name]).max() > _CHIRAL]
    figure, axes = canvas(result, rows=1 + len(names), share_x=True)
    result = result.sortby("photon_energy")
    energy = result.photon_energy.values * HARTREE_IN_EV
    others = [str(each) for each in result.sigma.dims if each != "photon_energy"]
    marker = "o" * (len(energy) < _DENSE)
    style: dict[str, Any] = {"marker": marker, "markersize": 3, "linewidth": 1.2}
    for label, point in curves(result, others):
        colour: dict[str, Any] = {} if others else {"color": "black"}
        line_with_band(axes[0], energy, point, "sigma", label or "total", **style, **colour)
    if "sigma_velocity" in point and not others:
        axes[0].plot(energy, point.sigma_velocity, "--", color="grey", label="velocity form")
    point = point.transpose("channel", ...)
    groups = {n: each for n, each in multiplets(result).items() if point.partial_sigma[each].any()}
    is_marked = point.get("near_pseudo_threshold", 0 * point.photon_energy).values > 0
    partials, delays = [], []
    for index, (label, channels) in enumerate(groups.items()):
        is_true = not point.is_pseudo_state[channels[0]]
        partial = point.partial_sigma[channels].sum("channel").values
        own: dict[str, Any] = style | {"color": f"C{index}", "label": label, "shown": partial > 0}
        if len(groups) > 1 and not others:
            line_with_band(axes[0], energy, point.isel(channel=channels), "partial_sigma", **own)
            partials += [partial] * is_true
        for panel, name in zip(axes[1:], names, strict=True):
            values = point[name][channels[0]].values * _PANELS[name][1]
            first = point.isel(channel=channels[0])
            line_with_band(panel, energy, first, name, factor=_PANELS[name][1], **own)
            if name == "wigner_delay" and is_true:
                delays.append(values[(partial > 0) & ~is_marked])
    _scale_cross_section(axes[0], result.sigma.values, partials)
    axes[1].set_ylim(-1.1, max(2.1, 1.05 * float(result.beta.max())))
    if delays:
        _frame_the_bulk(axes[2], delays)
    for panel in axes if is_marked.any() else ():
        _shade(panel, energy, is_marked, "near a pseudo-threshold" * (panel is axes[0]))
    labels = [f"cross section ({result.sigma.attrs['units']})", *(_PANELS[n][0] for n in names)]
    for panel, label in zip(axes, labels, strict=True):
        finish(panel, "photon energy (eV)" * (panel is axes[-1]), label)
    return figure


def _scale_cross_section(axes: Axes, sigma: Array, partials: list[Array]) -> None:
    """The frame holds the total and these partial cross sections, with their minima."""
    parts = [each[each > 0] for each in (sigma, *partials) if (each > 0).any()]
    top = max((each.max() for each in parts), default=0)
    # A window resonance alone is no reason for a log axis.
    if spans_decades([top, *(np.quantile(each, 0.05) for each in parts)], 30):
        lowest = min(np.quantile(each, 0.01, method="lower") for each in parts)
        axes.set(yscale="log", ylim=(max(lowest / 2, _DEEPEST * top), 2 * top))
    else:
        axes.set_ylim(bottom=0)


def _frame_the_bulk(axes: Axes, delays: list[Array]) -> None:
    """Delays diverge at thresholds and narrow resonances, which would flatten all the rest."""
    values = np.concatenate(delays)
    if np.isfinite(values).sum() >= _DENSE / 2:
        low, high = np.nanquantile(values, [0.2, 0.8])
        bottom, top = axes.get_ylim()
        if (reach := 2 * (high - low)) > 0:
            axes.set_ylim(max(bottom, low - reach), min(top, high + reach))


def _shade(axes: Axes, x: Array, is_marked: Array, label: str) -> None:
    """Each marked point reaches half way to its neighbours."""
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    changes = edges[np.diff(is_marked, prepend=False, append=False)]
    for index, (start, stop) in enumerate(changes.reshape(-1, 2)):
        axes.axvspan(start, stop, color="0.9", zorder=0, label=label * (index == 0))


def molecular_frame(result: xr.Dataset) -> Figure:
    """Emission in the geometry's xz plane by ionic multiplet, each scaled to its own maximum."""
    others = [str(each) for each in result.sigma.dims if each not in ("photon_energy", "angle")]
    result = next(curves(result, others))[1]
    rows = [list(curves(point, ["angle"], 3)) for _, point in curves(result, ["photon_energy"], 2)]
    count = len(rows) * len(rows[0])
    figure, panels = canvas(result, len(rows), len(rows[0]), polar=tuple(range(count)))
    for axes, (title, point) in zip(panels, (each for row in rows for each in row), strict=True):
        is_named, angle = axes is panels[-1], float(point.angle)
        plane_cuts(axes, point, point.dsigma_dOmega, is_named)
        field = [angle, angle, angle + np.pi]
        axes.plot(field, [1, 0, 1], ":", color="grey", label="field" * is_named)
        finish(axes, "", "", f"{float(point.photon_energy_eV):.4g} eV, {title}")
    return figure


def static_rate(result: xr.Dataset) -> Figure:
    """Ionization rates in a static field, by its strength and its direction."""
    by_angle = result.sizes["angle"] > 2
    figure, axes = canvas(result, columns=1 + by_angle, polar=(1,))
    result = result.sortby(["field", "angle"])
    for label, point in curves_along(result, "field"):
        line_with_band(axes[0], result.field.values, point, "rate", label, marker="o")
    if (result.rate > 0).any():
        axes[0].set_yscale("log")
    finish(axes[0], "field (au)", "rate (au)")
    if by_angle:
        for label, point in curves_along(result, "angle"):
            axes[1].plot(result.angle, point.rate / (point.rate.max() + 1e-300), "o-", label=label)
        polar_frame(axes[1], result.angle_deg.values)
        finish(axes[1], "rate / its maximum", "")
    return figure
