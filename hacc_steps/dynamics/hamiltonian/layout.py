"""The part of the basis that a field can reach, laid out as one vector.

The vector holds the eigenstate coefficients of every block, and then the grid as [wave, point].
Points at which a wave is not on the grid stay zero. The blocks' waves come first, and a pulse adds
high ones. Harmonics are those about `Layout.axes`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hacc_steps.base.numerics.harmonics import harmonic_set, without_noise
from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.rotation import onto_axes
from hacc_steps.base.symmetry.species import Species
from hacc_steps.dynamics.hamiltonian.closed_channels import ClosedChannels
from hacc_steps.dynamics.hamiltonian.discretisation import Discretisation, Sector
from hacc_steps.dynamics.hamiltonian.high_waves import HighWaves, field_axes, high_waves
from hacc_steps.dynamics.hamiltonian.start import Start, first_component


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


def reachable(
    model: Discretisation, directions: Array, start: Start | None = None
) -> list[tuple[Species, int]]:
    """The (species, partner) that a field in these directions couples to the initial state."""
    symmetry = model.system.symmetry
    keeps_m = symmetry.rotations != "none" and not abs(directions[:, :2]).any()
    start = start or first_component(model.system)
    irreps = {symmetry.partner_irreps(each.species)[each.partner] for each in start}
    for axis in np.flatnonzero(abs(directions).any(axis=0)):
        irreps |= {irrep ^ symmetry.irrep(1 << int(axis)) for irrep in irreps}
    # The irrep tells m from -m: in a species of unnatural parity, they change places.
    own_m = {abs(symmetry.projections(each.species[0])[each.partner]) for each in start}
    return [
        (species, partner)
        for species in model.waves
        for partner, m in enumerate(symmetry.projections(species[0]))
        if (not keeps_m or abs(m) in own_m) and symmetry.partner_irreps(species)[partner] in irreps
    ]


class Layout:
    def __init__(
        self,
        model: Discretisation,
        members: list[tuple[Species, int]],
        high: HighWaves | None = None,
    ) -> None:
        self.model, self.members, self.high = model, members, high or HighWaves.none()
        self.blocks: list[Block] = []
        self.states = self.waves = 0
        for species, partner in members:
            sector = model.sector(species)
            states = slice(self.states, self.states + len(sector.energies))
            waves = slice(self.waves, self.waves + len(sector.waves))
            self.blocks.append(Block(sector, partner, states, waves))
            self.states, self.waves = states.stop, waves.stop
        self.axes, self.low_waves, high = self.high.axes, self.waves, self.high
        self.waves, self.points = self.waves + len(high.l), model.grid.size
        self.size = self.states + self.waves * self.points
        self.l_max = max(model.outer.l_max, int(high.l.max(initial=0)))
        sectors, levels = [block.sector for block in self.blocks], model.system.channel_level
        self.energies = np.concatenate([sector.energies for sector in sectors])
        self.l = np.concatenate([*(sector.waves.l for sector in sectors), high.l])
        self.level = np.concatenate([*(s.waves.level for s in sectors), levels[high.channel[:, 0]]])
        self.coupled = np.concatenate([*(s.coupled for s in sectors), np.zeros(len(high.l), bool)])
        self.first = np.where(self.coupled, model.boundary_point, model.first_free_point(self.l))
        self.closed = model.is_closed[self.level]

    def on_grid(self, vector: Array) -> Array:
        """A view of the grid part, as [wave, point]."""
        return vector[self.states :].reshape(self.waves, self.points)

    @cached_property
    def low_products(self) -> sparse.csr_array:
        """The blocks' waves as [(channel, harmonic up to the model's `adapted_l`), wave], in the body."""
        parts = [block.sector.waves.matrix(block.partner) for block in self.blocks]
        return sparse.hstack(parts, format="csr")

    @cached_property
    def products(self) -> sparse.csr_array:
        """The waves on plain products, as [(channel, harmonic up to `l_max`), wave]."""
        low, channels, top = self.low_products, self.model.system.channels, self.model.adapted_l
        if not np.array_equal(self.axes, np.eye(3)):
            turn = sparse.block_diag([onto_axes(l, self.axes) for l in range(top + 1)])
            low = without_noise(sparse.kron(sparse.eye_array(channels), turn, "csr") @ low)
        spread = sparse.eye_array((self.l_max + 1) ** 2, (top + 1) ** 2)
        low = sparse.kron(sparse.eye_array(channels), spread, "csr") @ low
        return sparse.hstack([low, self.high.products(channels, self.l_max)], format="csr")

    @cached_property
    def entries(self) -> Array:
        """The rows (channel, l, m) of `products` that the waves contain."""
        rows = np.flatnonzero(np.diff(self.products.indptr))
        channel, harmonic = np.divmod(rows, (self.l_max + 1) ** 2)
        return np.column_stack([channel, harmonic_set(self.l_max)[harmonic]])

    def on_entries(self, entries: Array) -> sparse.csr_array:
        """[entry, wave] for rows (channel, l, m)."""
        channel, l, m = entries.T
        return sparse.csr_array(self.products[channel * (self.l_max + 1) ** 2 + l * l + l + m])

    def without_closed_waves(self) -> tuple["Layout", Array]:
        """With the closed channels ending at the inner boundary, and which functions that keeps."""
        old = self.model
        model = Discretisation(
            old.basis, old.outer, old.adapted_l, ClosedChannels(old.closed.levels)
        )
        layout = Layout(model, [each for each in self.members if each[0] in model.waves], self.high)
        is_kept = np.zeros(self.size, bool)
        self.on_grid(is_kept)[~self.closed] = True
        for block in self.blocks:
            is_kept[block.states] = (block.sector.coupled & ~self.closed[block.waves]).any()
        return layout, is_kept

    def extended(self, directions: Array, l_max: int) -> "Layout":
        """With the high waves that a field in these directions can reach, up to this l."""
        model, axes = self.model, field_axes(directions)
        turned = Layout(model, self.members, HighWaves.none(axes))
        channels, shells = np.arange(model.system.channels), []
        for l in (max(model.adapted_l - 1, 0), model.adapted_l):
            entries = np.array([(c, l, m) for c in channels for m in range(-l, l + 1)], int)
            shell = turned.on_entries(entries.reshape(-1, 3)).toarray()
            shells.append(shell.reshape(len(channels), -1, turned.waves))
        levels = model.system.channel_level
        high = high_waves(shells, levels, axes, len(directions), l_max)
        return Layout(model, self.members, high.only(~model.is_closed[levels[high.channel[:, 0]]]))
