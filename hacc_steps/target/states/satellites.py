"""The eigenstates of the ion, beyond the lowest ones, that a photoelectron spectrum shows as lines.

They are no references of the CI, as each would cost as much as all the main lines together.
"""

from hacc_steps.target.orbitals.orbitals import whole_shells
from hacc_steps.target.states.multiplets import Multiplet, Problem
from hacc_steps.target.states.preliminary import Preliminary
from hacc_steps.target.states.setting import Setting

# The least share of a hole. The preliminary CI gives it only roughly, so half will do there.
_WEAKEST = 0.03
# States for each valence orbital. That passes the inner valence, with no Rydberg orbitals in the CI.
_SURVEYED = 16


def strong_satellites(
    setting: Setting,
    preliminary: Preliminary,
    problem: Problem,
    ions: list[Multiplet],
    ground: Multiplet,
) -> list[Multiplet]:
    """In the final CI, whose `problem` has the eigenstates `ions` already."""
    if not (most := setting.model.channels.satellites):
        return []
    surveyed = preliminary.ion_problem.lowest(_SURVEYED * setting.model.valence_orbitals)
    strengths = setting.pole_strengths(preliminary.ion_problem, preliminary.neutrals[0], surveyed)
    # The two CIs may order the states of a term differently, so all up to its last strong one are sought.
    last = {each.term: i for i, each in enumerate(surveyed) if strengths[i] > _WEAKEST / 2}
    wanted = [each for i, each in enumerate(surveyed) if i <= last.get(each.term, -1)]
    found = [each for each in problem.refine(wanted, surveyed) if not _is_among(each, ions)]
    pairs = zip(setting.pole_strengths(problem, ground, found), found, strict=True)
    ranked = sorted((pair for pair in pairs if pair[0] > _WEAKEST), key=lambda pair: -pair[0])
    sizes = [len(each.states) for _, each in ranked]
    return [each for _, each in ranked[: whole_shells(sizes, [s for s, _ in ranked], most)]]


def _is_among(multiplet: Multiplet, ions: list[Multiplet]) -> bool:
    own = multiplet.states[0]
    others = (state for each in ions for state in each.states if state.space is own.space)
    return bool(sum((own.vector @ each.vector) ** 2 for each in others) > 0.5)
