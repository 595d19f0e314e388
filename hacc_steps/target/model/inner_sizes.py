"""How much of l and of the radial grid the inner region needs; the cost model reads this too."""

from dataclasses import dataclass
from math import ceil, log2, sqrt

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.groups import is_collinear
from hacc_steps.inputs.config.target import INNER_ENERGY, LEAST_ENERGY, InnerGrid

# What sizes are planned for: the l of a triple-zeta basis, and an ordinary ionization energy.
TYPICAL_L, TYPICAL_BINDING = 3, 0.45
# The inner grid's points still serve electrons this much faster than they were made for.
SPARE_ENERGY = 1.25
# A bond to hydrogen is as hard to expand as a cusp of this charge.
_SOFTEST_CHARGE = 2.5
# Per unit of sharpness: the l that the electron needs to pass a core, and that resolves the core.
_INNER_PER_SHARPNESS, _ORBITAL_PER_SHARPNESS = 0.6, 4.0
# Any off-centre Gaussian spreads over this many more l.
_OFF_CENTRE_SPREAD = 8
# Up to this degree, no multipole of the repulsion is left out.
_CHEAP_MULTIPOLES = 24
# The quadratic gauge term reaches two steps beyond the orbitals.
_GAUGE_STEPS = 2
# A pseudo-state's electron is slow or bound, and does with this many l fewer than the others.
_PSEUDO_SAVING, _LEAST_PSEUDO_L, _LEAST_AXIAL_L = 5, 4, 8
# To fit a block into `block_waves`, l is lowered to this share at most.
_LEAST_SHARE = 0.75
# Radial functions up to this multiple of the electron's energy, plus this, give its phase to 1e-3.
_CUT_FACTOR, _CUT_MARGIN = 1.5, 1.5
# A block of this many functions takes no time, so it is not cut down further.
CHEAP_BLOCK = 1500
# An atom has its cusp in the eigenfunctions, and loses nothing by fewer.
_ATOM_SHARE = 0.1
# The two steps of a contracted basis repay themselves only below this share of the points.
WORTH_CONTRACTING = 0.6
# Functions per l beside the eigenfunctions: two for the boundary, and two for the gauge radius.
RESPONSES = 4


def sharpness(charges: Array, positions: Array) -> float:
    """A cusp of charge Z at distance d subtends the angle 1 / (Z d)."""
    return float((np.maximum(charges, _SOFTEST_CHARGE) * np.linalg.norm(positions, axis=1)).max())


@dataclass
class InnerL:
    """The highest l with exchange, for physical channels and for pseudo-states."""

    physical: int
    pseudo: int
    wanted: int  # Above `physical` where that had to be lowered to fit.


def inner_l(
    settings: InnerGrid, charges: Array, positions: Array, highest: int, binding: float
) -> InnerL:
    """`highest` is the l of the Gaussians about their own nuclei.

    An electron of momentum k leaves a nucleus at distance d with l up to k d more than that. Without
    those l, orbitals of its energy could not decay, and would show as narrow resonances.
    """
    more = 2 * (settings.enlarged == "l_max")
    if settings.l_max is not None:
        return InnerL(*[settings.l_max + more] * 3)
    momentum = sqrt(2 * max(settings.resolved_energy - binding, 0))
    passing = ceil(momentum * np.linalg.norm(positions, axis=1).max())
    for_cores = ceil(_INNER_PER_SHARPNESS * sharpness(charges, positions))
    physical = highest + max(_GAUGE_STEPS, for_cores, passing)
    # Along an axis each l is cheap, and only those that distant cores ask for are saved.
    if has_axis(positions):
        least = max(highest + passing, _LEAST_AXIAL_L)
    else:
        least = max(physical - _PSEUDO_SAVING, _LEAST_PSEUDO_L)
    return InnerL(physical + more, min(least, physical) + more, physical + more)


def usual_l(charges: Array, positions: Array) -> InnerL:
    return inner_l(InnerGrid.model_construct(), charges, positions, TYPICAL_L, TYPICAL_BINDING)


def fitted_l(settings: InnerGrid, wanted: InnerL, irreps: int) -> InnerL:
    """For a frame without rotations: lowered until a block of the usual physical channels fits."""
    channels_per_irrep = settings.usual_channels[0] / irreps
    most = int(sqrt(settings.block_waves / channels_per_irrep)) - 1
    most = max(most, ceil(_LEAST_SHARE * wanted.physical)) + 2 * (settings.enlarged == "l_max")
    physical = wanted.physical if settings.l_max is not None else min(wanted.physical, most)
    return InnerL(physical, min(wanted.pseudo, physical), wanted.physical)


def energy_steps(settings: InnerGrid) -> list[InnerGrid]:
    """The grids of all runs up to this one's energy. Each one's functions hold those of the one before."""
    if not settings.fastest:
        return [settings]
    count = round(log2(settings.fastest / LEAST_ENERGY))
    return [settings.changed(fastest=LEAST_ENERGY * 2**step) for step in range(count + 1)]


def larger_steps(settings: InnerGrid) -> list[InnerGrid]:
    """This grid, and those of faster electrons that runs may have on the same points."""
    if settings.max_energy and not settings.fastest:
        return [settings]
    steps, highest = [settings], SPARE_ENERGY * (settings.max_energy or INNER_ENERGY)
    while (energy := steps[-1].resolved_energy) < highest:
        steps.append(settings.changed(fastest=2 * energy))
    return steps


def orbital_l(settings: InnerGrid, charges: Array, positions: Array, highest: int) -> int:
    cusps = sharpness(charges, positions)
    spread = _OFF_CENTRE_SPREAD + ceil(_ORBITAL_PER_SHARPNESS * cusps) if cusps else 0
    l_max = settings.orbital_l_max or highest + spread
    return l_max * 5 // 4 if settings.enlarged == "l_max" else l_max


def highest_multipole(l_max: int, orbital_l_max: int) -> int:
    """Of the electrons' repulsion. Beyond half of the orbitals' l, it only shapes the cores' tips."""
    of_orbitals = max(orbital_l_max // 2, min(orbital_l_max, _CHEAP_MULTIPOLES))
    return min(l_max + orbital_l_max, max(of_orbitals, 2 * l_max))


def has_axis(positions: Array) -> bool:
    return is_collinear(positions - positions.mean(axis=0), 1e-6)


def waves_per_block(positions: Array, l_max: int) -> float:
    """Of one channel, by the shape of the target alone: its frame must not change the numbers."""
    if len(positions) == 1:
        return 1
    if has_axis(positions):
        return l_max + 1
    return (l_max + 1) ** 2 / 4


def radial_cut(settings: InnerGrid, positions: Array) -> float:
    """The energy up to which radial functions are needed. An atom has one grid for most runs."""
    energy = settings.resolved_energy if len(positions) > 1 else settings.max_energy or INNER_ENERGY
    return (_CUT_FACTOR * energy + _CUT_MARGIN) * settings.radial_scale * settings.resolution**2


def usual_waves(settings: InnerGrid, charges: Array, positions: Array) -> float:
    """Of a block with the usual channels and l, so that no raised setting costs radial functions."""
    usual = usual_l(charges, positions)
    waves = (waves_per_block(positions, l) for l in (usual.physical, usual.pseudo))
    return float(np.dot(settings.usual_channels, list(waves)))


def cheap_functions(settings: InnerGrid, positions: Array, waves: float) -> float:
    """How many radial functions a block of so many waves may keep even if it needs fewer."""
    share = 1 if positions.any() else _ATOM_SHARE
    return CHEAP_BLOCK * settings.resolution * share / waves
