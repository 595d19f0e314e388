"""From a target to its states.

A cheap survey in the whole Gaussian basis finds which states there are and which orbitals they
use. The final CI then runs in the leading natural orbitals of all those states together.
"""

import logging
from dataclasses import dataclass

import numpy as np
from pyscf import gto

from hacc_steps.config.target import Target
from hacc_steps.errors import InputError
from hacc_steps.numerics.linalg import offsets
from hacc_steps.numerics.records import Array
from hacc_steps.states import orbitals, pseudo
from hacc_steps.states.basis import build_molecule
from hacc_steps.states.configurations import Filling, configurations
from hacc_steps.states.frame import Frame, body_frame
from hacc_steps.states.imported import molden_density
from hacc_steps.states.labels import multiplet_names
from hacc_steps.states.multiplets import Multiplet, Problem, lowest_multiplets
from hacc_steps.states.orbitals import Shell, stacked
from hacc_steps.states.record import Level, States, StoredSpace, System
from hacc_steps.states.references import Spaces, final_spaces, survey_spaces
from hacc_steps.states.solver import one_body_density

log = logging.getLogger(__name__)

# Holes this far below the highest one are the default ionic states; deeper ones fragment.
_OUTER_VALENCE = 0.75
# Those down to here are inner holes; deeper ones belong to a core.
_INNER_VALENCE = 1.5
_NEGLIGIBLE_OCCUPATION = 1e-7


@dataclass
class Setting:
    """The correlated orbitals of a target, with their Hamiltonian."""

    target: Target
    frame: Frame
    molecule: gto.Mole
    core: list[Shell]
    shells: list[Shell]

    def __post_init__(self) -> None:
        self.species = [shell.species for shell in self.shells]
        irreps = orbitals.orbital_irreps(self.frame.symmetry, self.species)
        core = stacked(self.core) if self.core else np.zeros((self.molecule.nao, 0))
        self.hamiltonian = orbitals.active_hamiltonian(
            self.molecule, core, stacked(self.shells), irreps
        )

    def problems(self, spaces: Spaces) -> tuple[Problem, Problem]:
        spin = self.target.twice_spin

        def problem(fillings: set[Filling], spins: list[int]) -> Problem:
            return Problem(
                self.frame.symmetry, self.species, self.hamiltonian, fillings, spaces.sizes, spins
            )

        return problem(spaces.neutral, [spin]), problem(
            spaces.ion, [s for s in (spin - 1, spin + 1) if s >= 0]
        )

    def responses(self, problem: Problem, ions: list[Multiplet]) -> pseudo.Added:
        if (
            not self.target.response_orders
            or self.target.electrons - 2 * self.target.frozen_core < 2
        ):
            return {}
        gaussians = np.vstack([self.molecule.intor("int1e_r"), [self.molecule.intor("int1e_r2")]])
        operators = stacked(self.shells).T @ gaussians @ stacked(self.shells)
        binding = max(-max(shell.value for shell in self.shells if shell.electrons), 0.1)
        return pseudo.responses(problem, ions, operators, self.target.response_orders, binding)

    def holes(self, problem: Problem, ions: list[Multiplet], ground: Multiplet) -> pseudo.Added:
        if not self.target.has_inner_holes:
            return {}
        highest = max(shell.value for shell in self.shells if shell.electrons)
        shells = [
            range(start, start + shell.size)
            for shell, start in zip(
                self.shells, offsets([s.size for s in self.shells]), strict=False
            )
            if shell.electrons and shell.value > highest - _INNER_VALENCE
        ]
        return pseudo.inner_holes(problem, ions, ground, shells)

    def density(self, multiplet: Multiplet) -> Array:
        count = len(self.hamiltonian.irreps)
        return np.mean(
            [one_body_density(state, state, count) for state in multiplet.states], axis=0
        )


@dataclass
class Survey:
    neutrals: list[Multiplet]
    ions: list[Multiplet]
    # The same, with the unwanted multiplets that lie among them.
    all_neutrals: list[Multiplet]
    all_ions: list[Multiplet]
    ion_problem: Problem


def compute_states(target: Target) -> States:
    frame = body_frame(target)
    if target.molden_text:
        (molecule, density), basis = molden_density(target, frame), "from a Molden file"
    else:
        molecule, basis = build_molecule(target, frame)
        density = orbitals.hartree_fock_density(molecule)
    core, shells = _split_core(
        orbitals.reference_orbitals(molecule, frame, density), target.frozen_core
    )
    log.info("%s: %d functions", basis, molecule.nao)
    if target.ci.method == "koopmans":
        shells = [shell for shell in shells if shell.electrons]
    else:
        shells = _natural_orbitals(Setting(target, frame, molecule, core, shells))
    setting = Setting(target, frame, molecule, core, shells)
    survey = _survey(setting)
    spaces = final_spaces(
        target.ci, shells, survey.neutrals, survey.ions, 2 ** len(frame.symmetry.flips)
    )
    log.info("%s in %d orbitals", spaces.method, sum(spaces.sizes))
    neutral_problem, ion_problem = setting.problems(spaces)
    neutrals = neutral_problem.refine(survey.neutrals, survey.all_neutrals)
    ions = ion_problem.refine(survey.ions, survey.all_ions)
    used = {"basis": basis, "method": spaces.method, "correlated_orbitals": sum(spaces.sizes)}
    added = setting.responses(ion_problem, ions), setting.holes(ion_problem, ions, neutrals[0])
    return _record(setting, neutrals, ions, pseudo.pseudo_states(ion_problem, ions, *added), used)


