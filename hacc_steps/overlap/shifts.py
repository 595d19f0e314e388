"""Moving the ionic levels to given ionization energies."""

import numpy as np

from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.errors import InputError
from hacc_steps.numerics.records import Array
from hacc_steps.overlap.selection import has_label, has_term, matching
from hacc_steps.states.record import System, whole_multiplets

# A CI is seldom further off, so a larger shift suggests that the energy is another state's.
_SUSPICIOUS_SHIFT = 1 / HARTREE_IN_EV

# Ionization energies, by the first level of a multiplet.
Wanted = dict[int, float]


def wanted_thresholds(
    system: System, thresholds: list[float] | dict[str, float] | None
) -> tuple[Wanted, list[str]]:
    """A list counts the target's true multiplets, whichever of them a run selects."""
    if isinstance(thresholds, dict):
        return _by_label(system, thresholds), []
    firsts = [each[0] for each in whole_multiplets(system.ions) if not system.ions[each[0]].pseudo]
    warnings = []
    if len(thresholds or []) > len(firsts):
        names = ", ".join(system.ions[first].name for first in firsts)
        warnings.append(
            f"thresholds: has more entries than the target has multiplets ({names}), and the last"
            " are not used; give one for each multiplet, or raise ionic_states"
        )
    return dict(zip(firsts, thresholds or [], strict=False)), warnings


def _by_label(system: System, thresholds: dict[str, float]) -> Wanted:
    wanted: Wanted = {}
    for word, energy in thresholds.items():
        found = matching(
            system, "thresholds", word, lambda name, w: has_label(name, w) or has_term(name, w)
        )
        found = [each for each in found if not system.ions[each[0]].pseudo] or found
        found = [m for m in found if system.ions[m[0]].name.lower() == word.lower()] or found
        names = " and ".join(repr(system.ions[each[0]].name) for each in found)
        if len(found) > 1:
            raise InputError(f"thresholds: {word!r} matches {names}; write the whole label")
        if found[0][0] in wanted:
            raise InputError(f"thresholds: {names} is given twice; remove one")
        wanted[found[0][0]] = energy
    return wanted


def level_shifts(system: System, wanted: Wanted, ground_energy: float) -> Array:
    """A level without an energy of its own moves with the last one below it that has."""
    if not wanted:
        return np.zeros(len(system.ions))
    given = sorted(wanted)
    energies = [level.energy + level.correction for level in system.ions]
    shifts = np.array([ground_energy + wanted[i] - energies[i] for i in given])
    last = np.searchsorted(given, range(len(system.ions)), "right")
    # Pseudo-states come last in the list, but may lie under a deep hole.
    for index, level in enumerate(system.ions):
        if level.pseudo:
            last[index] = sum(energies[i] <= energies[index] for i in given)
    return np.asarray(shifts[np.maximum(last - 1, 0)])


def large_shift_warnings(
    system: System, wanted: Wanted, shifts: Array, levels: list[int]
) -> list[str]:
    """For the given energies that move a selected level."""
    return [
        f"thresholds: {system.ions[i].name} is moved by {shifts[i] * HARTREE_IN_EV:+.2f} eV, to"
        f" {energy * HARTREE_IN_EV:.2f} eV; check that this energy belongs to it (a list has one"
        " for each multiplet of the target, from the lowest), or improve basis and ci"
        for i, energy in sorted(wanted.items())
        if abs(shifts[i]) > _SUSPICIOUS_SHIFT and shifts[i] in shifts[levels]
    ]
