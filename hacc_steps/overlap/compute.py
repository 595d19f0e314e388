"""Remove the linear dependencies, and diagonalise H0 in the inner region, species by species."""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh, null_space

from hacc_steps.config.model import Model
from hacc_steps.errors import InputError
from hacc_steps.integrals.adapted import NEUTRAL
from hacc_steps.integrals.record import Block, Integrals, Operators
from hacc_steps.numerics.linalg import canonical_signs, orthonormaliser
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.symmetry import Species
from hacc_steps.overlap.checks import balance_warnings, missing_channel_warnings
from hacc_steps.overlap.pseudo_inverse import independent_functions
from hacc_steps.overlap.record import Basis, Eigenstates
from hacc_steps.overlap.selection import is_reached, select_levels
from hacc_steps.overlap.shifts import large_shift_warnings, level_shifts, wanted_thresholds
from hacc_steps.projection.record import InnerRegion
from hacc_steps.states.record import System, whole_multiplets

# States this far up are dropped unless they reach the boundary; no field populates them.
_HIGHEST_ENERGY = 300.0
_NEGLIGIBLE_SHIFT = 1e-7


class Problem:
    """One species on its independent functions, restricted to some ionic levels."""

    def __init__(
        self, block: Block, system: System, levels: list[int], region: InnerRegion, threshold: float
    ) -> None:
        self.species, self.region = block.species, region
        inner = np.isin(block.inner_level, [*levels, NEUTRAL])
        grid = np.repeat(np.isin(block.wave_level, levels), region.points)
        tests = np.concatenate([inner, grid])
        self.inner_level = block.inner_level[inner]
        self.grid_level = np.repeat(block.wave_level, region.points)[grid]
        self.overlap = block.inner_overlap[np.ix_(inner, inner)]
        self.orbital_overlap = block.orbital_overlap[np.ix_(grid, inner)]
        self.functions = independent_functions(self.overlap, self.orbital_overlap, threshold)
        self.hamiltonian = self.functions.hamiltonian(
            block.inner_hamiltonian[np.ix_(inner, inner)],
            block.field[np.ix_(tests, tests)],
            block.coupling[np.ix_(tests, inner)],
        )
        self.split = self.functions.inner.shape[1]
        self.dropped = int(tests.sum()) - len(self.hamiltonian)
        self.multiplets = [each for each in whole_multiplets(system.ions) if each[0] in levels]
        self.ground_energies, self.ground = np.zeros(0), np.zeros((len(self.hamiltonian), 0))
        if count := system.ground_species.count(block.species):
            self.ground_energies, self.ground = eigh(
                self.hamiltonian, subset_by_index=(0, count - 1)
            )

    def shift_thresholds(self, shifts: Array) -> None:
        """Shift each level's channel, but not the ground state.

        Channels overlap in the inner space. What two of them share moves with the lower.
        """
        functions, split, ground = self.functions, self.split, self.ground
        inner, grid = np.append(shifts, 0)[self.inner_level], shifts[self.grid_level]
        states, change = functions.inner.T @ self.overlap, np.zeros_like(self.hamiltonian)
        for members in self.multiplets:
            own = states[:, np.isin(self.inner_level, members)]
            own = own @ orthonormaliser(own.T @ own, 1e-6)
            change[:split, :split] += shifts[members[0]] * own @ own.T
            states -= own @ (own.T @ states)
        change[split:, split:] = functions.grid.T * grid @ functions.grid
        change[split:, split:] -= functions.orbital.T * inner @ functions.orbital
        change -= ground @ (ground.T @ change)
        change -= change @ ground @ ground.T
        self.hamiltonian += change

    def spurious_states(self) -> Array:
        """The parts of the CI ground state outside the channels, made orthogonal to our own."""
        states, is_neutral = self.functions.inner.T @ self.overlap, self.inner_level == NEUTRAL
        channels, residual = (
            states[:, ~is_neutral],
            states[:, is_neutral][:, : self.ground.shape[1]],
        )
        if residual.size:
            residual = residual - channels @ np.linalg.lstsq(channels, residual, rcond=1e-5)[0]
        residual = residual @ orthonormaliser(residual.T @ residual, 1e-6)
        spurious = np.pad(residual, ((0, len(self.ground) - self.split), (0, 0)))
        spurious -= self.ground @ (self.ground.T @ spurious)
        return spurious @ orthonormaliser(spurious.T @ spurious, 0)

    def eigenstates(self, ground_energy: float, without: Array | None) -> Eigenstates:
        if without is None or not without.size:
            energies, vectors = eigh(self.hamiltonian, driver="evd")
        else:
            space = null_space(without.T)
            energies, vectors = eigh(space.T @ self.hamiltonian @ space, driver="evd")
            vectors = space @ vectors
        functions, region = self.functions, self.region
        inner, outer = functions.inner @ vectors[: self.split], vectors[self.split :]
        grid, subtracted = functions.grid @ outer, functions.orbital @ outer
        dyson = (self.overlap @ inner - subtracted) * (self.inner_level != NEUTRAL)[:, None]
        values = (grid + self.orbital_overlap @ dyson).reshape(-1, region.points, len(energies))
        signs = canonical_signs(values.reshape(-1, len(energies)))
        edge = values[:, -region.orders[-1] :]
        leak = ((region.grid.kinetic[-1, -edge.shape[1] - 1 : -1] @ edge) ** 2).sum(axis=0)
        excitation = energies - ground_energy
        kept = (excitation < _HIGHEST_ENERGY) | (leak > _NEGLIGIBLE_SHIFT * excitation)
        parts = ((each * signs)[..., kept] for each in (inner, grid, subtracted, dyson, edge))
        return Eigenstates(self.species, energies[kept], self.overlap, *parts)


