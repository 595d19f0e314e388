"""The stiff part of H0, which is all of it but the ion's multipoles, and its resolvent:

    H = sum_n |n> E_n <n|  +  sum over waves of (T + l (l + 1) / 2r^2 - Z / r + E_ion)  +  boundaries

The eigenstates n of the inner region meet the banded waves at the boundary points only, so a solve
costs little more than one pass over the vector, at any energy.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from hacc_steps.base.machine.calls import Call, run
from hacc_steps.base.machine.simd import aligned, aligned_zeros
from hacc_steps.base.machine.threads import share_out
from hacc_steps.base.numerics.linalg import offsets, real_product
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.discretisation import Sector
from hacc_steps.dynamics.hamiltonian.kernels import banded, blocks, dense, elimination
from hacc_steps.dynamics.hamiltonian.kernels.spans import LANES
from hacc_steps.dynamics.hamiltonian.layout import Layout
from hacc_steps.dynamics.hamiltonian.support import State, Support


class FieldFree:
    """Energies count from `origin`; by default, from the ground state of the inner region."""

    def __init__(
        self, layout: Layout, origin: float | None = None, support: Support | None = None
    ) -> None:
        self.layout, self.support = layout, support or Support.whole(layout)
        self.origin = layout.model.basis.ground_energy if origin is None else origin
        self.energies = layout.energies - self.origin
        self.blocks = [block for block in layout.blocks if block.sector.states]
        places = np.cumsum(layout.coupled) - 1
        self.rows = [places[block.coupled_waves] for block in self.blocks]

    def potentials(self, waves: Array) -> Array:
        """[..., point] for these waves of the layout."""
        layout, model = self.layout, self.layout.model
        ions = model.thresholds[layout.level[waves.ravel()]] - self.origin
        values = model.potential(model.grid, layout.l[waves.ravel()]) + ions[:, None]
        if (is_closed := layout.closed[waves.ravel()]).any():
            values[is_closed] += model.closed.absorber(model.grid.points)
        return values.reshape(*waves.shape, -1)

    @cached_property
    def _grid_part(self) -> tuple[banded.Banded, Array]:
        support = self.support
        kinetic = banded.banded(self.layout.model.grid.kinetic, support.stride)
        values = aligned(kinetic.values, np.finfo(support.dtype).dtype)
        potentials = support.zeros().waves
        potentials[: len(support.waves), : self.layout.points] = self.potentials(support.waves)
        return banded.Banded(kinetic.groups, values), potentials

    @cached_property
    def _boundaries(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        parts = [sparse.coo_array(block.sector.boundary_coupling) for block in self.blocks]
        matrix = sparse.block_diag(parts, format="csr", dtype=complex)
        return matrix, matrix.T.tocsr()

    @cached_property
    def couplings(self) -> tuple[Array, dict[Sector, int]]:
        """The boundary couplings as `dense.padded` gives them, and where each sector's begins."""
        parts = {b.sector: dense.padded(b.sector.boundary_coupling.T).ravel() for b in self.blocks}
        starts = offsets([len(each) for each in parts.values()])
        return aligned(np.concatenate([*parts.values()])), dict(zip(parts, starts, strict=False))

    def apply(self, state: State, out: State) -> None:
        (kinetic, potentials), boundary = self._grid_part, self.layout.model.boundary_point
        banded.multiply(out.waves, state.waves, kinetic)
        np.add(out.waves, potentials * state.waves, out=out.waves)
        out.inner[: len(self.energies)] = self.energies * state.inner[: len(self.energies)]
        to_states, to_waves = self._boundaries
        states, rows = to_states.shape[0], self.support.coupled_rows
        out.inner[:states] += to_states @ state.waves[rows, boundary]
        out.waves[rows, boundary] += to_waves @ state.inner[:states]

    def __call__(self, vector: Array) -> Array:
        out = self.support.zeros()
        self.apply(self.support.pack(vector), out)
        return self.support.unpack(out)


