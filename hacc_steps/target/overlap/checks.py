"""Signs that the model, however well it is solved, is not the target."""

from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.target.model.recipes import NEARBY
from hacc_steps.target.projection.record import Step
from hacc_steps.target.states.record import Level, System

# A pseudo-state of the same term stands in for a state that is this close below it.
_STANDS_IN = 0.06
# Relaxation and the resonances below it bring an edge down to this share of its orbital energy.
_RELAXED_EDGE = 0.85
# What the grid adds to the neutral alone goes into every threshold.
_UNBALANCED = 0.6 / HARTREE_IN_EV


def missing_channel_warnings(system: System, levels: list[int], ground_energy: float) -> list[str]:
    chosen = [system.ions[i] for i in levels]
    lowest = min(level.energy for level in system.ions)

    def is_missed(level: Level) -> bool:
        return level.energy - lowest < NEARBY * (lowest - ground_energy) and not any(
            each.pseudo
            and (each.twice_spin, each.species) == (level.twice_spin, level.species)
            and each.energy < level.energy + _STANDS_IN
            for each in chosen
        )

    unselected = [each for each in system.ions if each not in chosen and not each.pseudo]
    for candidates, advice in (
        (unselected, "add it to channels"),
        (system.omitted, "raise ionic_states"),
    ):
        if missed := next(filter(is_missed, candidates), None):
            return [
                f"the ionic state {missed.name} is left out, though it lies only"
                f" {(missed.energy - lowest) * HARTREE_IN_EV:.1f} eV above the lowest; {advice}"
            ]
    return []


def missing_edge_warnings(system: System, photon_energy: float) -> list[str]:
    if (edge := system.missing_edge) is None:
        return []
    # An inner shell's strongest lines go into the open shell, as 3p to 3d does.
    start = edge - system.open_binding if edge > 2 * system.open_binding else edge
    if photon_energy < _RELAXED_EDGE * start:
        return []
    lines = f"its lines into the open shell near {start * HARTREE_IN_EV:.0f} eV"
    onset = lines if start < edge else "there"
    return [
        f"a shell bound by about {edge * HARTREE_IN_EV:.0f} eV has no channel, so its absorption is"
        f" missing from {onset} on; raise ionic_states, and lower ci.frozen_core if it is frozen"
    ]


def lowered_l_warnings(step: Step) -> list[str]:
    if step.l_max == step.wanted_l_max:
        return []
    return [
        f"the inner l is {step.l_max} to save memory, though this target and energy ask for"
        f" {step.wanted_l_max}; narrow resonances may be false; set grid.l_max"
    ]


def balance_warnings(system: System, ground_energy: float) -> list[str]:
    """The numerical electron improves the neutral's orbitals, but not those of the ion."""
    relaxation = system.neutrals[0].energy - ground_energy
    # The two-electron solver has no CI energy, and treats both electrons alike.
    if not system.neutrals[0].energy or not system.ion_electrons or relaxation < _UNBALANCED:
        return []
    return [
        f"ion and neutral are out of balance: the grid lowers the neutral by"
        f" {relaxation * HARTREE_IN_EV:.1f} eV but not the ion, which raises every threshold by as"
        " much; set thresholds, or use a larger basis and a correlated ci.method"
    ]
