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
from hacc_steps.overlap.pseudo_inverse import independent_functions
from hacc_steps.overlap.record import Basis, Eigenstates
from hacc_steps.overlap.selection import is_reached, select_levels
from hacc_steps.projection.record import InnerRegion
from hacc_steps.states.record import System

# States this far up are dropped unless they reach the boundary; no field populates them.
_HIGHEST_ENERGY = 300.0
_NEGLIGIBLE_SHIFT = 1e-7


class Problem:
    """One species on its independent functions, restricted to some ionic levels."""

    def __init__(
        self, block: Block, levels: list[int], region: InnerRegion, threshold: float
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

    def shift_thresholds(self, shifts: Array, ground: Array | None) -> None:
        """Shift each level's channel, but not the ground state.

        Channels overlap in the inner space. What two of them share moves with the lower.
        """
        functions, split = self.functions, self.split
        inner, grid = np.append(shifts, 0)[self.inner_level], shifts[self.grid_level]
        states, change = functions.inner.T @ self.overlap, np.zeros_like(self.hamiltonian)
        for level in np.unique(self.inner_level[self.inner_level != NEUTRAL]):
            own = states[:, self.inner_level == level]
            own = own @ orthonormaliser(own.T @ own, 1e-6)
            change[:split, :split] += shifts[level] * own @ own.T
            states -= own @ (own.T @ states)
        change[split:, split:] = functions.grid.T * grid @ functions.grid
        change[split:, split:] -= functions.orbital.T * inner @ functions.orbital
        if ground is not None:
            change -= np.outer(ground, ground @ change)
            change -= np.outer(change @ ground, ground)
        self.hamiltonian += change

    def spurious_state(self, ground: Array) -> Array | None:
        """The part of the CI ground state outside the channels, made orthogonal to our own."""
        states = self.functions.inner.T @ self.overlap
        channels, neutral = (
            states[:, self.inner_level != NEUTRAL],
            states[:, np.argmax(self.inner_level == NEUTRAL)],
        )
        residual = neutral - channels @ np.linalg.lstsq(channels, neutral, rcond=1e-5)[0]
        if residual @ residual < 1e-6:
            return None
        state = np.pad(residual, (0, len(ground) - self.split))
        state -= ground * (ground @ state)
        return state / np.linalg.norm(state)

    def eigenstates(self, ground_energy: float, without: Array | None) -> Eigenstates:
        if without is None:
            energies, vectors = eigh(self.hamiltonian, driver="evd")
        else:
            space = null_space(without[None])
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

    def problem_of(block: Block) -> Problem:
        return Problem(block, levels, integrals.region, model.dependency_threshold)

    blocks = [
        block
        for block in integrals.blocks
        if np.isin(block.wave_level, levels).any()
        and is_reached(system, block.species, model.reach)
    ]
    lowest = next((block for block in blocks if block.species == system.neutrals[0].species), None)
    if lowest is None:
        raise InputError("channels: none of them has the ground state's symmetry; add the lowest")
    ground_problem = problem_of(lowest)
    values, vectors = eigh(ground_problem.hamiltonian, subset_by_index=(0, 0))
    ground_energy, ground = float(values[0]), vectors[:, 0]
    shifts = _threshold_shifts(system, levels, model.thresholds, ground_energy)
    spurious = ground_problem.spurious_state(ground)
    used: dict[str, object] = {"threshold_shifts": shifts[levels].tolist(), "spurious_energy": None}
    results, dropped = [], 0
    for block in blocks:
        problem = ground_problem if block is lowest else problem_of(block)
        if model.thresholds:
            problem.shift_thresholds(shifts, ground if block is lowest else None)
        if block is lowest and spurious is not None:
            used["spurious_energy"] = float(spurious @ problem.hamiltonian @ spurious)
        results.append(
            problem.eigenstates(
                ground_energy, spurious if block is lowest and model.remove_spurious else None
            )
        )
        dropped += problem.dropped
    ions = [
        replace(system.ions[i], energy=system.ions[i].energy + float(shifts[i])) for i in levels
    ]
    if min(level.energy for level in ions) <= ground_energy:
        raise InputError("charge: this target does not bind its last electron in this basis")
    warnings = []
    if system.symmetry.size(system.neutrals[0].species) > 1:
        warnings.append(
            f"the ground state {system.neutrals[0].name} is degenerate; this is its first component"
        )
    used |= {
        "spurious_removed": model.remove_spurious,
        "dependent_functions": dropped,
        "reach": model.reach,
    }
    operators = _restrict(integrals.operators, system, levels)
    return Basis(
        replace(system, ions=ions),
        integrals.region,
        operators,
        results,
        ground_energy,
        used,
        warnings,
    )


def _threshold_shifts(
    system: System, levels: list[int], thresholds: list[float] | None, ground_energy: float
) -> Array:
    """Levels beyond the listed ones move with the last of them."""
    shifts = np.zeros(len(system.ions))
    for rank, level in enumerate(levels if thresholds else []):
        assert thresholds
        listed = min(rank, len(thresholds) - 1)
        shifts[level] = ground_energy + thresholds[listed] - system.ions[levels[listed]].energy
    return shifts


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
