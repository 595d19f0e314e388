"""From the coefficients of each coupled wave's radial functions to its inner points, and back."""

from typing import Any, NamedTuple

import numpy as np

from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.machine.simd import aligned, eightfold, load, store
from hacc_steps.base.records import Array

# Columns are padded to a multiple of this.
STRIP = 16
_u: Any = np.uint64


class Diagonal(NamedTuple):
    """Small matrices that multiply row vectors. Equal ones are stored once, and unit ones not at all."""

    matrices: Array  # Each as [strip, row, column], with every element twice.
    blocks: Array  # [block]: its start in `matrices` or -1, first row, rows, first column, columns.


def block_diagonal(blocks: list[Array], rows: Array, columns: Array, precision: Any) -> Diagonal:
    """Each block begins at its own one of the `rows` and of the `columns`."""
    starts: dict[tuple[int, bytes], int] = {}
    matrices, table = [np.zeros(0)], []
    for block, row, column in zip(blocks, rows, columns, strict=True):
        if (key := (len(block), block.tobytes())) not in starts:
            is_unit = np.array_equal(block, np.eye(len(block)))
            starts[key] = -1 if is_unit else sum(map(len, matrices))
            wide = np.pad(block, ((0, 0), (0, -block.shape[1] % STRIP)))
            strips = wide.reshape(len(block), -1, STRIP).transpose(1, 0, 2)
            matrices += [strips.repeat(2)] * (not is_unit)
        table.append((starts[key], row, block.shape[0], column, block.shape[1]))
    return Diagonal(aligned(np.concatenate(matrices), precision), np.array(table))


@njit(_nrt=False)
def add_blocks(out: Array, vector: Array, matrix: Diagonal) -> None:
    """out += vector @ matrix. There must be room for a whole strip at the end of `out`."""
    for b in range(len(matrix.blocks)):
        at, row, rows, column, columns = matrix.blocks[b]
        if at < 0:
            for i in range(rows):
                out[_u(column + i)] += vector[_u(row + i)]
            continue
        for strip in range(column, column + columns, STRIP):
            left, right = load(out, strip, 16), load(out, strip + 8, 16)
            for i in range(row, row + rows):
                value = eightfold(load(vector, i, 2))
                left += load(matrix.matrices, at, 16) * value
                right += load(matrix.matrices, at + 16, 16) * value
                at += 2 * STRIP
            store(out, strip, left)
            store(out, strip + 8, right)
