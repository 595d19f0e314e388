"""The stiff part of H0, which is all of it but the ion's multipoles, and its resolvent.

Each wave is banded, and the inner region is diagonal. They meet at the bridge points only, so a
solve costs little more than one pass over the vector, at any energy.
"""

from functools import cached_property

import numpy as np

from hacc_steps.errors import InputError
from hacc_steps.hamiltonian import elimination, kernels
from hacc_steps.hamiltonian.elimination import LANES
from hacc_steps.hamiltonian.layout import Layout
from hacc_steps.hamiltonian.waves import apply_banded, row_groups
from hacc_steps.numerics.linalg import offsets
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.simd import aligned
from hacc_steps.numerics.threads import share_out


class FieldFree:
    """Energies count from the ground state of the inner region."""

    def __init__(self, layout: Layout) -> None:
        self.layout, model = layout, layout.model
        if layout.points < kernels.SHORTEST:
            raise InputError(f"the grid has only {layout.points} points; raise numerics.order")
        origin = model.basis.ground_energy
        self.energies = layout.energies - origin
        # Waves of one *kind* have the same matrix.
        (first, coupled, l, level), self.kinds = np.unique(
            [layout.first, layout.coupled, layout.l, layout.level], axis=1, return_inverse=True
        )
        self.first_of_kind, self.is_coupled_kind = first.copy(), coupled > 0
        self.potentials = (
            model.potential(model.grid, l) + (model.thresholds[level] - origin)[:, None]
        )
        self.blocks = [block for block in layout.blocks if block.sector.states]
        self.bridges = layout.states + layout.points * np.flatnonzero(layout.coupled) + model.bridge
        self.couplings = np.concatenate([block.sector.bridge.T.ravel() for block in self.blocks])
        counts, widths = np.array([block.sector.bridge.shape for block in self.blocks]).T
        starts = [offsets(each.tolist())[:-1] for each in (widths, counts * widths, widths**2)]
        firsts = [block.states.start for block in self.blocks]
        self.table = np.column_stack([firsts, counts, starts[0], widths, starts[1], starts[2]])
        self._kinetic = row_groups(model.grid.kinetic)

    @cached_property
    def tiles(self) -> "Tiles":
        return Tiles(self)

    def apply(self, vector: Array, out: Array) -> None:
        apply_banded(out, vector, self.layout.first, self.kinds, self.potentials, *self._kinetic)
        elimination.apply_blocks(
            out, vector, self.energies, self.table, self.bridges, self.couplings
        )

    def __call__(self, vector: Array) -> Array:
        out = np.empty_like(vector)
        self.apply(vector, out)
        return out


class Tiles:
    """The waves by kind, coupled ones first, dealt into tiles. Spare lanes repeat the last wave."""

    def __init__(self, hamiltonian: FieldFree) -> None:
        layout = hamiltonian.layout
        order = np.lexsort([hamiltonian.kinds, ~layout.coupled])
        waves = np.pad(order, (0, -len(order) % LANES), "edge").reshape(-1, LANES)
        self.members = layout.states + layout.points * waves
        self.kinds, pattern = np.unique(hamiltonian.kinds[waves], axis=0, return_inverse=True)
        self.plan = np.column_stack([layout.first[waves].min(axis=1), pattern])
        low, high = layout.model.grid.band
        self.start = offsets((np.arange(layout.points) - low).tolist())
        self.band = np.column_stack([low, high, self.start[:-1] - low])
        waits = layout.coupled[waves].any(axis=1)
        self.shares = share_out((layout.points - self.plan[:, 0]) * np.where(waits, 0.6, 1))
        places = waits.sum() + len(self.shares)
        self.values = aligned(np.zeros((places, layout.points, LANES), complex))
        # Of a repeated wave, the last lane is the one that is written back last.
        slots = np.zeros(layout.waves, int)
        np.maximum.at(slots, waves.ravel(), np.arange(waves.size))
        tile, lane = np.divmod(slots[layout.coupled], LANES)
        self.bridges = (tile * layout.points + layout.model.bridge) * LANES + lane

    def interleaved(self, by_kind: Array) -> Array:
        return aligned(by_kind[self.kinds].transpose(0, 2, 1))


class Resolvent:
    """(energy - H)^-1 for the H of `FieldFree`."""

    def __init__(self, hamiltonian: FieldFree, energy: complex) -> None:
        model, tiles = hamiltonian.layout.model, hamiltonian.tiles
        multipliers, inverse_pivots = elimination.factorise(
            model.grid.kinetic,
            energy - hamiltonian.potentials,
            hamiltonian.first_of_kind,
            model.grid.band[0],
            tiles.start,
        )
        inverse_gaps, inverses = 1 / (complex(energy) - hamiltonian.energies), {}
        for block in hamiltonian.blocks:
            if block.sector not in inverses:
                bridge = block.sector.bridge
                pivots = 1 / inverse_pivots[hamiltonian.kinds[block.coupled_waves], model.bridge]
                inverses[block.sector] = np.linalg.inv(
                    np.diag(pivots) - bridge.T * inverse_gaps[block.states] @ bridge
                )
        schur = np.concatenate([inverses[block.sector].ravel() for block in hamiltonian.blocks])
        # A bridge point is solved for with its block, before the outward sweep.
        inverse_pivots[hamiltonian.is_coupled_kind, model.bridge] = 1
        self._tiles = tiles.values
        self._sweeps = (
            tiles.members,
            tiles.plan,
            tiles.interleaved(multipliers),
            tiles.band,
            tiles.interleaved(inverse_pivots),
            tiles.shares,
        )
        self._bridges = (
            tiles.values.ravel(),
            hamiltonian.table,
            tiles.bridges,
            hamiltonian.couplings,
            inverse_gaps,
            schur,
        )

    def solve(self, vector: Array) -> None:
        """In place."""
        elimination.sweep_inwards(self._tiles, vector, *self._sweeps)
        elimination.solve_bridges(vector, *self._bridges)
        elimination.sweep_outwards(self._tiles, vector, *self._sweeps)