class Resolvent:
    """(energy - H)^-1 for the H of `FieldFree`."""

    def __init__(self, hamiltonian: FieldFree, energy: complex) -> None:
        self._support = support = hamiltonian.support
        point = support.layout.model.boundary_point
        factors = _factorised(hamiltonian, energy)
        tile, lane = np.divmod(support.coupled_rows, LANES)
        boundaries = factors.pattern[tile], point, lane
        self._blocks = _inner_blocks(hamiltonian, energy, 1 / factors.inverse_pivots[boundaries])
        # A boundary point is solved for with its block, before the outward sweep.
        factors.inverse_pivots[boundaries] = 1
        if support.dtype != factors.multipliers.dtype:
            factors = factors._replace(
                multipliers=aligned(factors.multipliers, support.dtype),
                inverse_pivots=aligned(factors.inverse_pivots, support.dtype),
            )
        self._factors, self._waiting = factors, int(tile.max()) + 1
        costs = (support.high - support.low)[: self._waiting]
        self._waiting_spans = support.spans._replace(shares=share_out(costs))

    def apply(self, state: State) -> None:
        """In place."""
        run(self.calls(state))

    def calls(self, state: State) -> list[Call]:
        waves, factors = state.waves, self._factors
        return [
            elimination.sweep(waves, factors, self._support.spans, self._waiting, True),
            blocks.solve(state.inner, waves, self._blocks),
            elimination.sweep(waves, factors, self._waiting_spans, self._waiting, False),
        ]

    def solve(self, vector: Array) -> None:
        """The same, for a vector of the layout."""
        self.apply(state := self._support.pack(vector))
        vector[:] = self._support.unpack(state)


def _factorised(hamiltonian: FieldFree, energy: complex) -> elimination.Factors:
    """In double precision. Spare lanes repeat the last wave, and stay empty."""
    support, layout = hamiltonian.support, hamiltonian.layout
    waves = np.pad(support.waves, (0, support.shape[0] - len(support.waves)), "edge")
    kinds = [layout.l[waves], layout.level[waves], layout.coupled[waves], support.spans.first]
    keys = np.hstack([each.reshape(-1, LANES) for each in kinds])
    known: dict[bytes, int] = {}
    pattern = np.array([known.setdefault(key.tobytes(), len(known)) for key in keys])
    examples = np.unique(pattern, return_index=True)[1]
    first = support.spans.first.reshape(-1, LANES)[examples]
    points, padding = layout.points, np.arange(layout.points, support.stride)
    low, high = (np.append(each, padding) for each in layout.model.grid.band)
    starts = offsets((np.arange(support.stride) - low).tolist())
    factors = elimination.Factors(
        multipliers=aligned_zeros((len(first), starts[-1], LANES), complex),
        inverse_pivots=aligned_zeros((len(first), support.stride, LANES), complex),
        band=np.column_stack([low, high, starts[:-1] - low]),
        pattern=pattern,
        scratch=aligned_zeros((len(support.spans.shares), support.stride, LANES), support.dtype),
    )
    potentials = hamiltonian.potentials(waves.reshape(-1, LANES)[examples])
    factors.inverse_pivots[:, :points] = energy - potentials.transpose(0, 2, 1)
    kinetic = np.asarray(layout.model.grid.kinetic, complex)
    elimination.factorise(factors._replace(scratch=factors.multipliers), kinetic, first.min(axis=1))
    factors.inverse_pivots[np.arange(support.stride)[:, None] < first[:, None]] = 0
    return factors


def _inner_blocks(hamiltonian: FieldFree, energy: complex, pivots: Array) -> blocks.Blocks:
    """`pivots` are those of the coupled waves' boundary points."""
    support, gaps = hamiltonian.support, 1 / (complex(energy) - hamiltonian.energies)
    inverses, table, start = {}, [], 0
    couplings, starts = hamiltonian.couplings
    for block, rows in zip(hamiltonian.blocks, hamiltonian.rows, strict=True):
        if block.sector not in inverses:
            coupling = block.sector.boundary_coupling
            dressed = real_product(coupling.T, gaps[block.states, None] * coupling)
            inverses[block.sector] = start, np.linalg.inv(np.diag(pivots[rows]) - dressed)
            start += len(rows) ** 2
        states = block.states.start, len(block.sector.energies)
        table.append((*states, rows[0], len(rows), starts[block.sector], inverses[block.sector][0]))
    return blocks.Blocks(
        table=np.array(table),
        points=support.coupled_rows * support.stride + support.layout.model.boundary_point,
        couplings=couplings,
        inverse_schur=np.concatenate([each.ravel() for _, each in inverses.values()]),
        inverse_gaps=gaps,
        shares=share_out(np.array([row[1] * row[3] for row in table])),
    )
