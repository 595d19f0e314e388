"""The correlated orbitals of a target, with their Hamiltonian, and the CI problems in them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from pyscf import lib

from hacc_steps.base.ci.configurations import Filling, Space
from hacc_steps.base.ci.solver import one_body_density
from hacc_steps.base.numerics.linalg import offsets
from hacc_steps.base.records import Array
from hacc_steps.target.model.record import Responses, StatesModel
from hacc_steps.target.orbitals import orbitals
from hacc_steps.target.orbitals.orbitals import Gaussians, Shell, species_of, stacked
from hacc_steps.target.states import pseudo
from hacc_steps.target.states.correlation_potential import correlation_potentials
from hacc_steps.target.states.holes import (
    Holes,
    holes_of,
    lacking_holes,
    pole_strengths,
    share_present,
)
from hacc_steps.target.states.multiplets import Multiplet, Problem
from hacc_steps.target.states.pseudo import Added
from hacc_steps.target.states.record import irreps_of
from hacc_steps.target.states.references import Spaces

# Holes down to this far below the highest one are inner holes; deeper ones belong to a core.
_INNER_VALENCE = 1.5
# The least share of a hole is the quarter that the singlet has in a doublet's closed shell.
_BARELY_PRESENT = 0.15
# A slight distortion splits an ionic multiplet by less than this share of its binding.
_SPLIT_LEVELS = 0.01


@dataclass
class Setting:
    model: StatesModel
    gaussians: Gaussians
    core: list[Shell]
    shells: list[Shell]

    def __post_init__(self) -> None:
        self.frame, self.molecule = self.gaussians.frame, self.gaussians.molecule
        self.species, self.group = species_of(self.shells), self.gaussians.group_on(self.shells)
        irreps = irreps_of(self.frame.symmetry, self.species)
        core = stacked(self.core) if self.core else np.zeros((self.molecule.nao, 0))
        self.hamiltonian = orbitals.active_hamiltonian(
            self.molecule, core, stacked(self.shells), irreps
        )

    @property
    def is_spherical(self) -> bool:
        return (self.frame.group if self.group else self.frame).symmetry.rotations == "all"

    @property
    def occupied(self) -> list[Shell]:
        return [shell for shell in self.shells if shell.electrons]

    @property
    def highest(self) -> float:
        """The energy of the highest occupied orbital."""
        return max(shell.value for shell in self.occupied)

    @property
    def deep_shells(self) -> int:
        """How many of the first shells `d_shell` has taken from the frozen core."""
        opened = self.model.opened_d_orbitals
        return int((offsets([shell.size for shell in self.shells])[1:] <= opened).sum())

    def problem(self, fillings: set[Filling], sizes: list[int], twice_spins: list[int]) -> Problem:
        symmetry = self.frame.symmetry
        return Problem(
            symmetry, self.species, self.hamiltonian, fillings, sizes, twice_spins, self.group
        )

    def problems(self, spaces: Spaces) -> tuple[Problem, Problem]:
        """That of the neutral, and that of the ion."""
        spin = self.model.twice_spin
        return (
            self.problem(spaces.neutral, spaces.sizes, [spin]),
            self.problem(spaces.ion, spaces.sizes, [s for s in (spin - 1, spin + 1) if s >= 0]),
        )

    @property
    def _binding(self) -> float:
        return max(-self.highest, 0.1)

    def polarised(self, ions: list[Multiplet], responses: Responses) -> list[Multiplet]:
        """Those that get their responses."""
        if not responses.orders or self.model.correlated_electrons < 2:
            return []
        sizes, lowest = [len(each.states) for each in ions], ions[0].energy
        bindings = [self._binding + each.energy - lowest for each in ions]
        return ions[
            : orbitals.whole_shells(sizes, bindings, responses.polarised(sum(sizes)), _SPLIT_LEVELS)
        ]

    def responses(self, problem: Problem, ions: list[Multiplet], responses: Responses) -> Added:
        if not (polarised := self.polarised(ions, responses)):
            return {}
        moments = orbitals.multipole_operators(self.gaussians, responses.quadrupoles)
        operators = stacked(self.shells).T @ moments @ stacked(self.shells)
        return pseudo.responses(
            problem, ions, polarised, operators, responses.orders, self._binding
        )

    def correlation_potentials(
        self, canonical: list[Shell], responses: Responses
    ) -> tuple[Array, Array]:
        """Real and imaginary, without responses and with these, if the model has any."""
        if self.model.correlation_potential == "never":
            return np.zeros((0, *self.hamiltonian.one_body.shape)), np.zeros((0, 0, 0, 0))
        shifts = pseudo.response_shifts(responses.orders, self._binding)
        return correlation_potentials(
            self.gaussians, canonical, self.shells, shifts, responses.quadrupoles
        )

    def holes(
        self, problem: Problem, ions: list[Multiplet], ground: Multiplet
    ) -> tuple[Added, Added]:
        """The main lines that the ions lack, and the fragmented holes."""
        if not (channels := self.model.channels).inner_holes:
            return {}, {}
        groups, starts = [], offsets([s.size for s in self.shells])
        for shell, start in list(zip(self.shells, starts, strict=False))[self.deep_shells :]:
            own, depth = range(start, start + shell.size), self.highest - shell.value
            if not shell.electrons or depth >= _INNER_VALENCE:
                continue
            if channels.main_lines and self.model.twice_spin:
                # Each spin of an open shell's ion has its own share of a hole.
                groups += [Holes(own, (spin,), depth > channels.outer_valence) for spin in (0, 1)]
            else:
                groups.append(Holes(own))
        return lacking_holes(problem, ions, ground, groups, channels.main_lines)

    def all_holes(self, problem: Problem, ground: Multiplet) -> list[list[tuple[Space, Array]]]:
        """a_p |G> for each shell outside the core, be it occupied or empty."""
        spans = pairwise(offsets([shell.size for shell in self.shells])[self.deep_shells :])
        return [holes_of(problem, ground, Holes(range(*each))) for each in spans]

    def pole_strengths(
        self,
        problem: Problem,
        ground: Multiplet,
        ions: list[Multiplet],
        depth: float = _INNER_VALENCE,
    ) -> list[float]:
        """For the holes down to this far below the highest."""
        shells = list(zip(self.shells, offsets([s.size for s in self.shells]), strict=False))
        holes = [
            hole
            for shell, start in shells[self.deep_shells :]
            if shell.electrons and self.highest - shell.value < depth
            for hole in holes_of(problem, ground, Holes(range(start, start + shell.size)))
        ]
        return pole_strengths(holes, ions)

    def first_missing_edge(
        self, problem: Problem, channels: list[Multiplet], ground: Multiplet
    ) -> float | None:
        """The least orbital binding energy of a shell that no channel ionizes."""
        missing = list(self.core)
        for shell, start in zip(self.shells, offsets([s.size for s in self.shells]), strict=False):
            if shell.electrons:
                holes = holes_of(problem, ground, Holes(range(start, start + shell.size)))
                missing += [shell] * (share_present(holes, channels) < _BARELY_PRESENT)
        return min((-shell.value for shell in missing), default=None)

    @property
    def open_binding(self) -> float:
        """By Koopmans' theorem. A shell's value has half of the unpaired electrons' exchange too few."""
        unpaired = [min(s.electrons, 2 * s.size - s.electrons) / s.size for s in self.shells]
        spins = orbitals.per_orbital(self.shells, unpaired)
        exchange = lib.unpack_tril(np.diag(self.hamiltonian.two_body)) @ spins
        values = orbitals.orbital_values(self.shells)
        return float((exchange / 2 - values)[spins > 0].max(initial=0))

    def density(self, multiplet: Multiplet) -> Array:
        count = len(self.hamiltonian.irreps)
        return np.mean([one_body_density(each, each, count) for each in multiplet.states], axis=0)
