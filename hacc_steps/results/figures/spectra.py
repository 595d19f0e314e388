"""Figures of a `spectrum` result by energy, and along a scan."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.results.figures.style import (
    canvas,
    curves,
    curves_along,
    finish,
    lab_axis,
    line_with_band,
    multiplets,
    scanned,
    spans_decades,
)

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DECADES = 7
_FEWEST_IN_MAP = 4
_MOST_STATES = 20
# A line gets a panel of its own if it is within this share of the axis, and has this of the yield.
_NARROW, _STRONG = 0.02, 0.25
_FLAT = 1e-3  # A yield that varies by less is drawn from zero, so that noise looks like noise.


def spectrum(result: xr.Dataset) -> Figure:
    """The photoelectron spectrum by ionic multiplet, with a narrow line enlarged; for a scan, the
    total and the yield."""
    scan, energy = result.attrs["scan"], result.energy.values * HARTREE_IN_EV
    along = main_axis(result) if scan else ""
    is_map = along in scanned(result, "delay", "cep") and result.sizes[along] >= _FEWEST_IN_MAP
    total = result.dP_dE.sum("channel").values.reshape(-1, len(energy)).max(axis=0) / HARTREE_IN_EV
    peak = max(float(total.max()), 1e-30)
    lowest = peak * 10.0**-_DECADES
    last = energy[min(np.flatnonzero(total >= lowest).max(initial=0) + 1, len(energy) - 1)]
    line = None if is_map else _narrow_line(energy, total, _NARROW * last)
    rows = 1 + bool(line) + bool(scan)
    figure, axes = canvas(result, rows, polar=(rows - 1,) * (along == "angle"))
    if is_map:
        title, point = next(curves_along(result, along))
        spectrogram(axes[0], point, point.dP_dE.sum("channel"), along, "dP/dE (1/eV)")
        axes[0].set_title(title, fontsize="medium")
    else:
        _lines(axes[0], result, yscale="log", ylim=(lowest, 2 * peak), xlim=(0, 1.02 * last))
    if line:
        height = total[(energy >= line[0]) & (energy <= line[1])].max(initial=lowest)
        _lines(axes[1], result, xlim=line, ylim=(0, 1.1 * height))
    if scan:
        _yields(axes[-1], result, along)
    return figure


def yields(result: xr.Dataset) -> Figure:
    """The total yield along the scan; for one point, the yield of each ionic multiplet."""
    along = main_axis(result) if result.attrs["scan"] else ""
    figure, (axes,) = canvas(result, polar=(0,) * (along == "angle"))
    if along:
        _yields(axes, result, along)
        return figure
    parts = {
        name: result.channel_yield[each].sum().item() for name, each in multiplets(result).items()
    }
    axes.barh(list(parts), list(parts.values()))
    axes.invert_yaxis()
    finish(axes, "yield", "")
    return figure


def _narrow_line(energy: Array, density: Array, width: float) -> tuple[float, float] | None:
    """The range of the strongest line, if it and its wings are narrower than `width`."""
    sums = np.append(0, np.cumsum(np.diff(energy) * (density[1:] + density[:-1]) / 2))

    def below(limits: Array) -> Array:
        return np.interp(limits, energy, sums)

    start = energy[np.argmax(below(energy + width) - sums)]
    first, low, high, last = below(start + width * np.array([-1, 0, 1, 2]))
    if high - low <= max(_STRONG * sums[-1], 0.9 * (last - first)):
        return None
    low, high = np.interp(first + (last - first) * np.array([0.02, 0.98]), sums, energy)
    return low - (high - low) / 2, high + (high - low) / 2


def main_axis(result: xr.Dataset) -> str:
    """The longest dimension of the scan."""
    return str(max(reversed(result.attrs["scan"]), key=lambda name: result.sizes[name]))


def _lines(axes: Axes, result: xr.Dataset, **frame: Any) -> None:
    scan, energy = result.attrs["scan"], result.energy.values * HARTREE_IN_EV
    parts = list(curves(result, scan))
    if not scan:
        parts = [(name, result.isel(channel=each)) for name, each in multiplets(result).items()]
        if len(parts) > 1:
            line_with_band(axes, energy, result, "dP_dE", "total", 1 / HARTREE_IN_EV, color="black")
    for label, part in parts:
        line_with_band(axes, energy, part, "dP_dE", label, 1 / HARTREE_IN_EV, linewidth=1)
    axes.set(**frame)
    finish(axes, "photoelectron energy (eV)", "dP/dE (1/eV)")


def spectrogram(
    axes: Axes, point: xr.Dataset, values: xr.DataArray, along: str, label: str
) -> None:
    """`values` per hartree, by `along` and energy. The frame holds all that shows."""
    from matplotlib.colors import PowerNorm

    x, name = lab_axis(point, along)
    order, energy = np.argsort(x), point.energy.values * HARTREE_IN_EV
    density = values.transpose("energy", along).values[:, order] / HARTREE_IN_EV
    # A resonance far narrower than a pixel must not set the scale.
    widths = np.gradient(energy) if len(energy) > 1 else np.ones(1)
    highest = np.nanmax(density, axis=1, initial=0)
    ranked = np.argsort(highest)
    share = np.cumsum((highest * widths)[ranked])
    peak = highest[ranked][np.searchsorted(share, 0.98 * share[-1])]
    shown = np.flatnonzero(highest >= 3e-3 * peak)
    rows = slice(max(shown[0] - 1, 0), shown[-1] + 2)
    norm = PowerNorm(0.5, 0, peak)  # It shows the lines of a weak channel too.
    image = axes.pcolormesh(
        x[order], energy[rows], density[rows], norm=norm, cmap="magma", rasterized=True
    )
    axes.set(xlabel=name, ylabel="photoelectron energy (eV)")
    axes.figure.colorbar(image, label=label)


def _yields(axes: Axes, result: xr.Dataset, along: str) -> None:
    result = result.sortby(along) if result[along].dtype.kind in "fi" else result
    values, name = lab_axis(result, along)
    for label, point in curves_along(result, along):
        x = result[along].values if along == "angle" else values
        line_with_band(axes, x, point, "total_yield", label, marker="o", markersize=3)
    if along == "angle":
        polar_frame(axes, values)
        finish(axes, "total yield by angle", "")
        return
    is_power_law = along in scanned(result, "intensity", "field")
    if is_power_law:
        axes.set_xscale("log")
    if is_power_law or spans_decades(result.total_yield):
        axes.set_yscale("log")
    elif result.total_yield.min() > (1 - _FLAT) * result.total_yield.max():
        axes.set_ylim(0, 1.1 * float(result.total_yield.max()))
    finish(axes, name, "total yield")


def polar_frame(axes: Axes, degrees: np.ndarray) -> None:
    """Only the quadrants that the scan enters."""
    from matplotlib.ticker import MaxNLocator

    low, high = 90 * np.floor(degrees.min() / 90 + 1e-9), 90 * np.ceil(degrees.max() / 90 - 1e-9)
    axes.set_xlim(np.radians(low), np.radians(min(max(high, low + 90), low + 360)))
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_locator(MaxNLocator(3))
    axes.yaxis.set_major_formatter("{x:.2g}")


def populations(result: xr.Dataset) -> Figure:
    """Final populations of the neutral and ionic states; for one point, the ion's density matrix."""
    if result.attrs["scan"]:
        return _populations_along(result, main_axis(result))
    from matplotlib.colors import LogNorm

    figure, (bars, matrix) = canvas(result, columns=2)
    for names, values, kind in (
        (result.neutral_state, result.neutral_population, "neutral"),
        (result.channel, result.channel_yield, "ion"),
    ):
        shown = np.sort(np.argsort(-values.values)[:_MOST_STATES])
        labels = [name + " " * (kind == "ion") for name in names.values[shown]]
        bars.barh(labels, np.maximum(values.values[shown], 1e-30), label=kind)
    bars.set(xscale="log", xlim=(1e-6 * min(max(float(result.total_yield), 1e-20), 1e-3), 2))
    bars.invert_yaxis()
    bars.tick_params(axis="y", labelsize="small")
    finish(bars, "final population", "")
    density = abs(result.ion_density_matrix.values)
    peak = np.nanmax(density, initial=1e-30)
    image = matrix.imshow(np.maximum(density, 1e-9 * peak), norm=LogNorm(1e-6 * peak, peak))
    matrix.set_xticks(range(len(density)), result.channel.values, rotation=90, fontsize="small")
    matrix.set_yticks(range(len(density)), result.channel.values, fontsize="small")
    figure.colorbar(image, label="|density matrix of the ion|")
    return figure


def _populations_along(result: xr.Dataset, along: str) -> Figure:
    figure, (neutral, ion) = canvas(result, rows=2, share_x=True)
    result = result.sortby(along) if result[along].dtype.kind in "fi" else result
    title, point = next(curves_along(result, along))
    x, name = lab_axis(point, along)
    strongest = np.argsort(-point.neutral_population.max(along).values)[:8]
    for state in point.neutral_state.values[np.sort(strongest)]:
        neutral.plot(x, point.neutral_population.sel(neutral_state=state), ".-", label=state)
    for label, channels in multiplets(point).items():
        ion.plot(x, point.channel_yield.isel(channel=channels).sum("channel"), ".-", label=label)
    for axes, label in ((neutral, "population of the neutral"), (ion, "yield of the ion")):
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], 1e-10 * axes.get_ylim()[1]))
        finish(axes, name * (axes is ion), label, title * (axes is neutral))
    return figure