def compute_basis(integrals: Integrals, model: Model) -> Basis:
    system = integrals.system
    levels = select_levels(system, model.channels)
    wanted, warnings = wanted_thresholds(system, model.thresholds)
    blocks = {
        block.species: block
        for block in integrals.blocks
        if np.isin(block.wave_level, levels).any()
        and is_reached(system, block.species, model.reach)
    }
    if not blocks.keys() >= set(system.ground_species):
        raise InputError("channels: none of them has the ground state's symmetry; add the lowest")

    def problem_of(species: Species) -> Problem:
        return Problem(
            blocks[species], system, levels, integrals.region, model.dependency_threshold
        )

    lowest = {species: problem_of(species) for species in dict.fromkeys(system.ground_species)}
    ground_energy = float(np.concatenate([each.ground_energies for each in lowest.values()]).mean())
    shifts = level_shifts(system, wanted, ground_energy)
    results, spurious, dropped = [], [], 0
    for species in blocks:
        problem = lowest.pop(species, None) or problem_of(species)
        if wanted:
            problem.shift_thresholds(shifts)
        states = problem.spurious_states()
        spurious += np.diag(states.T @ problem.hamiltonian @ states).tolist()
        results.append(
            problem.eigenstates(ground_energy, states if model.remove_spurious else None)
        )
        dropped += problem.dropped
    ions = [
        replace(system.ions[i], energy=system.ions[i].energy + float(shifts[i])) for i in levels
    ]
    if min(level.energy for level in ions) <= ground_energy:
        raise InputError("charge: this target does not bind its last electron in this basis")
    warnings += large_shift_warnings(system, wanted, shifts, levels)
    warnings += missing_channel_warnings(system, levels, ground_energy)
    warnings += [] if wanted else balance_warnings(system, ground_energy)
    if len(system.ground_states) > 1:
        warnings.append(
            f"the ground state {system.neutrals[0].name} is degenerate; this is its first component"
        )
    spurious_energy = float(np.mean(spurious)) if spurious else None
    return Basis(
        system=replace(system, ions=ions),
        region=integrals.region,
        operators=_restrict(integrals.operators, system, levels),
        blocks=results,
        ground_energy=ground_energy,
        used={
            "threshold_shifts": shifts[levels].tolist(),
            "spurious_energy": spurious_energy,
            "spurious_removed": model.remove_spurious,
            "dependent_functions": dropped,
            "reach": model.reach,
        },
        warnings=warnings,
        reach=model.reach,
        spurious_energy=None if model.remove_spurious else spurious_energy,
    )


def _restrict(operators: Operators, system: System, levels: list[int]) -> Operators:
    channels = np.isin(system.channel_level, levels)
    neutrals = system.starts([level.species for level in system.neutrals])[-1]
    inner = np.concatenate([np.repeat(channels, system.orbitals), np.ones(neutrals, bool)])
    kept = inner[operators.inner_position[1:]].all(axis=0)
    position = operators.inner_position[:, kept]
    position[1:] = (np.cumsum(inner) - 1)[position[1:]]
    return replace(
        operators,
        ion=operators.ion[:, channels][:, :, channels],
        inner_position=position,
        inner_value=operators.inner_value[kept],
    )
