"""The eigenstates of the inner region on the grid: the one dense product of a time step."""

import numpy as np
from scipy import sparse

from hacc_steps.hamiltonian import kernels, waves
from hacc_steps.hamiltonian.layout import Layout
from hacc_steps.integrals.adapted import inner_functions
from hacc_steps.numerics.harmonics import without_noise
from hacc_steps.numerics.linalg import offsets
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.simd import aligned
from hacc_steps.numerics.threads import share_out

_ROWS_PER_TASK = 128
# Matrices with more elements than this outgrow a core's cache.
_CACHED_ELEMENTS = 200_000


class Expansion:
    """The map from the state vector to the work vector [c, o, y, grid], and its transpose.

    With `rounded`, large matrices are stored in single precision, which halves the time to read
    them. Sums stay in double precision, and operators Hermitian, with elements good to 1e-7.
    """

    def __init__(self, layout: Layout, rounded: bool = False) -> None:
        self.layout, model = layout, layout.model
        adapted = inner_functions(model.system)
        blocks = [block for block in layout.blocks if block.sector.states]
        functions = [adapted[block.sector.species].matrix(block.partner) for block in blocks]
        self.inner = sparse.hstack(functions, format="csr")
        self.overlap = without_noise(
            sparse.block_diag([b.sector.states.inner_overlap for b in blocks if b.sector.states])
        )
        # Four complex numbers fill a cache line.
        count = self.inner.shape[1]
        self.border, self.stride = (each + -each % 4 for each in (3 * count, layout.points))
        self.size = self.border + layout.waves * self.stride
        elements = sum(b.sector.states.grid.size for b in blocks if b.sector.states)
        precision = np.float32 if rounded and elements > _CACHED_ELEMENTS else np.float64
        stored, tasks, filled = {}, [], 0
        matrices: list[Array] = []
        rows: list[Array] = []
        for block, first in zip(
            blocks, offsets([each.shape[1] for each in functions]), strict=False
        ):
            states = block.sector.states
            assert states
            own = first + np.arange(len(states.inner))
            grid = (
                self.border + block.coupled_waves[:, None] * self.stride + np.arange(model.bridge)
            )
            targets = np.concatenate([own, own + count, own + 2 * count, grid.ravel()])
            if block.sector not in stored:
                parts = (states.inner, states.subtracted, states.dyson, states.grid)
                used = np.concatenate([abs(part).max(axis=1, initial=0) > 1e-11 for part in parts])
                whole = np.vstack(parts, dtype=precision)[used]
                panels = []
                for panel in np.array_split(whole, -(-len(whole) // _ROWS_PER_TASK)):
                    matrices.append(kernels.strips(panel))
                    panels.append((filled, len(panel)))
                    filled += len(matrices[-1])
                stored[block.sector] = used, panels
            used, panels = stored[block.sector]
            row = sum(len(each) for each in rows)
            rows.append(targets[used])
            for start, height in panels:
                tasks.append((start, row, height, block.states.start, len(states.energy)))
                row += height
        self.matrices, self.rows = aligned(np.concatenate(matrices)), np.concatenate(rows)
        self.tasks = np.array(tasks)
        self._panels = (
            self.matrices,
            self.rows,
            self.tasks,
            share_out(np.prod(self.tasks[:, [2, 4]], 1)),
        )
        longest = -(-self.tasks[:, 4].max() // kernels.STRIP) * kernels.STRIP
        self._parts = aligned(np.zeros((len(tasks), 2, longest)))

    def work_vector(self) -> Array:
        return aligned(np.zeros(self.size, complex))

    def expand(self, vector: Array, work: Array) -> None:
        """Elements that are always zero are not written."""
        kernels.expand(work, *self._panels, vector)
        waves.spread(work, vector, self.layout.first, self.layout.points, self.stride)

    def contract(self, work: Array, vector: Array) -> None:
        """Only the eigenstates' coefficients are written."""
        kernels.contract(self._parts, *self._panels, work)
        kernels.collect(vector[: self.layout.states], self._parts, self.tasks)
