"""The ionic states beyond the lowest eigenstates of the CI: main lines of holes, and pseudo-states."""

from itertools import combinations

from hacc_steps.base.ci.configurations import Filling
from hacc_steps.target.model.record import Responses
from hacc_steps.target.states import deep_holes, pseudo
from hacc_steps.target.states.correlation_holes import most_lacking
from hacc_steps.target.states.multiplets import Multiplet, Problem
from hacc_steps.target.states.references import Spaces, filling_weights
from hacc_steps.target.states.setting import Setting


def added_states(
    setting: Setting,
    problem: Problem,
    ions: list[Multiplet],
    satellites: list[Multiplet],
    ground: Multiplet,
    responses: Responses,
) -> tuple[list[Multiplet], list[Multiplet]]:
    """The main lines, which count as physical states, and the pseudo-states."""
    deep = sum(shell.size for shell in setting.shells[: setting.deep_shells])
    relaxed = deep_holes.relaxed_holes(problem, ground, deep)
    polarised = setting.responses(problem, ions, responses)
    ions = ions + satellites
    lines, fragmented = setting.holes(problem, ions, ground)
    parts = [polarised, fragmented, lines, relaxed]
    if most := responses.correlation_holes:
        parts.append(most_lacking(setting.all_holes(problem, ground), ions, parts, most))
    found = pseudo.pseudo_states(problem, ions, *parts)
    main = [each for each in found if _is_among(each, relaxed) or _is_among(each, lines)]
    artificial = [each for each in found if each not in main]
    if setting.model.pseudo_state_widths:
        widths = pseudo.widths(problem, ions, artificial)
        for each, width in zip(artificial, widths, strict=True):
            each.width = width
    return main, artificial


def _is_among(multiplet: Multiplet, lines: pseudo.Added) -> bool:
    state = multiplet.states[0]
    return bool(sum((line @ state.vector) ** 2 for line in lines.get(state.space, [])) > 0.5)


def correct_for_pairs(
    added: list[Multiplet], ion: Multiplet, preliminary: Multiplet, spaces: Spaces
) -> None:
    """An added state is no reference of the CI, which therefore lacks some of its doubles.

    With none it would lie too high by the pair correlation, which is what the lowest ion gains over
    the preliminary CI. A response has none, and a hole nearly all.
    """

    def correlated(multiplet: Multiplet) -> float:
        weights = filling_weights(multiplet, spaces.sizes, 1e-5)
        return sum(weight * _share_of_pairs(each, spaces.ion) for each, weight in weights.items())

    if complete := correlated(ion):
        for each in added:
            lacking = max(1 - correlated(each) / complete, 0)
            each.correction = float(lacking * min(ion.energy - preliminary.energy, 0))


def _share_of_pairs(filling: Filling, space: set[Filling]) -> float:
    """Of the pairs of its electrons, those that the space lets into the external orbitals."""
    if filling[-1]:
        return 0.0
    shells = [shell for shell, count in enumerate(filling) for _ in range(count)]
    allowed = [
        (*(count - pair.count(shell) for shell, count in enumerate(filling[:-1])), 2) in space
        for pair in combinations(shells, 2)
    ]
    return sum(allowed) / max(len(allowed), 1)
