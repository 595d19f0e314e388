"""The part of the basis that a field can reach, laid out as one vector.

The vector holds the eigenstate coefficients of every block, and then the grid as [wave, point].
Points at which a wave is not on the grid stay zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hacc_steps.hamiltonian.discretisation import Discretisation, Sector
from hacc_steps.hamiltonian.start import Start, first_component
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.symmetry import Species


@dataclass
class Block:
    """One partner of a species."""

    sector: Sector
    partner: int
    states: slice
    waves: slice

    @property
    def coupled_waves(self) -> Array:
        return self.waves.start + np.flatnonzero(self.sector.coupled)


def is_axial(model: Discretisation, directions: Array) -> bool:
    """Whether a field in these directions conserves M."""
    return model.system.symmetry.rotations != "none" and not abs(directions[:, :2]).any()


def reachable(
    model: Discretisation, directions: Array, start: Start | None = None
) -> list[tuple[Species, int]]:
    """The (species, partner) that a field in these directions couples to the initial state."""
    symmetry, axial = model.system.symmetry, is_axial(model, directions)
    start = start or first_component(model.system)
    irreps = {symmetry.partner_irreps(each.species)[each.partner] for each in start}
    for axis in np.flatnonzero(abs(directions).any(axis=0)):
        irreps |= {irrep ^ symmetry.irrep(1 << int(axis)) for irrep in irreps}
    own_m = {symmetry.projections(each.species[0])[each.partner] for each in start}
    return [
        (species, partner)
        for species in model.waves
        for partner, m in enumerate(symmetry.projections(species[0]))
        if (not axial or m in own_m) and symmetry.partner_irreps(species)[partner] in irreps
    ]


class Layout:
    def __init__(self, model: Discretisation, members: list[tuple[Species, int]]) -> None:
        self.model, self.blocks = model, []
        self.states = self.waves = 0
        for species, partner in members:
            sector = model.sector(species)
            states = slice(self.states, self.states + len(sector.energies))
            waves = slice(self.waves, self.waves + len(sector.waves))
            self.blocks.append(Block(sector, partner, states, waves))
            self.states, self.waves = states.stop, waves.stop
        self.points = model.grid.size
        self.size = self.states + self.waves * self.points
        sectors = [block.sector for block in self.blocks]
        self.energies = np.concatenate([sector.energies for sector in sectors])
        self.l = np.concatenate([sector.waves.l for sector in sectors])
        self.level = np.concatenate([sector.waves.level for sector in sectors])
        self.coupled = np.concatenate([sector.coupled for sector in sectors])
        self.first = np.where(self.coupled, model.bridge, model.first_free_point(self.l))

    def on_grid(self, vector: Array) -> Array:
        """A view of the grid part, as [wave, point]."""
        return vector[self.states :].reshape(self.waves, self.points)

    @cached_property
    def products(self) -> sparse.csr_array:
        """The waves on plain products, as [(channel, harmonic), wave]."""
        return sparse.hstack(
            [block.sector.waves.matrix(block.partner) for block in self.blocks], format="csr"
        )

    @cached_property
    def real_part(self) -> Array:
        """One where the vector's coefficients are not complex-scaled."""
        unscaled = self.model.grid.weights.imag == 0
        return np.concatenate([np.ones(self.states), np.tile(unscaled, self.waves)])
