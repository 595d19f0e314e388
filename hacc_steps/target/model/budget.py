"""The sizes of the CI that depend on the number of channels. The cost model reads these too."""

from math import comb, inf
from typing import Literal

from hacc_steps.base.ci.configurations import count_determinants, excited, with_hole
from hacc_steps.target.model.frame import Frame, ideal_frame
from hacc_steps.target.model.record import StatesModel

# Up to here the CI is full, and its densities are cheap.
FEW_ELECTRONS = 4
# The preliminary CI has all of a basis up to this size.
_CHEAP_BASIS = 70
# Beyond their limit, satellites may still multiply the determinants by this much.
_FOR_SATELLITES = 1.5
_Limit = Literal["references", "satellites", "most"]


def shape_of(model: StatesModel) -> Frame:
    return ideal_frame(model.nuclei, tuple(model.core_electrons))


def irreps(shape: Frame) -> int:
    return 2 ** len(shape.symmetry.flips)


def hole_states(shape: Frame, occupied: int, twice_spin: int) -> int:
    """About how many ionic states are one valence hole in a component of the ground state."""
    is_degenerate = shape.symmetry.rotations != "none" and occupied > 2
    return occupied * (2 * (1 + is_degenerate) if twice_spin else 1)


def ion_pairs(electrons: int) -> int:
    """Of a target with so many correlated electrons."""
    return max(comb(electrons - 1, 2), 1)


def ion_determinants(occupied: int, orbitals: int, electrons: int) -> int:
    """In the singles and doubles of all holes."""
    sizes = [occupied, orbitals - occupied]
    return count_determinants(excited(with_hole([(electrons, 0)]), sizes, 2), sizes)


def _affordable(model: StatesModel, limit: _Limit, channels: int) -> float:
    """The determinants, in all irreps, that one of the `WorkLimits` allows."""
    if not (limits := model.ci.limits):
        return inf
    occupied, electrons = limits.valence
    most = float(
        getattr(limits, limit) * irreps(shape_of(model)) / (ion_pairs(electrons) * channels)
    )
    if (opened := model.valence_orbitals - occupied) <= 0:
        return most
    # A core that is opened enlarges every CI, and must not cost the valence its correlation.
    count = max(model.ci.least_orbitals, model.ci.orbitals_per_occupied * occupied)
    larger = ion_determinants(occupied + opened, count + opened, model.correlated_electrons)
    return most * larger / ion_determinants(occupied, count, electrons)


def determinants(model: StatesModel, channels: int) -> int:
    """What the references stay under, in all irreps, unless `ci.size` is stated."""
    largest = model.ci.largest_size * irreps(shape_of(model))
    if model.correlated_electrons <= FEW_ELECTRONS:
        return largest
    return int(min(largest, _affordable(model, "references", channels)))


def with_satellites(model: StatesModel, occupied: int, orbitals: int, channels: int) -> float:
    """The most determinants that satellites may bring."""
    cheap = _affordable(model, "satellites", channels)
    planned = _FOR_SATELLITES * ion_determinants(occupied, orbitals, model.correlated_electrons)
    return min(max(cheap, planned), _affordable(model, "most", channels))


def orbitals(model: StatesModel, occupied: int, channels: int) -> int:
    """How many natural orbitals are kept, unless `ci.orbitals` is stated."""
    electrons = model.correlated_electrons
    count = max(model.ci.least_orbitals, model.ci.orbitals_per_occupied * occupied)
    if electrons <= FEW_ELECTRONS:
        return count + max(channels + 1 - occupied, 0) // 2
    affordable = _affordable(model, "most", channels)
    while count > 2 * occupied and ion_determinants(occupied, count, electrons) > affordable:
        count -= 1
    return count


def preliminary_orbitals(model: StatesModel, functions: int) -> int:
    """How many of the valence's functions the preliminary CI has.

    The cut ranks orbitals by the ground state's correlation, and would lose those of an excited ion.
    """
    ci, occupied = model.ci, model.valence_orbitals
    if not ci.surveyed_per_kept or ci.orbitals == "all" or model.excited_ions:
        return functions
    kept = orbitals(model, occupied, hole_states(shape_of(model), occupied, model.twice_spin))
    most = int(ci.surveyed_per_kept * max(kept, ci.orbitals or 0))
    return functions if functions <= _CHEAP_BASIS else min(functions, most)
