"""H0 on the whole grid, species by species.

*Coupled* waves, those within the inner region's l and m, are described by the eigenstates of the
overlap stage inside that region. From its boundary point outwards they are on the
grid, and feel the ion's charge, dipole and quadrupole. *Free* waves have higher l or m. The
centrifugal barrier keeps them away from the ion, so they feel its charge alone, at all radii.
Closed channels have no free waves, and their coupled ones end near the inner region.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hacc_steps.base.numerics.harmonics import without_noise
from hacc_steps.base.numerics.radial import RadialGrid
from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.species import Species
from hacc_steps.dynamics.hamiltonian.closed_channels import ClosedChannels
from hacc_steps.dynamics.hamiltonian.multipoles import multipole_matrices, multipole_profiles
from hacc_steps.dynamics.hamiltonian.outer import OuterRegion
from hacc_steps.errors import HaccError
from hacc_steps.target.integrals.adapted import Adapted, partial_waves
from hacc_steps.target.overlap.record import Basis, Eigenstates

# Free waves start where their barrier has fallen to this many times the highest energy.
_BARRIER = 25.0
# In hartree. Slower electrons still gain about this much near the ion.
_LEAST_ENERGY = 4.0


@dataclass(eq=False)
class Sector:
    """One species."""

    species: Species
    waves: Adapted
    coupled: Array  # Per wave.
    states: Eigenstates | None
    energies: Array  # Of those states.
    boundary_coupling: Array  # <state|H|boundary point of a coupled wave>
    multipoles: list[Array]  # Between coupled waves: the coefficients of 1/r^2 and 1/r^3.


class Discretisation:
    def __init__(
        self,
        basis: Basis,
        outer: OuterRegion,
        adapted_l: int | None = None,
        closed: ClosedChannels | None = None,
    ) -> None:
        """The species hold the waves up to `adapted_l`; by default, all."""
        self.adapted_l = outer.l_max if adapted_l is None else adapted_l
        self.basis, self.system, self.outer = basis, basis.system, outer
        self.grid = outer.grid
        self.boundary_point = basis.region.points
        self.thresholds = np.array([level.energy for level in self.system.ions])
        self.closed = closed or ClosedChannels()
        self.is_closed = np.isin(np.arange(len(self.thresholds)), self.closed.levels)
        self.open_channels = np.flatnonzero(~self.is_closed[self.system.channel_level])
        self._all_waves = partial_waves(self.system, self.adapted_l, outer.m_max)
        kept = {species: self._is_kept(each) for species, each in self._all_waves.items()}
        self.waves = {
            species: self._all_waves[species].subset(np.flatnonzero(is_kept))
            for species, is_kept in kept.items()
            if is_kept.any()
        }
        self._sectors: dict[Species, Sector] = {}

    def _is_kept(self, waves: Adapted) -> Array:
        has_tail = self.basis.is_coupled(waves) & bool(self.closed.fading)
        return ~self.is_closed[waves.level] | has_tail

    def sector(self, species: Species) -> Sector:
        if species not in self._sectors:
            self._sectors[species] = self._build_sector(species)
        return self._sectors[species]

    def _build_sector(self, species: Species) -> Sector:
        waves = self.waves[species]
        coupled = self.basis.is_coupled(waves)
        states = next((block for block in self.basis.blocks if block.species == species), None)
        if states is None or not coupled.any():
            if coupled.any() and self.basis.reach != "all":
                raise HaccError(
                    f"the overlap stage left out the species {species}, which is needed"
                )
            empty = np.zeros((0, 0))
            return Sector(species, waves, coupled, None, np.zeros(0), empty, [empty] * 2)
        boundary, vectors = self.boundary_point, waves.matrix()[:, coupled]
        kinetic = self.grid.kinetic[boundary, boundary - states.edge.shape[1] : boundary].real
        whole = self._all_waves[species]
        coupling = (kinetic @ states.edge)[self._is_kept(whole)[self.basis.is_coupled(whole)]].T
        multipoles = [
            without_noise(vectors.T @ each @ vectors, 1e-8).toarray() for each in self._multipoles
        ]
        return Sector(species, waves, coupled, states, states.energy, coupling, multipoles)

    @cached_property
    def _multipoles(self) -> list[sparse.csr_array]:
        return multipole_matrices(self.basis, self.adapted_l)

    def multipole_profiles(self, grid: RadialGrid) -> Array:
        """From the boundary on."""
        profiles = multipole_profiles(grid.points, self.basis.region.radius, self.outer)
        return profiles * (np.arange(grid.size) >= self.boundary_point)

    def potential(self, grid: RadialGrid, l: Array) -> Array:
        """Centrifugal and Coulomb potential [wave, point]."""
        return np.outer(l * (l + 1) / 2, grid.points**-2) + self.outer.coulomb_tail(grid.points)

    def first_free_point(self, l: Array) -> Array:
        radius = np.sqrt(l * (l + 1) / (2 * _BARRIER * max(self.outer.max_energy, _LEAST_ENERGY)))
        return np.minimum(np.searchsorted(self.grid.points.real, radius), self.boundary_point)

    def coupled_matrix(self, sector: Sector) -> sparse.csc_array:
        """H0 on the eigenstates, followed by [coupled wave, point from the boundary on]."""
        outside = slice(self.boundary_point, None)
        l, levels = sector.waves.l[sector.coupled], sector.waves.level[sector.coupled]
        diagonal = self.potential(self.grid, l)[:, outside] + self.thresholds[levels, None]
        kinetic = sparse.csr_array(self.grid.kinetic[outside, outside])
        grid = sparse.kron(sparse.eye_array(len(l)), kinetic) + sparse.diags_array(diagonal.ravel())
        profiles = self.multipole_profiles(self.grid)[:, outside]
        for matrix, profile in zip(sector.multipoles, profiles, strict=True):
            grid += sparse.kron(sparse.csr_array(matrix), sparse.diags_array(profile))
        first_point = sparse.eye_array(1, diagonal.shape[1])
        coupling = sparse.kron(sparse.csr_array(sector.boundary_coupling), first_point)
        blocks = [[sparse.diags_array(sector.energies), coupling], [coupling.T, grid]]
        return sparse.block_array(blocks, format="csc")
