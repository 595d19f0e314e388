"""H0 of one species in the inner region: its thresholds, its spurious states and its eigenstates."""

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, null_space

from hacc_steps.base.numerics.linalg import canonical_signs, orthonormaliser
from hacc_steps.base.records import Array
from hacc_steps.inputs.config.model import ChannelModel
from hacc_steps.target.integrals.adapted import NEUTRAL, Adapted
from hacc_steps.target.integrals.record import Block, Integrals
from hacc_steps.target.overlap.ground import lowest_eigenstates
from hacc_steps.target.overlap.inner_space import inner_columns
from hacc_steps.target.overlap.pseudo_inverse import independent_functions
from hacc_steps.target.overlap.record import Eigenstates
from hacc_steps.target.states.record import whole_multiplets

# States this far up are dropped unless they reach the boundary or the gauge radius, where they
# make up the wave's slope and its kink.
_HIGHEST_ENERGY = 300.0
_NEGLIGIBLE_SHIFT, _NEGLIGIBLE_WEIGHT = 1e-7, 1e-5


class Problem:
    """One species on its independent functions, restricted to some ionic levels."""

    def __init__(
        self,
        integrals: Integrals,
        block: Block,
        products: Adapted,
        levels: list[int],
        model: ChannelModel,
    ) -> None:
        system, self.radial = integrals.system, integrals.radial
        self.species, self.region = block.species, integrals.region
        inner = np.isin(block.inner_level, [*levels, NEUTRAL])
        waves = np.isin(block.wave_level, levels)
        grid = np.repeat(waves, self.radial.counts[block.wave_l])
        tests = np.concatenate([inner, grid])
        self.inner_level, self.wave_l = block.inner_level[inner], block.wave_l[waves]
        self.grid_level = np.repeat(block.wave_level[waves], self.radial.counts[self.wave_l])
        self.orbital_edge = block.orbital_edge[waves][..., inner]
        self.overlap = block.inner_overlap[np.ix_(inner, inner)]
        orbital_overlap = block.orbital_overlap[np.ix_(grid, inner)]
        among = block.inner_hamiltonian[np.ix_(inner, inner)]
        columns = inner_columns(system, products.on_levels(levels), self.overlap, model)
        self.functions = independent_functions(columns, orbital_overlap, model.dependency_threshold)
        self.hamiltonian = self.functions.hamiltonian(
            among, block.field[np.ix_(tests, tests)], block.coupling[np.ix_(tests, inner)]
        )
        self.split = self.functions.inner.shape[1]
        self.dropped = int(tests.sum()) - len(self.hamiltonian)
        self.multiplets = [each for each in whole_multiplets(system.ions) if each[0] in levels]
        self.ground_energies, self.ground = np.zeros(0), np.zeros((len(self.hamiltonian), 0))
        # They act on the ground state too, whose double excitations lack the same correlation.
        self._pending = np.array([level.correction for level in system.ions])
        if count := system.ground_species.count(block.species):
            self.shift_thresholds(0 * self._pending)
            self.ground_energies, self.ground = lowest_eigenstates(
                self.hamiltonian, count, self.split
            )

    def shift_thresholds(self, shifts: Array) -> None:
        """Shift each level's channel, with its correction, but not the ground state.

        Channels overlap in the inner space. What two of them share moves with the lower.
        """
        shifts, self._pending = shifts + self._pending, 0 * shifts
        if not shifts.any():
            return
        functions, split, ground = self.functions, self.split, self.ground
        inner, grid = np.append(shifts, 0)[self.inner_level], shifts[self.grid_level]
        states, change = functions.inner.T @ self.overlap, np.zeros_like(self.hamiltonian)
        for members in self.multiplets:
            own = states[:, np.isin(self.inner_level, members)]
            own = own @ orthonormaliser(own.T @ own, 1e-6)
            change[:split, :split] += shifts[members[0]] * own @ own.T
            states -= own @ (own.T @ states)
        change[split:, split:] = functions.between(
            sparse.diags_array(np.append(-inner, grid), format="csr")
        )
        change -= ground @ (ground.T @ change)
        change -= change @ ground @ ground.T
        self.hamiltonian += change

    def spurious_states(self) -> Array:
        """The parts of the CI ground state outside the channels, made orthogonal to our own."""
        states, is_neutral = self.functions.inner.T @ self.overlap, self.inner_level == NEUTRAL
        channels = states[:, ~is_neutral]
        residual = states[:, is_neutral][:, : self.ground.shape[1]]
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
        grid = functions.grid.times(outer)
        subtracted = functions.orbital @ outer[: functions.orbital.shape[1]]
        dyson = (self.overlap @ inner - subtracted) * (self.inner_level != NEUTRAL)[:, None]
        signs = canonical_signs(np.vstack([dyson, grid]))
        # The orbitals count with their own values, which few radial functions would miss.
        edge = self._on_points(grid, slice(-region.orders[-1], None)) + self.orbital_edge @ dyson
        kink = region.grid.index(region.gauge_radius)
        leak = ((region.grid.kinetic[-1, -edge.shape[1] - 1 : -1] @ edge) ** 2).sum(axis=0)
        excitation = energies - ground_energy
        kept = (excitation < _HIGHEST_ENERGY) | (leak > _NEGLIGIBLE_SHIFT * excitation)
        at_kink = self._on_points(grid, slice(kink, kink + 1))
        kept |= (at_kink**2).sum(axis=(0, 1)) > _NEGLIGIBLE_WEIGHT
        parts = [(each * signs)[..., kept] for each in (inner, grid, subtracted, dyson, edge)]
        return Eigenstates(
            self.species, energies[kept], self.overlap, parts[0], parts[1], parts[2], parts[3], parts[4],
            self.radial.functions, self.wave_l, self.radial.counts[self.wave_l],
        )  # fmt: skip

    def _on_points(self, grid: Array, points: slice) -> Array:
        """[radial function of each wave, state] as [wave, point, state]."""
        parts = np.vsplit(grid, np.cumsum(self.radial.counts[self.wave_l])[:-1])
        return np.array(
            [self.radial.of(l)[points] @ part for l, part in zip(self.wave_l, parts, strict=True)]
        )
