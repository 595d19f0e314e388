"""From the model of a target to its states.

A `preliminary` CI in many orbitals finds the states. The final CI then runs in the leading natural
orbitals of all those states together.
"""

import logging
from dataclasses import replace

import numpy as np

from hacc_steps.base.ci.configurations import count_determinants
from hacc_steps.target.model import budget
from hacc_steps.target.model.frame import frame_of
from hacc_steps.target.model.record import Responses, StatesModel
from hacc_steps.target.orbitals import d_block, orbitals
from hacc_steps.target.orbitals.basis import build_molecule
from hacc_steps.target.orbitals.imported import molden_density
from hacc_steps.target.orbitals.orbitals import Shell, leading_shells, species_of, stacked
from hacc_steps.target.orbitals.screening import screened
from hacc_steps.target.states import pseudo
from hacc_steps.target.states.added import added_states, correct_for_pairs
from hacc_steps.target.states.correlation_potential import after_zeros
from hacc_steps.target.states.labels import levels_of, multiplet_names
from hacc_steps.target.states.multiplets import Multiplet
from hacc_steps.target.states.other_spins import lower_spin_warnings
from hacc_steps.target.states.preliminary import Preliminary, preliminary_ci, state_count
from hacc_steps.target.states.record import Level, States, StoredSpace, System, bare_system
from hacc_steps.target.states.references import Spaces, final_spaces, single_holes
from hacc_steps.target.states.satellites import strong_satellites
from hacc_steps.target.states.setting import Setting

log = logging.getLogger(__name__)

_NEGLIGIBLE_OCCUPATION = 1e-7


def compute_states(model: StatesModel) -> States:
    frame = frame_of(model)
    if model.molden_text:
        (molecule, density), basis = molden_density(model, frame), "from a Molden file"
    else:
        molecule, basis = build_molecule(model, frame)
        lowest = d_block.lowest_density(molecule, model)
        density = orbitals.hartree_fock_density(molecule) if lowest is None else lowest
    gaussians, shells = orbitals.reference_orbitals(molecule, frame, density)
    core, canonical = orbitals.split_core(shells, model)
    basis += " and core potentials" * any(model.core_electrons)
    log.info("%s: %d functions", basis, molecule.nao)
    if model.ci.method == "koopmans":
        # Off the centre, empty orbitals supply the cusps that the grid lacks.
        most = budget.orbitals(model, model.valence_orbitals, 1) * (len(model.nuclei) > 1)
        shells = leading_shells(canonical, most)
        usual_orbitals = sum(shell.size for shell in shells)
    else:
        most = budget.preliminary_orbitals(model, sum(shell.size for shell in canonical))
        shells = screened(gaussians, canonical, most)
        shells, usual_orbitals = _natural_orbitals(Setting(model, gaussians, core, shells))
    setting = Setting(model, gaussians, core, shells)
    preliminary = preliminary_ci(setting)
    spaces = _final_spaces(setting, preliminary, usual_orbitals)
    responses = preliminary.settled(model.responses)
    potentials, absorption = setting.correlation_potentials(canonical, responses)
    orbitals.repulsion.cache_clear()
    log.info("%s in %d orbitals", spaces.method, sum(spaces.sizes))
    neutral_problem, ion_problem = setting.problems(spaces)
    neutrals = neutral_problem.refine(preliminary.neutrals, preliminary.all_neutrals)
    ions = ion_problem.refine(preliminary.ions, preliminary.all_ions)
    for each in setting.polarised(ions, responses):
        each.has_responses = True
    satellites = strong_satellites(setting, preliminary, ion_problem, ions, neutrals[0])
    main, artificial = added_states(setting, ion_problem, ions, satellites, neutrals[0], responses)
    if model.pair_shifts:
        correct_for_pairs(main + artificial, ions[0], preliminary.ions[0], spaces)
    ions = ions + sorted(main + satellites, key=lambda each: each.energy + each.correction)
    system = replace(
        bare_system(frame, model.twice_spin, model.charge, model.explicit_core),
        shells=species_of(core + shells),
        ions=levels_of(setting, ions + artificial, len(ions)),
        neutrals=levels_of(setting, neutrals, len(neutrals)),
        omitted=_omitted(setting, preliminary, ions),
        core_electrons=model.core_electrons,
        missing_edge=setting.first_missing_edge(ion_problem, ions + artificial, neutrals[0]),
        open_binding=setting.open_binding,
    )
    used = {"basis": basis, "method": spaces.method, "correlated_orbitals": sum(spaces.sizes)}
    record = _record(setting, system, neutrals, ions, artificial, used)
    is_added = len(potentials) and (
        model.correlation_potential == "always" or spaces.method != "fci"
    )
    kinds = [int(each.has_responses) for each in ions for _ in each.states]
    # Even empty it has the orbitals' axes, as xarray allows one size to a dimension.
    record.correlation_potential = potentials[kinds] if is_added else potentials[:0]
    if is_added:
        record.absorption = after_zeros(absorption, system.core_orbitals)
    return record


