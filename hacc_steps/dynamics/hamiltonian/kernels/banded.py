"""A banded radial matrix times the waves. A *bundle* of four waves shares each load of the matrix."""

from typing import Any, NamedTuple

import numpy as np

from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.machine.simd import aligned, eightfold, load, store, times_i, zeros_like
from hacc_steps.base.records import Array

BUNDLE, ROWS = 4, 8
_WIDTH = 2 * ROWS
_u: Any = np.uint64


class Banded(NamedTuple):
    """By groups of `ROWS` rows."""

    groups: Array  # (first column, last column + 1, is complex, where its values start)
    values: Array  # [column, row], each row twice; a group's imaginary part before its real part.


def banded(matrix: Array, stride: int) -> Banded:
    matrix = np.pad(matrix, ((0, stride - len(matrix)), (0, 0)))
    groups, columns, filled = [], [], 0
    for start in range(0, stride, ROWS):
        block = matrix[start : start + ROWS]
        used, is_complex = np.flatnonzero(block.any(axis=0)), bool(block.imag.any())
        low, high = (used[0], used[-1] + 1) if len(used) else (start, start)
        groups.append((low, high, is_complex, 2 * ROWS * filled))
        columns += [block[:, low:high].T.imag] * is_complex + [block[:, low:high].T.real]
        filled += (high - low) * (1 + is_complex)
    return Banded(np.array(groups), aligned(np.vstack(columns).repeat(2, axis=1)))


@njit(_nrt=False)
def multiply_bundle(
    out: Array, waves: Array, first: int, low: int, high: int, matrix: Banded
) -> None:
    """out[wave, low:high] = matrix @ waves[wave], for the bundle from wave `first` on."""
    stride, groups = waves.shape[1], matrix.groups
    a = first * stride
    b, c, d = a + stride, a + 2 * stride, a + 3 * stride
    for row in range(low, high, ROWS):
        x0 = x1 = x2 = x3 = zeros_like(out, _WIDTH)
        group = _u(row // ROWS)
        at = groups[group, 3]
        for part in range(1 + groups[group, 2]):
            if part:
                x0, x1, x2, x3 = times_i(x0), times_i(x1), times_i(x2), times_i(x3)
            for point in range(groups[group, 0], groups[group, 1]):
                column = load(matrix.values, at, _WIDTH)
                x0 += column * eightfold(load(waves, a + point, 2))
                x1 += column * eightfold(load(waves, b + point, 2))
                x2 += column * eightfold(load(waves, c + point, 2))
                x3 += column * eightfold(load(waves, d + point, 2))
                at += 2 * ROWS
        store(out, a + row, x0)
        store(out, b + row, x1)
        store(out, c + row, x2)
        store(out, d + row, x3)


@njit
def multiply(out: Array, waves: Array, matrix: Banded) -> None:
    for first in range(0, len(waves), BUNDLE):
        multiply_bundle(out, waves, first, np.int64(0), waves.shape[1], matrix)
