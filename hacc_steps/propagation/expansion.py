"""The eigenstates of the inner region on the grid: the one dense product of a time step."""

import numpy as np
from scipy import sparse

from hacc_steps.integrals.adapted import inner_functions
from hacc_steps.numerics.harmonics import without_noise
from hacc_steps.numerics.linalg import offsets
from hacc_steps.numerics.records import Array
from hacc_steps.propagation import kernels
from hacc_steps.propagation.layout import Layout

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
        self.border = 3 * self.inner.shape[1]
        self.size = self.border + layout.waves * layout.points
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
                self.border + block.coupled_waves[:, None] * layout.points + np.arange(model.bridge)
            )
            targets = np.concatenate(
                [own, own + self.border // 3, own + 2 * self.border // 3, grid.ravel()]
            )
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
        self.matrices, self.rows = np.concatenate(matrices), np.concatenate(rows)
        # Threads take contiguous shares of the tasks, so large and small ones are dealt out evenly.
        order = sorted(tasks, key=lambda task: task[2] * task[4])
        self.tasks = np.array(
            [task for share in range(16) for task in order[_reversed_bits(share) :: 16]]
        )
        self._shares = np.empty((len(tasks), 2, self.tasks[:, 4].max() + kernels.STRIP))

    def expand(self, vector: Array, work: Array) -> None:
        work[self.border :] = vector[self.layout.states :]
        kernels.expand(work, self.matrices, self.rows, self.tasks, vector)

    def contract(self, work: Array, vector: Array) -> None:
        layout = self.layout
        kernels.contract(self._shares, self.matrices, self.rows, self.tasks, work)
        kernels.collect(vector, self._shares, self.tasks, work, layout.first, layout.points)


def _reversed_bits(number: int) -> int:
    return int(f"{number:04b}"[::-1], 2)
