"""Remove the linear dependencies, and diagonalise H0 in the inner region, species by species."""

from dataclasses import replace

import numpy as np

from hacc_steps.base.symmetry.species import Species
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.model import ChannelModel
from hacc_steps.target.integrals.adapted import inner_functions
from hacc_steps.target.integrals.nested import part_for
from hacc_steps.target.integrals.record import Integrals, Operators
from hacc_steps.target.overlap.checks import (
    balance_warnings,
    lowered_l_warnings,
    missing_channel_warnings,
)
from hacc_steps.target.overlap.problem import Problem
from hacc_steps.target.overlap.record import Basis
from hacc_steps.target.overlap.selection import is_reached, select_levels
from hacc_steps.target.overlap.shifts import large_shift_warnings, level_shifts, wanted_thresholds
from hacc_steps.target.states.record import System
from hacc_steps.target.thresholds.record import Thresholds


def compute_basis(
    integrals: Integrals, model: ChannelModel, computed: Thresholds | None = None
) -> Basis:
    """Thresholds that the model gives are applied after the `computed` ones."""
    integrals, system = part_for(integrals, model.fastest), integrals.system
    levels = select_levels(system, model.channels)
    given, warnings = wanted_thresholds(system, model.thresholds)
    own = computed.by_level if computed else {}
    warnings += computed.doubts if computed and 0 not in given else []
    blocks = {
        block.species: block
        for block in integrals.blocks
        if np.isin(block.wave_level, levels).any()
        and is_reached(system, block.species, model.reach)
    }
    if not blocks.keys() >= set(system.ground_species):
        raise InputError("channels: none of them has the ground state's symmetry; add the lowest")

    products = inner_functions(system)

    def problem_of(species: Species) -> Problem:
        return Problem(integrals, blocks[species], products[species], levels, model)

    lowest = {species: problem_of(species) for species in dict.fromkeys(system.ground_species)}
    ground_energy = float(np.concatenate([each.ground_energies for each in lowest.values()]).mean())
    shifts = level_shifts(system, own, given, ground_energy)
    results, spurious, dropped = [], [], 0
    for species in blocks:
        problem = lowest.pop(species, None) or problem_of(species)
        problem.shift_thresholds(shifts)
        states = problem.spurious_states()
        spurious += np.diag(states.T @ problem.hamiltonian @ states).tolist()
        removed = states if model.remove_spurious else None
        results.append(problem.eigenstates(ground_energy, removed))
        dropped += problem.dropped
    ions = [
        replace(level, energy=level.energy + level.correction + float(shifts[i]), correction=0.0)
        for i, level in enumerate(system.ions)
        if i in levels
    ]
    if min(level.energy for level in ions) <= ground_energy:
        raise InputError("charge: this target does not bind its last electron in this basis")
    warnings += large_shift_warnings(system, own, given, shifts, levels)
    warnings += lowered_l_warnings(integrals.steps[-1]) if integrals.steps else []
    warnings += missing_channel_warnings(system, levels, ground_energy)
    if not own and min(given, default=np.inf) > levels[0]:
        warnings += balance_warnings(system, ground_energy)
    spurious_energy = float(np.mean(spurious)) if spurious else None
    return Basis(
        system=replace(system, ions=ions),
        region=integrals.region,
        operators=_restrict(integrals.operators, system, levels),
        blocks=results,
        ground_energy=ground_energy,
        used={
            "ground_state": system.neutrals[0].name,
            "threshold_shifts": shifts[levels].tolist(),
            "spurious_energy": spurious_energy,
            "spurious_removed": model.remove_spurious,
            "dependent_functions": dropped,
            "reach": model.reach,
            "l_max": integrals.region.l_max,
            "radial_functions": int(integrals.radial.counts.max()),
        },
        warnings=warnings,
        reach=model.reach,
        spurious_energy=None if model.remove_spurious else spurious_energy,
    )


def _restrict(operators: Operators, system: System, levels: list[int]) -> Operators:
    channels = np.isin(system.channel_level, levels)
    neutrals = np.ones(system.neutral_starts[-1], bool)
    inner = np.concatenate([np.repeat(channels, system.orbitals), neutrals])
    kept = inner[operators.inner_position[1:]].all(axis=0)
    position = operators.inner_position[:, kept]
    position[1:] = (np.cumsum(inner) - 1)[position[1:]]
    return replace(
        operators,
        ion=operators.ion[:, channels][:, :, channels],
        inner_position=position,
        inner_value=operators.inner_value[kept],
    )
