"""The inner loops of the dense and sparse products, and of a step's sums.

Threads own disjoint outputs, so their number changes no digit; `shares` are those of `share_out`.
Where a length is no multiple of a vector's, the last vector overlaps the one before it.
"""

from typing import Any

import numpy as np
from numba import njit, prange

from hacc_steps.numerics.records import Array
from hacc_steps.numerics.simd import (
    imaginaries,
    load,
    prefetch,
    reals,
    store,
    times_i,
    total,
    zeros,
)

# Indices are cast to this type where it spares the test for negative ones.
_u: Any = np.uint64
# The index of a parallel loop is unsigned, and would turn signed arithmetic into floats.
_i: Any = np.int64

# Dense matrices are stored in strips of this many columns.
STRIP = 32
# No vector or wave may be shorter than this.
SHORTEST = 16
_CHUNK = 1024
# How many elements ahead a dense matrix is fetched from memory.
_AHEAD = 2048


@njit(cache=True, parallel=True)
def combine(out: Array, weights: Array, vectors: Array) -> None:
    """out = weights @ the first few vectors, of which it may not be one."""
    size = len(out)
    chunks = max(size // _CHUNK, 1)
    for chunk in prange(chunks):
        first, stop = _i(chunk) * size // chunks, _i(chunk + 1) * size // chunks
        for start in range(first, stop, 16):
            at = min(start, stop - 16)
            real = imaginary = zeros(32)
            for k in range(len(weights)):
                if weights[k] != 0:
                    part = load(vectors, k * size + at, 32)
                    real += part * weights[k].real
                    imaginary += part * weights[k].imag
            store(out, at, real + times_i(imaginary))


@njit(cache=True, parallel=True)
def expand(
    work: Array, matrices: Array, rows: Array, tasks: Array, shares: Array, vector: Array
) -> None:
    """work[rows] = matrix @ vector, for tasks (matrix start, first row, rows, first column, columns)."""
    for thread in prange(len(shares)):
        for task in range(shares[thread, 0], shares[thread, 1]):
            _expand_panel(work, matrices, rows, tasks[task], vector)


@njit(cache=True)
def _expand_panel(work: Array, matrices: Array, rows: Array, task: Array, vector: Array) -> None:
    at, first_row, height, first_column, width = task
    sums, part = np.zeros(16 * height), np.zeros(2 * STRIP)
    for strip in range(0, width, STRIP):
        for j in range(min(STRIP, width - strip)):
            value = vector[_u(first_column + strip + j)]
            part[j], part[STRIP + j] = value.real, value.imag
        x0, x1, x2, x3 = load(part, 0, 8), load(part, 8, 8), load(part, 16, 8), load(part, 24, 8)
        y0, y1 = load(part, 32, 8), load(part, 40, 8)
        y2, y3 = load(part, 48, 8), load(part, 56, 8)
        for i in range(0, 16 * height, 16):
            prefetch(matrices, at + _AHEAD)
            prefetch(matrices, at + _AHEAD + 16)
            a, b = load(matrices, at, 8), load(matrices, at + 8, 8)
            c, d = load(matrices, at + 16, 8), load(matrices, at + 24, 8)
            store(sums, i, load(sums, i, 8) + a * x0 + b * x1 + c * x2 + d * x3)
            store(sums, i + 8, load(sums, i + 8, 8) + a * y0 + b * y1 + c * y2 + d * y3)
            at += STRIP
    for i in range(height):
        real, imaginary = total(load(sums, 16 * i, 8)), total(load(sums, 16 * i + 8, 8))
        work[rows[first_row + i]] = complex(real, imaginary)


@njit(cache=True, parallel=True)
def contract(
    parts: Array, matrices: Array, rows: Array, tasks: Array, shares: Array, work: Array
) -> None:
    """The transpose of `expand`; each task leaves its real and its imaginary part of the sum."""
    longest = parts.shape[2]
    for thread in prange(len(shares)):
        for task in range(shares[thread, 0], shares[thread, 1]):
            at, first_row, height, _, width = tasks[task]
            values, target = np.empty(height, np.complex128), 2 * longest * task
            for i in range(height):
                values[i] = work[rows[first_row + i]]
            for strip in range(0, width, STRIP):
                x = y = zeros(STRIP)
                for value in values:
                    prefetch(matrices, at + _AHEAD)
                    prefetch(matrices, at + _AHEAD + 16)
                    row = load(matrices, at, STRIP)
                    x += row * value.real
                    y += row * value.imag
                    at += STRIP
                store(parts, target + strip, x)
                store(parts, target + longest + strip, y)


@njit(cache=True, fastmath=True)
def collect(states: Array, parts: Array, tasks: Array) -> None:
    """The sum of what `contract` left."""
    sums = np.zeros((2, len(states)))
    for task in range(len(tasks)):
        for side in range(2):
            target, part = sums[side, tasks[task, 3] :], parts[task, side]
            for j in range(tasks[task, 4]):
                target[j] += part[j]
    for n in range(len(states)):
        states[n] = complex(sums[0, n], sums[1, n])


@njit(cache=True, parallel=True, fastmath=True)
def add_sparse(
    out: Array, rows: Array, starts: Array, columns: Array, values: Array, shares: Array,
    weights: Array, vector: Array,
) -> None:  # fmt: skip
    """Row i has one run of real values for each weight."""
    for thread in prange(len(shares)):
        for i in range(shares[thread, 0], shares[thread, 1]):
            result = 0j
            for k in range(len(weights)):
                part = other = zeros(2)
                for entry in range(_u(starts[i, k]), _u(starts[i, k + 1])):
                    # Two sums take turns, so that neither waits for its last addition.
                    part, other = other + load(vector, columns[entry], 2) * values[entry], part
                part += other
                result += weights[k] * complex(total(reals(part)), total(imaginaries(part))) * 0.5
            out[rows[i]] += result


def strips(matrix: Array) -> Array:
    """A dense matrix as `expand` and `contract` take it: [strip, row, column], flattened."""
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % STRIP)))
    return padded.reshape(len(matrix), -1, STRIP).transpose(1, 0, 2).ravel()
