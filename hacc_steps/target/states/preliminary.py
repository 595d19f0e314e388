"""The preliminary CI: singles and doubles for the neutral, and holes with their singles for the ion.

It finds which states there are and which orbitals they use.
"""

from dataclasses import dataclass

import numpy as np

from hacc_steps.base.ci.configurations import configurations
from hacc_steps.target.model import budget
from hacc_steps.target.model.record import Responses
from hacc_steps.target.states.multiplets import LARGEST_MULTIPLET, Multiplet, Problem, first_states
from hacc_steps.target.states.references import cisd_spaces
from hacc_steps.target.states.setting import Setting

# The least share of a hole that makes a state a main line.
_MAIN_LINE = 0.5
# The preliminary CI finds this many ionic states beyond the wanted ones.
_SPARE_IONS = 8


@dataclass
class Preliminary:
    neutrals: list[Multiplet]
    ions: list[Multiplet]
    # Those that the size of the CI allows for: the ions that it would have if none were stated.
    budgeted: list[Multiplet]
    # The neutrals and the ions, with the unwanted multiplets among and just above them.
    all_neutrals: list[Multiplet]
    all_ions: list[Multiplet]
    ion_problem: Problem

    def settled(self, responses: Responses) -> Responses:
        return responses.settled(state_count(self.budgeted))


def state_count(multiplets: list[Multiplet]) -> int:
    return sum(len(each.states) for each in multiplets)


def preliminary_ci(setting: Setting) -> Preliminary:
    model, occupied = setting.model, setting.occupied
    spaces = cisd_spaces(setting.shells)
    neutral_problem, ion_problem = setting.problems(spaces)
    wanted, irreps = model.neutral_states or 1, None
    if wanted == 1:
        rows = configurations(cisd_spaces(setting.shells, 0).neutral, spaces.sizes)
        irreps = np.unique(np.bitwise_xor.reduce(setting.hamiltonian.irreps[rows], axis=1)).tolist()
    is_open = any(shell.electrons < 2 * shell.size for shell in occupied)
    spare = 4 if is_open or wanted > 1 else 0
    if spare and setting.group:  # All partners may share one irrep.
        spare = LARGEST_MULTIPLET
    all_neutrals = neutral_problem.lowest(wanted + spare, irreps)
    stated = model.channels.ionic_states
    deepest = setting.highest - model.channels.outer_valence
    holes = sum(shell.size for shell in occupied if shell.value > deepest)
    holes = max(holes, model.channels.least_states)
    # A hole in an open shell leaves several terms, which may lie above other states.
    seeks_terms = model.channels.main_lines and model.twice_spin
    terms = (
        budget.hole_states(budget.shape_of(model), holes, model.twice_spin) if seeks_terms else 0
    )
    all_ions = ion_problem.lowest(max(stated or holes, terms) + _SPARE_IONS)
    neutrals = first_states(all_neutrals, wanted, "neutral_states" if model.neutral_states else "")
    usual = first_states(all_ions, holes)
    if model.channels.nearby and all_ions[len(usual) :]:
        usual = _with_nearby(setting, usual, all_ions, neutrals[0])
    if seeks_terms:
        shares = setting.pole_strengths(
            ion_problem, neutrals[0], all_ions, model.channels.outer_valence
        )
        pairs = zip(all_ions, shares, strict=True)
        usual = [each for each, share in pairs if each in usual or share > _MAIN_LINE]
    ions = first_states(all_ions, stated, "ionic_states") if stated else usual
    budgeted = usual if model.ci.limits else ions
    return Preliminary(neutrals, ions, budgeted, all_neutrals, all_ions, ion_problem)


def _with_nearby(
    setting: Setting, ions: list[Multiplet], found: list[Multiplet], ground: Multiplet
) -> list[Multiplet]:
    """In the preliminary CI the ion is correlated more than Hartree-Fock, and less than the neutral."""
    hartree_fock, _ = setting.problems(cisd_spaces(setting.shells, 0))
    reference = hartree_fock.lowest(LARGEST_MULTIPLET)[0]
    binding = ions[0].energy - (reference.energy + ground.energy) / 2
    near = setting.model.channels.nearby * binding
    return [each for each in found if each in ions or each.energy - ions[0].energy < near]
