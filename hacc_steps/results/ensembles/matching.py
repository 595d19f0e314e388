"""Which channels and levels of two models are the same, by their symmetry and their energy.

Labels do not tell: a satellite that only one model has changes the ranks of those above it.
"""

import re

import numpy as np
import xarray as xr

from hacc_steps.base.records import Array

# Two models agree on an energy within so many hartree, plus this share of it.
_APART, _APART_SHARE = 0.1, 0.05
# From the term on, a label names the symmetry. Before it stands a rank or a configuration.
_SYMMETRY = re.compile(r"(?<!\S)\d+[A-Z].*")
_IMPOSSIBLE = 1e3


def with_channels_of(result: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """`other` with the labels of `result`. A label that means another state there gets a prime."""
    own, theirs = (each.channel.values.tolist() for each in (result, other))
    is_alike = np.equal.outer(*([_symmetry(label) for label in each] for each in (own, theirs)))
    distance = _distance(_thresholds(result), _thresholds(other))
    distance *= np.where(np.equal.outer(own, theirs), 0.5, 1)
    distance[np.ix_(*(each.is_pseudo_state.values for each in (result, other)))] = 0
    names = [label + "'" * (label in own) for label in theirs]
    for row, column in _pairs(distance, is_alike):
        names[column] = own[row]
    sides = {"channel", "ket_channel"} & set(other.dims)
    return other.assign_coords({side: (side, names, other[side].attrs) for side in sides})


def with_levels_of(result: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """`other` with its levels in the places of those of `result`, and NaN where it has none."""
    shape, count = result.term.shape, other.sizes["state"]
    # Total energies differ between models, and a Rydberg series moves with its threshold.
    own, theirs = (
        (each.excitation_energy - each.ionization_potential).values for each in (result, other)
    )
    places = np.full(shape, count)
    for point in np.ndindex(shape[:-1]):
        is_alike = np.equal.outer(result.term.values[point], other.term.values[point])
        for row, column in _pairs(_distance(own[point], theirs[point]), is_alike):
            places[(*point, row)] = column
    found = other.drop_dims("state")
    for name, each in other.data_vars.items():
        if "state" in each.dims and each.dtype.kind == "f":
            padded = each.pad(state=(0, 1)).values
            found[name] = (each.dims, np.take_along_axis(padded, places, -1))
    return found


def _symmetry(label: str) -> str:
    return found[0] if (found := _SYMMETRY.search(label)) else label


def _thresholds(result: xr.Dataset) -> Array:
    """In the mean over any scan."""
    energies = result.ion_energy - result.ground_energy
    return np.asarray(energies.mean([each for each in energies.dims if each != "channel"]))


def _distance(own: Array, theirs: Array) -> Array:
    return np.asarray(abs(own[:, None] - theirs) / (_APART + _APART_SHARE * abs(own[:, None])))


def _pairs(distance: Array, is_alike: Array) -> list[tuple[int, int]]:
    """One to one. Squares keep the order of states that are shifted together."""
    from scipy.optimize import linear_sum_assignment

    is_possible = is_alike & (distance < 1)
    rows, columns = linear_sum_assignment(np.where(is_possible, distance**2, _IMPOSSIBLE))
    return [pair for pair in zip(rows, columns, strict=True) if is_possible[pair]]
