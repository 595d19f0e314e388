"""A detector's resolution: a Gaussian in the electron's energy, or else in the photon's."""

import numpy as np
import xarray as xr

from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.numerics.records import Array

_ROWS = 512


def blur(result: xr.Dataset, fwhm: float, is_resolved: bool) -> list[str]:
    """In place, on numerators. A grid that `is_resolved` follows every line by itself."""
    warnings = []
    for dimension in {"energy", "photon_energy"} & set(result.indexes):
        grid = result[dimension].values
        order = np.argsort(grid)
        steps = np.diff(grid[order])
        if not (is_resolved and dimension == "energy") and steps.max(initial=0) > 0.501 * fwhm:
            warnings.append(
                f"{dimension} has too few points for average.resolution;"
                f" use steps of {fwhm / 2 * HARTREE_IN_EV:.2g} eV or less"
            )
        if not len(steps) or not steps.all():
            warnings.append(f"average.resolution needs several distinct values of {dimension}")
            continue
        kernel = _kernel(grid[order], fwhm / np.sqrt(8 * np.log(2)), dimension == "energy")
        kernel = kernel[np.ix_(np.argsort(order), np.argsort(order))]
        for variable in result.data_vars.values():
            if dimension in variable.dims and variable.dtype.kind in "fc":
                axis = variable.dims.index(dimension)
                blurred = np.tensordot(kernel.astype(variable.dtype), variable.values, (1, axis))
                variable.values = np.moveaxis(blurred, 0, axis)
    return warnings


def _kernel(grid: Array, width: float, keeps_area: bool) -> Array:
    """[blurred, given]: the Gaussian's exact integrals over the hat functions of the grid.

    At the grid's ends, a spectrum keeps its area, and a cross section its height.
    """
    from scipy.special import ndtr

    steps, kernel = np.diff(grid), np.zeros((len(grid), len(grid)))
    for first in range(0, len(grid), _ROWS):
        x = (grid - grid[first : first + _ROWS, None]) / width
        area = np.diff(ndtr(x))
        moment = -np.diff(np.exp(-(x**2) / 2)) / np.sqrt(2 * np.pi) - x[:, :-1] * area
        upper = np.clip(moment * width / steps, 0, area)
        kernel[first : first + _ROWS, :-1] += area - upper
        kernel[first : first + _ROWS, 1:] += upper
    if not keeps_area:
        return np.asarray(kernel / kernel.sum(axis=1, keepdims=True))
    weights = np.convolve(steps, [0.5, 0.5])
    return np.asarray(kernel * weights / (weights @ kernel))