def _split_core(shells: list[Shell], frozen: int) -> tuple[list[Shell], list[Shell]]:
    ends = offsets([shell.size for shell in shells if shell.electrons == 2 * shell.size]).tolist()
    if frozen not in ends:
        raise InputError(f"ci.frozen_core: {frozen} splits a shell; use one of {ends}")
    return shells[: ends.index(frozen)], shells[ends.index(frozen) :]


def _survey(setting: Setting) -> Survey:
    target, occupied = setting.target, [shell for shell in setting.shells if shell.electrons]
    spaces = survey_spaces(setting.shells)
    neutral_problem, ion_problem = setting.problems(spaces)
    irreps = None
    if (target.neutral_states or 1) == 1:
        rows = configurations(survey_spaces(setting.shells, 0).neutral, spaces.sizes)
        irreps = sorted(
            set(np.bitwise_xor.reduce(setting.hamiltonian.irreps[rows], axis=1).tolist())
        )
    is_open = any(shell.electrons < 2 * shell.size for shell in occupied)
    spare = 4 if is_open or (target.neutral_states or 1) > 1 else 0
    all_neutrals = neutral_problem.survey((target.neutral_states or 1) + spare, irreps)
    highest = max(shell.value for shell in occupied)
    count = target.ionic_states or sum(
        s.size for s in occupied if s.value > highest - _OUTER_VALENCE
    )
    all_ions = ion_problem.survey(count + 8)
    neutrals = lowest_multiplets(
        all_neutrals,
        target.neutral_states or 1,
        "neutral_states" if target.neutral_states else None,
    )
    ions = lowest_multiplets(all_ions, count, "ionic_states" if target.ionic_states else None)

    def up_to(found: list[Multiplet], wanted: list[Multiplet]) -> list[Multiplet]:
        return [each for each in found if each.energy < max(w.energy for w in wanted) + 5e-3]

    return Survey(neutrals, ions, up_to(all_neutrals, neutrals), up_to(all_ions, ions), ion_problem)


def _natural_orbitals(setting: Setting) -> list[Shell]:
    survey = _survey(setting)
    responses = setting.responses(survey.ion_problem, survey.ions)
    polarised = pseudo.pseudo_states(survey.ion_problem, survey.ions, responses)
    # Falling weights keep the orbitals of successive states apart, so they can be named.
    density = sum(
        weight * len(multiplet.states) / (1 + rank) * setting.density(multiplet)
        for weight, group in ((1, survey.neutrals), (0.5, survey.ions), (0.01, polarised))
        for rank, multiplet in enumerate(group)
    )
    if setting.frame.positions.any():
        # Even empty orbitals supply cusps that the grid lacks, the low ones first.
        energies = np.array(
            [max(shell.value, 0) for shell in setting.shells for _ in range(shell.size)]
        )
        density = density + np.diag(10 * _NEGLIGIBLE_OCCUPATION / (1 + energies) ** 2)
    shells = orbitals.natural_virtuals(setting.molecule, setting.shells, np.asarray(density))
    wanted = setting.target.ci.orbitals
    if wanted == "all":
        return shells
    occupied = sum(shell.size for shell in shells if shell.electrons)
    if wanted is None:
        shells = [
            shell for shell in shells if shell.electrons or shell.value > _NEGLIGIBLE_OCCUPATION
        ]
        excited = (
            sum(len(each.states) for each in survey.ions + survey.neutrals + polarised) - occupied
        )
        # Beyond four electrons, more orbitals cost too much in the two-particle densities.
        is_small = sum(shell.electrons for shell in shells) <= 4
        wanted = max(40, 5 * occupied) + max(excited, 0) // 2 * is_small
    kept = (
        int(
            np.searchsorted(
                offsets([shell.size for shell in shells]), max(wanted, occupied), "right"
            )
        )
        - 1
    )
    # Without rotations in the symmetry, degenerate orbitals are shells of their own.
    while kept < len(shells) and np.isclose(
        shells[kept].value, shells[kept - 1].value, rtol=1e-4, atol=0
    ):
        kept += 1
    return shells[:kept]


def _record(
    setting: Setting,
    neutrals: list[Multiplet],
    ions: list[Multiplet],
    artificial: list[Multiplet],
    used: dict[str, object],
) -> States:
    frame, core = setting.frame, [shell.species for shell in setting.core]

    def levels(multiplets: list[Multiplet], real: int) -> list[Level]:
        names = multiplet_names(frame.symmetry, core, setting.species, multiplets, real)
        return [
            Level(name, each.twice_spin, each.species, each.energy, index >= real)
            for index, (name, each) in enumerate(zip(names, multiplets, strict=True))
        ]

    system = System(
        symmetry=frame.symmetry,
        twice_spin=setting.target.twice_spin,
        residual_charge=setting.target.charge + 1,
        charges=frame.charges.tolist(),
        positions=frame.positions.tolist(),
        axes=frame.axes.tolist(),
        centre=frame.centre.tolist(),
        core_orbitals=setting.target.frozen_core,
        shells=core + setting.species,
        ions=levels(ions + artificial, len(ions)),
        neutrals=levels(neutrals, len(neutrals)),
    )
    states = [state for each in ions + artificial + neutrals for state in each.states]
    spaces = []
    for space in dict.fromkeys(state.space for state in states):
        members = np.array([i for i, state in enumerate(states) if state.space is space])
        vectors = np.array([states[i].vector for i in members])
        spaces.append(StoredSpace(space.twice_spin, space.irrep, space.rows, members, vectors))
    return States(
        system=system,
        molecule=setting.molecule.dumps(),
        used=used
        | {"frozen_core": system.core_orbitals, "functions": max(s.space.size for s in states)},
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
    )
