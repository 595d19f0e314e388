"""What the figures share: a canvas, and the labels of a scan's points."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_MOST_CURVES = 8


def canvas(
    result: xr.Dataset, rows: int = 1, columns: int = 1, share_x: bool = False
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(2.4 + 4.6 * columns, 1.6 + 2.9 * rows), layout="constrained")
    note = "  (has warnings: see diagnostics.html)" * bool(result.attrs["warnings"])
    figure.suptitle(result.attrs["run"] + note, parse_math=False)
    return figure, list(figure.subplots(rows, columns, squeeze=False, sharex=share_x).ravel())


def lab_axis(result: xr.Dataset, dimension: str) -> tuple[np.ndarray, str]:
    """A scan's values in laboratory units where there are some, and the axis label."""
    twins = [
        name
        for name in result.coords
        if str(name).startswith(f"{dimension}_") and result[name].dims == (dimension,)
    ]
    coordinate = result[twins[0] if twins else dimension]
    units = coordinate.attrs.get("units", "1")
    return coordinate.values, dimension.replace("_", " ") + (f" ({units})" if units != "1" else "")


def curves(result: xr.Dataset, dimensions: list[str]) -> Iterator[tuple[str, xr.Dataset]]:
    """A few of the points along these dimensions, evenly spread, each with its label."""
    points = list(product(*(range(result.sizes[name]) for name in dimensions)))
    for index in np.unique(np.linspace(0, len(points) - 1, _MOST_CURVES).round().astype(int)):
        where = dict(zip(dimensions, points[index], strict=True))
        values = [
            (lab_axis(result, name)[1], lab_axis(result, name)[0][i].item())
            for name, i in where.items()
        ]
        yield (
            ", ".join(
                f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
                for name, value in values
            ),
            result.isel(where),
        )


def multiplets(result: xr.Dataset) -> dict[str, list[int]]:
    """Channel positions by multiplet."""
    groups: dict[str, list[int]] = {}
    energies, labels = result.ion_energy.values, result.channel.values.tolist()
    for i, label in enumerate(labels):
        stem = label.rsplit("_", 1)[0]
        partners = [
            j
            for j, other in enumerate(labels)
            if energies[j] == energies[i] and other.rsplit("_", 1)[0] == stem
        ]
        groups.setdefault(stem if len(partners) > 1 else label, []).append(i)
    return groups


def line_with_band(
    axes: Axes, x: np.ndarray, point: xr.Dataset, name: str, label: str, **style: object
) -> None:
    """One variable, summed over any channels, with its error band if a study gave one."""

    def total(variable: xr.DataArray) -> np.ndarray:
        return (variable.sum("channel") if "channel" in variable.dims else variable).values

    values = total(point[name])
    (line,) = axes.plot(x, values, label=label, **style)  # type: ignore[arg-type]
    if f"{name}_error" in point:
        error = total(point[f"{name}_error"])
        axes.fill_between(
            x, values - error, values + error, color=line.get_color(), alpha=0.3, linewidth=0
        )


def finish(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(
            fontsize="small",
            loc="best" if len(axes.lines) < 3 else "upper left",
            bbox_to_anchor=None if len(axes.lines) < 3 else (1, 1),
        )
