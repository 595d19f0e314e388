"""The error band of a convergence study: the root sum of squares of each variation's change."""

import numpy as np
import xarray as xr

from hacc_steps.ensembles.joining import resample

_BANDED = (
    "dP_dE",
    "channel_yield",
    "total_yield",
    "sigma",
    "partial_sigma",
    "beta",
    "rate",
    "energy",
    "width",
    "ground_energy",
    "ionization_potential",
    "polarizability",
)
_HEADLINE = {"dP_dE": "energy", "sigma": None, "rate": None, "ionization_potential": None}
_ADVICE = {
    "l_max": "raise numerics.l_max and grid.l_max",
    "grid": "raise numerics.refinement and grid.order",
    "radius": "raise numerics.radius",
    "gauge_radius": "raise grid.gauge_radius",
    "time_step": "lower numerics.time_step and numerics.tolerance",
    "channels": "add channels or pseudo_states",
}
_CONVERGED = 0.02


def add_error_band(result: xr.Dataset, variations: dict[str, xr.Dataset]) -> list[str]:
    """Adds `<name>_error` and `relative_change(variation)`, and returns the warnings."""
    names = [name for name in _BANDED if name in result.data_vars]
    changes = {study: _changes(result, other, names) for study, other in variations.items()}
    for name in names:
        squares = sum(each[name].values ** 2 for each in changes.values())
        result[f"{name}_error"] = (result[name].dims, np.sqrt(squares), result[name].attrs)
    headline = next(name for name in _HEADLINE if name in names)
    relative = []
    for each in changes.values():
        change, size = abs(each[headline]), abs(result[headline])
        if dimension := _HEADLINE[headline]:
            change, size = (part.sum("channel").integrate(dimension) for part in (change, size))
        relative.append(float((change / size.where(size > 0, np.inf)).max()))
    result.coords["variation"] = ("variation", list(variations), {"units": "1"})
    result["relative_change"] = ("variation", relative, {"units": "1"})
    return [
        f"{headline} changes by {change:.1%} with the {study}; {_ADVICE[study]}"
        for study, change in zip(variations, relative, strict=True)
        if change > _CONVERGED
    ]


def _changes(result: xr.Dataset, other: xr.Dataset, names: list[str]) -> dict[str, xr.DataArray]:
    if "dP_dE" in other:
        other = resample(other, "energy", result.energy.values)
    if other.sizes.get("state"):
        nearest = abs(result.energy - other.energy.rename(state="other")).argmin("other")
        other = xr.Dataset(
            {
                name: other[name].rename(state="other").isel(other=nearest)
                if "state" in other[name].dims
                else other[name]
                for name in names
            }
        )
    # A channel that the variation leaves out has nothing to be compared with.
    return {
        name: (other[name].reindex_like(result[name]) - result[name])
        .fillna(0)
        .transpose(*result[name].dims)
        for name in names
    }
