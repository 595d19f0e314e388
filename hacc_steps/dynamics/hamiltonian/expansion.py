"""The eigenstates of the inner region on the grid: the one dense product of a time step."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hacc_steps.base.machine.simd import aligned, aligned_zeros
from hacc_steps.base.machine.threads import share_out
from hacc_steps.base.numerics.harmonics import without_noise
from hacc_steps.base.numerics.linalg import offsets
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.kernels import dense, radial
from hacc_steps.dynamics.hamiltonian.layout import Layout
from hacc_steps.dynamics.hamiltonian.support import Support, stride_of
from hacc_steps.target.integrals.adapted import inner_functions
from hacc_steps.target.overlap.record import Eigenstates

_ROWS_PER_TASK = 128
# Matrices with more elements than this leave too little of a core's cache to the waves.
_CACHED_ELEMENTS = 50_000
_EMPTY_ROW = 1e-11


class Expansion:
    """The map from the eigenstates to the work vector [c, o, y, g], and back.

    g holds the coefficients of each coupled wave's radial functions, which may be the points.

    With `rounded`, large matrices are stored in single precision, which halves the time to read
    them. Operators stay Hermitian, with elements good to 1e-7.
    """

    def __init__(self, layout: Layout, rounded: bool = False) -> None:
        self.layout, self.rounded = layout, rounded
        adapted = inner_functions(layout.model.system)
        self._blocks = [block for block in layout.blocks if block.sector.states]
        self._states = [block.sector.states for block in self._blocks if block.sector.states]
        functions = [adapted[block.sector.species].matrix(block.partner) for block in self._blocks]
        self.inner = sparse.hstack(functions, format="csr")
        self.overlap = without_noise(sparse.block_diag([s.inner_overlap for s in self._states]))
        self.grid_offset = 3 * self.inner.shape[1]
        self.is_whole = all(each.is_whole for each in self._states)
        used = self.grid_offset + sum(len(each.contracted) for each in self._states)
        self.size = used + -used % radial.STRIP + radial.STRIP
        self._maps: dict[Any, tuple[radial.Diagonal, radial.Diagonal]] = {}

    @cached_property
    def _radial(self) -> list[Array]:
        """[function, point] for each coupled wave."""
        return [
            np.eye(count) if states.is_whole else states.radial[l, :, :count].T
            for states in self._states
            for l, count in zip(states.wave_l, states.wave_functions, strict=True)
        ]

    @cached_property
    def radial_matrix(self) -> sparse.csr_array:
        """[g, (coupled wave, point)]."""
        return sparse.block_diag([sparse.coo_array(each) for each in self._radial], format="csr")

    def radial_maps(self, support: Support) -> tuple[radial.Diagonal, radial.Diagonal]:
        """From the work vector to the support's flattened waves, and back."""
        if (real := np.finfo(support.dtype).dtype) not in self._maps:
            functions = self.grid_offset + offsets([len(each) for each in self._radial])[:-1]
            points = support.coupled_rows * support.stride
            self._maps[real] = (
                radial.block_diagonal(self._radial, functions, points, real),
                radial.block_diagonal([each.T for each in self._radial], points, functions, real),
            )
        return self._maps[real]

    def panels_for(self, support: Support) -> dense.Panels:
        panels, real = self._panels, np.finfo(support.dtype).dtype
        shape = len(panels.shares), 2, stride_of(self.layout.states) + dense.COLUMNS
        matrices = panels.matrices
        matrices = matrices if matrices.itemsize <= real.itemsize else aligned(matrices, real)
        return panels._replace(matrices=matrices, parts=aligned_zeros(shape, real))

    @cached_property
    def _panels(self) -> dense.Panels:
        """The partners of a species share their matrices."""
        is_large = sum(each.contracted.size for each in self._states) > _CACHED_ELEMENTS
        precision = np.float32 if self.rounded and is_large else np.float64
        stored: dict[int, tuple[Array, list[tuple[int, int]]]] = {}
        matrices: list[Array] = []
        rows, tasks, row = [], [], 0
        for block, states, targets in zip(self._blocks, self._states, self._targets(), strict=True):
            if id(states) not in stored:
                stored[id(states)] = _add_panels(matrices, states, precision)
            used, panels = stored[id(states)]
            rows.append(targets[used])
            for start, height in panels:
                tasks.append((start, row, height, block.states.start, len(states.energy)))
                row += height
        table = np.array(tasks)
        shares = share_out(table[:, 2] * table[:, 4])
        values = aligned(np.concatenate(matrices))
        return dense.Panels(values, np.concatenate(rows), table, shares, np.zeros(0))

    def _targets(self) -> list[Array]:
        """Where each block's rows lie in the work vector."""
        count, inner, grid, targets = self.inner.shape[1], 0, self.grid_offset, []
        for states in self._states:
            own = np.arange(3)[:, None] * count + inner + np.arange(len(states.inner))
            targets.append(np.append(own, grid + np.arange(len(states.contracted))))
            inner, grid = inner + len(states.inner), grid + len(states.contracted)
        return targets


def _add_panels(
    matrices: list[Array], states: Eigenstates, precision: type
) -> tuple[Array, list[tuple[int, int]]]:
    """Which rows are not empty, and the start and height of each panel of those."""
    parts = (states.inner, states.subtracted, states.dyson, states.contracted)
    used = np.concatenate([abs(part).max(axis=1, initial=0) > _EMPTY_ROW for part in parts])
    whole, panels = np.vstack(parts, dtype=precision)[used], []
    for first in range(0, len(whole), _ROWS_PER_TASK):
        panel = whole[first : first + _ROWS_PER_TASK]
        panels.append((sum(map(len, matrices)), len(panel)))
        matrices.append(dense.padded(panel).ravel())
    return used, panels
