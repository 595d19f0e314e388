"""The pseudo-states that a recipe gives a target, as far as its budget allows."""

from math import sqrt

from hacc_steps.inputs.config.target import Target
from hacc_steps.target.model import budget, inner_sizes
from hacc_steps.target.model.frame import Frame, body_frame, ideal_frame
from hacc_steps.target.model.recipes import MOST_WAVES, Budget, Recipe, core_electrons
from hacc_steps.target.model.record import RESPONSES_PER_STATE, Responses

# The lowest multiplet, of up to this many states, has its responses whatever their work.
_LOWEST_STATES = 3
# With more electrons, an atom or hydride has empty d orbitals, and is too polarisable to do without.
_MOST_STIFF = 11
# Refining is worth while only with so many correlation holes for each valence hole.
_FEWEST_HOLES = 2


def has_ion_electrons(target: Target) -> bool:
    return target.electrons - 2 * target.frozen_core > 1


def usual_valence(target: Target) -> tuple[int, int]:
    """The occupied orbitals and the electrons outside the default frozen core."""
    electrons = target.electrons - 2 * target.usual_frozen_core
    return (electrons + target.twice_spin) // 2, electrons


def usual_holes(target: Target) -> int:
    return budget.hole_states(_shape(target), usual_valence(target)[0], target.twice_spin)


def usual_responses(target: Target, recipe: Recipe) -> Responses:
    is_soft_atom = len(target.nuclei) == 1 and target.electrons > _MOST_STIFF
    are_needed = is_soft_atom and target.ci.method in ("auto", "mrcisd", "fci")
    orders = int((recipe.completes_channels or are_needed) and has_ion_electrons(target))
    if not (limit := recipe.budget):
        return Responses(orders=orders)
    shape, holes, room = _shape(target), usual_holes(target), _room(target, recipe, limit)
    first = Responses(orders=orders, most_states=room // RESPONSES_PER_STATE)
    if target.electrons == 2 and recipe.least_states_if_two > 1:
        first = first.changed(most_states=2)  # The excited states are each other's responses.
    wanted = max(int(recipe.correlation_holes * holes), recipe.least_correlation_holes)
    has_axis = inner_sizes.has_axis(shape.positions)
    waves = limit.refining_waves[not has_axis]
    # Spin-orbit coupling multiplies the waves by four.
    waves = min(waves, MOST_WAVES / 4) if target.spin_orbit else waves
    # Without an axis, the satellites that come with them take much memory. About half are strong.
    physical = holes if has_axis else int(holes * (1 + recipe.satellites / 2))
    refined = min(room, limit.refining_channels - holes, _fitting(shape, physical, waves))
    if not orders or refined < first.count(holes) + min(wanted, _FEWEST_HOLES * holes):
        return first
    return first.changed(
        room=refined,
        correlation_holes=wanted,
        quadrupoles=recipe.quadrupoles,
        second_order=recipe.second_order,
    )


def stated_responses(target: Target, usual: Responses) -> Responses:
    """More orders take none of the other pseudo-states away."""
    if not target.pseudo_states:
        return Responses(orders=0)
    return usual.settled(usual_holes(target)).changed(orders=target.pseudo_states, most_states=None)


def _room(target: Target, recipe: Recipe, limit: Budget) -> int:
    """The most pseudo-states that the channels, the work of the CI and the waves allow."""
    shape, holes, (occupied, electrons) = _shape(target), usual_holes(target), usual_valence(target)
    orbitals = max(recipe.least_orbitals, recipe.orbitals_per_occupied * occupied)
    work = budget.ion_determinants(occupied, orbitals, electrons) * budget.ion_pairs(electrons)
    cheap = int(limit.response_work / max(work / budget.irreps(shape), 1) - holes)
    room = min(
        max(limit.most_channels - holes, 0), max(cheap, RESPONSES_PER_STATE * _LOWEST_STATES)
    )
    # Memory goes by the symmetry that the nuclei really have.
    own = body_frame(target.changed(symmetry=True, centre=None))
    for frame, waves in ((shape, limit.most_waves), (own, MOST_WAVES)):
        if not inner_sizes.has_axis(frame.positions):
            room = min(room, _fitting(frame, holes, waves))
    # A full CI has no correlation potential to stand in for them.
    is_needed = target.electrons > _MOST_STIFF or electrons <= budget.FEW_ELECTRONS
    return room * (not limit.is_sparing or (is_needed and room >= RESPONSES_PER_STATE * holes))


def _shape(target: Target) -> Frame:
    return ideal_frame(target.nuclei, tuple(core_electrons(target)))


def _fitting(frame: Frame, physical: int, most_waves: float) -> int:
    """The pseudo-states within so many waves per block, times the root of the number of blocks."""
    l = inner_sizes.usual_l(frame.cusps, frame.positions)
    own, pseudo = (
        4 * inner_sizes.waves_per_block(frame.positions, each) / sqrt(budget.irreps(frame))
        for each in (l.physical, l.pseudo)
    )
    return max(int((most_waves - physical * own) / pseudo), 0)