def _final_spaces(setting: Setting, preliminary: Preliminary, usual_orbitals: int) -> Spaces:
    """If the doubles of the preliminary satellites are too many, those states are dropped.

    That is judged in the CI that the rules alone give, so that no stated size takes a channel away.
    """
    model, shells, deep = setting.model, setting.shells, setting.deep_shells
    neutrals, budgeted = preliminary.neutrals, preliminary.budgeted
    states = state_count(budgeted)
    channels = states + model.budgeted_responses.count(states)
    most = budget.determinants(model, channels)
    is_sparing = bool(deep)
    if model.ci.limits and not deep:
        plain = model.ci.changed(method="auto", active_space=None, references=None)
        usual = final_spaces(plain, shells, neutrals, budgeted, most)
        *internal, _ = usual.sizes
        count = count_determinants(usual.ion, [*internal, max(usual_orbitals - sum(internal), 0)])
        occupied = sum(shell.size for shell in setting.occupied)
        affordable = budget.with_satellites(model, occupied, usual_orbitals, channels)
        is_sparing = count > affordable
        if is_sparing:
            preliminary.budgeted = single_holes(budgeted, shells) or budgeted
            if not model.channels.ionic_states:
                preliminary.ions = preliminary.budgeted
    most = model.ci.size * budget.irreps(budget.shape_of(model)) if model.ci.size else most
    return final_spaces(model.ci, shells, neutrals, preliminary.ions, most, deep, is_sparing)


def _omitted(setting: Setting, preliminary: Preliminary, final: list[Multiplet]) -> list[Level]:
    """The preliminary CI's further ions, as far above the lowest `final` energy as above its own."""
    names = multiplet_names(setting, preliminary.all_ions, len(preliminary.all_ions))
    shift = final[0].energy - preliminary.ions[0].energy
    present = multiplet_names(setting, final, len(final))
    return [
        Level(name, each.twice_spin, each.species[0], each.energy + shift)
        for name, each in zip(names, preliminary.all_ions, strict=True)
        if each not in preliminary.ions and name not in present
    ]


def _natural_orbitals(setting: Setting) -> tuple[list[Shell], int]:
    """Those that are kept, and how many there would be if no number were stated."""
    model, preliminary = setting.model, preliminary_ci(setting)

    def polarising(ions: list[Multiplet], responses: Responses) -> list[Multiplet]:
        added = setting.responses(preliminary.ion_problem, ions, preliminary.settled(responses))
        return pseudo.pseudo_states(preliminary.ion_problem, ions, added)

    polarised = polarising(preliminary.ions, model.responses)
    # Falling weights keep the orbitals of successive states apart, so they can be named.
    density = sum(
        weight * len(multiplet.states) / (1 + rank) * setting.density(multiplet)
        for weight, group in ((1, preliminary.neutrals), (0.5, preliminary.ions), (0.01, polarised))
        for rank, multiplet in enumerate(group)
    )
    if len(setting.frame.charges) > 1:
        # Even empty orbitals supply cusps that the grid lacks, the low ones first.
        energies = np.maximum(orbitals.orbital_values(setting.shells), 0)
        density = density + np.diag(10 * _NEGLIGIBLE_OCCUPATION / (1 + energies) ** 2)
    shells = orbitals.natural_virtuals(setting.gaussians, setting.shells, np.asarray(density))
    occupied = sum(shell.size for shell in shells if shell.electrons)

    channels, budgeted = [preliminary.ions + polarised], preliminary.budgeted
    if len(budgeted) != len(preliminary.ions) or model.budgeted_responses != model.responses:
        channels.append(budgeted + polarising(budgeted, model.budgeted_responses))
    holes = preliminary.settled(model.budgeted_responses).correlation_holes
    count = max(
        budget.orbitals(model, occupied, state_count(each + preliminary.neutrals) + holes - 1)
        for each in channels
    )
    used = [shell for shell in shells if shell.electrons or shell.value > _NEGLIGIBLE_OCCUPATION]
    usual, stated = leading_shells(used, count), model.ci.orbitals
    kept = shells if stated == "all" else leading_shells(shells, stated) if stated else usual
    return kept, sum(shell.size for shell in usual)


def _record(
    setting: Setting,
    system: System,
    neutrals: list[Multiplet],
    ions: list[Multiplet],
    artificial: list[Multiplet],
    used: dict[str, object],
) -> States:
    states = [state for each in ions + artificial + neutrals for state in each.states]
    spaces = []
    for space in dict.fromkeys(state.space for state in states):
        members = np.array([i for i, state in enumerate(states) if state.space is space])
        vectors = np.array([states[i].vector for i in members])
        spaces.append(StoredSpace(space.twice_spin, space.irrep, space.rows, members, vectors))
    sizes = {"frozen_core": setting.model.ci.frozen_core}
    sizes["functions"] = max(state.space.size for state in states)
    return States(
        system=system,
        molecule=setting.molecule.dumps(),
        used=used | sizes,
        core_energy=setting.hamiltonian.constant,
        spaces=spaces,
        orbitals=stacked(setting.core + setting.shells),
        ion_energy=system.channel_energies,
        channel=np.array(system.channel_labels),
        neutral_energy=np.array([state.energy for state in states[system.channels :]]),
        neutral_density=setting.density(neutrals[0]),
        ion_density=np.average(
            [setting.density(m) for m in ions], 0, [len(m.states) for m in ions]
        ),
        one_body=setting.hamiltonian.one_body,
        two_body=setting.hamiltonian.two_body,
        warnings=lower_spin_warnings(setting),
    )
