"""The part of a set of integrals that a run with slower electrons needs.

It equals the set that the run would have made alone, so a result does not depend on the other runs.
"""

from dataclasses import replace

import numpy as np

from hacc_steps.target.integrals.record import Block, Integrals
from hacc_steps.target.projection.record import InnerRegion, RadialBasis


def part_for(integrals: Integrals, energy: float | None) -> Integrals:
    """The first step that serves this energy; without one, the whole."""
    step = next((each for each in integrals.steps[:-1] if energy and each.energy >= energy), None)
    if not step:
        return integrals
    m_max = min(integrals.region.m_max, step.l_max)
    region = replace(
        integrals.region, l_max=step.l_max, m_max=m_max, pseudo_l_max=step.pseudo_l_max
    )
    radial = integrals.radial.leading(step.radial_counts, step.radial_cut)
    blocks = (_block(integrals, each, region, radial) for each in integrals.blocks)
    on_grid = integrals.operators.on_grid[:, : len(region.harmonics)]
    return Integrals(
        integrals.system,
        region,
        radial,
        replace(integrals.operators, on_grid=on_grid),
        [each for each in blocks if len(each.wave_l)],
        [step],
    )


def _block(whole: Integrals, block: Block, region: InnerRegion, radial: RadialBasis) -> Block:
    highest = np.array([region.l_max_of(level) for level in whole.system.ions])
    waves = block.wave_l <= highest[block.wave_level]
    kept = np.zeros(len(waves), int)
    kept[waves] = radial.counts[block.wave_l[waves]]
    exists = whole.radial.exists[block.wave_l]
    grid = (np.arange(exists.shape[1]) < kept[:, None])[exists]
    tests = np.concatenate([np.ones(len(block.inner_level), bool), grid])
    return replace(
        block,
        wave_level=block.wave_level[waves],
        wave_l=block.wave_l[waves],
        orbital_overlap=block.orbital_overlap[grid],
        orbital_edge=block.orbital_edge[waves],
        field=block.field[np.ix_(tests, tests)],
        coupling=block.coupling[tests],
    )
