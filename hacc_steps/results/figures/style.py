"""What the figures share: a canvas, and the labels of a scan's points."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES = 8
_DEGENERATE = 2e-5
# The opacity of each band, and the width of its dotted edge.
_BANDS = {"_model_error": (0.15, 0.6), "_error": (0.3, 0.0)}


def canvas(
    result: xr.Dataset,
    rows: int = 1,
    columns: int = 1,
    share_x: bool = False,
    polar: tuple[int, ...] = (),
) -> tuple[Figure, list[Axes]]:
    """`polar` lists the panels that are polar plots, with zero at the top."""
    from hacc_steps.results.figures.sheet import Sheet

    figure = Sheet(figsize=(2.6 + 4.2 * columns, 1.4 + 2.9 * rows), layout="constrained")
    note = "  (has warnings: see diagnostics.html)" * bool(result.attrs["warnings"])
    if any(str(name).endswith("_model_error") for name in result.data_vars):
        note += "\na band with a dotted edge is the model's error"
    figure.suptitle(result.attrs["run"] + note, parse_math=False)
    axes: list[Any] = []
    for i in range(rows * columns):
        options: dict[str, Any] = {"sharex": axes[0]} if share_x and axes else {}
        if i in polar:
            options = {"projection": "polar", "theta_offset": np.pi / 2, "theta_direction": -1}
        axes.append(figure.add_subplot(rows, columns, i + 1, **options))
    return figure, axes


def scanned(result: xr.Dataset, *parameters: str) -> list[str]:
    """The dimensions that scan these parameters; that of a second pulse ends in _2."""
    return [name for name in result.attrs["scan"] if name.rstrip("_0123456789") in parameters]


def lab_axis(result: xr.Dataset, dimension: str) -> tuple[np.ndarray, str]:
    """A scan's values in laboratory units where there are some, and the axis label."""
    values, units = _in_lab_units(result, dimension)
    return values, dimension.replace("_", " ") + (f" ({units})" if units else "")


def _in_lab_units(result: xr.Dataset, dimension: str) -> tuple[np.ndarray, str]:
    twins = [
        name
        for name in result.coords
        if str(name).startswith(f"{dimension}_") and result[name].dims == (dimension,)
    ]
    coordinate = result[twins[0] if twins else dimension]
    units = coordinate.attrs.get("units", "1")
    return coordinate.values, "" if units == "1" else "au" if "hartree/" in units else units


def curves(
    result: xr.Dataset, dimensions: list[str], most: int = _MOST_CURVES
) -> Iterator[tuple[str, xr.Dataset]]:
    """A few of the points along these dimensions, evenly spread, each with its label."""
    points = list(product(*(range(result.sizes[name]) for name in dimensions)))
    for index in np.unique(np.linspace(0, len(points) - 1, most).round().astype(int)):
        where, parts = dict(zip(dimensions, points[index], strict=True)), []
        for name, i in where.items():
            values, units = _in_lab_units(result, name)
            value = f"{values[i]:.4g}" if values.dtype.kind == "f" else str(values[i])
            parts.append(f"{name.replace('_', ' ')} {value} {units}".strip())
        yield ", ".join(parts), result.isel(where)


def curves_along(result: xr.Dataset, along: str) -> Iterator[tuple[str, xr.Dataset]]:
    """Each keeps this dimension of the scan, at a point of the others."""
    return curves(result, [name for name in result.attrs["scan"] if name != along])


def multiplets(result: xr.Dataset) -> dict[str, list[int]]:
    """Channel positions by multiplet."""
    groups: dict[str, list[int]] = {}
    labels = result.channel.values.tolist()
    # Along a scan of the geometry, a state is NaN where it is no channel.
    energies = result.ion_energy.values.reshape(-1, len(labels))
    gaps = abs(energies[:, :, None] - energies[:, None])
    gaps = np.take_along_axis(gaps, np.isnan(gaps).argmin(axis=0)[None], 0)[0]
    for i, label in enumerate(labels):
        stem = label.rsplit("_", 1)[0]
        partners = [
            j
            for j, other in enumerate(labels)
            if gaps[i, j] < _DEGENERATE and other.rsplit("_", 1)[0] == stem
        ]
        groups.setdefault(stem if len(partners) > 1 else label, []).append(i)
    return groups


def line_with_band(
    axes: Axes,
    x: np.ndarray,
    point: xr.Dataset,
    name: str,
    label: str,
    factor: float = 1.0,
    shown: np.ndarray | bool = True,
    **style: Any,
) -> None:
    """One variable, summed over any channels and where it is `shown`, with its error bands."""

    def total(variable: xr.DataArray) -> np.ndarray:
        channels = [each for each in variable.dims if each == "channel"]
        return np.where(shown, factor * variable.sum(channels, min_count=1).values, np.nan)

    values = total(point[name])
    (line,) = axes.plot(x, values, label=label, **style)
    colour = line.get_color()
    for suffix, (opacity, edge) in _BANDS.items():
        if name + suffix in point:
            low, high = values + np.multiply.outer([-1, 1], total(point[name + suffix]))
            look: dict[str, Any] = {"facecolor": (colour, opacity), "edgecolor": colour}
            axes.fill_between(x, low, high, linestyle=":", linewidth=edge, **look)
            if len(values) == 1:  # A band needs two points.
                axes.vlines(x, low, high, color=colour, alpha=2 * opacity, linewidth=4)


def spans_decades(values: Any, ratio: float = 20.0) -> bool:
    positive = np.asarray(values)[np.asarray(values) > 0]
    return bool(positive.size and positive.max() > ratio * positive.min())


def finish(axes: Axes, x_label: str, y_label: str, title: str = "") -> None:
    if title:
        axes.set_title(title, fontsize="medium")
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    if labels := axes.get_legend_handles_labels()[1]:
        is_long = len(labels) > 3 or axes.name == "polar"
        axes.legend(
            fontsize="small",
            frameon=not is_long,
            loc="upper left" if is_long else "best",
            bbox_to_anchor=(1.02, 1) if is_long else None,
        )
