"""Real matrices times complex vectors, in the precision of the vectors.

Four rows share each load of the vector, whose real and imaginary parts are kept apart.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from hacc_steps.base.machine.calls import Call
from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.machine.simd import (
    flush_subnormals,
    load_register,
    prefetch,
    register_width,
    restore,
    store,
    total,
    zero_register,
)
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.kernels.sharing import on_threads

# Matrices are padded to multiples of these.
ROWS, COLUMNS = 4, 16
# How many elements ahead a matrix is fetched from memory, beyond the rows in use.
_AHEAD = 1024
_u: Any = np.uint64


class Panels(NamedTuple):
    """Runs of rows of dense matrices."""

    matrices: Array  # Each as `padded` gives it.
    rows: Array  # Where each row's result belongs.
    tasks: Array  # [panel]: its start in `matrices`, its first row, rows, first column, columns.
    shares: Array  # Of the tasks.
    parts: Array  # [share, real or imaginary, column], with room for padding at the end.


def padded(matrix: Array) -> Array:
    return np.pad(matrix, ((0, -len(matrix) % ROWS), (0, -matrix.shape[1] % COLUMNS)))


@njit(no_cpython_wrapper=True, _nrt=False)
def times_columns(out: Array, matrices: Array, at: int, width: int, x: Array, y: Array) -> None:
    """out = matrix @ (x + i y). `out` has whole groups of rows, and x and y are finite in the padding."""
    stride, step = width + -width % COLUMNS, register_width(x)
    for row in range(0, len(out), ROWS):
        x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = zero_register(x)
        for j in range(0, width, step):
            prefetch(matrices, at + ROWS * (stride + j) + _AHEAD, 32)
            real, imaginary = load_register(x, j, x), load_register(y, j, x)
            a = load_register(matrices, at + j, x)
            x0, y0 = x0 + a * real, y0 + a * imaginary
            a = load_register(matrices, at + stride + j, x)
            x1, y1 = x1 + a * real, y1 + a * imaginary
            a = load_register(matrices, at + 2 * stride + j, x)
            x2, y2 = x2 + a * real, y2 + a * imaginary
            a = load_register(matrices, at + 3 * stride + j, x)
            x3, y3 = x3 + a * real, y3 + a * imaginary
        out[_u(row)] = complex(total(x0), total(y0))
        out[_u(row + 1)] = complex(total(x1), total(y1))
        out[_u(row + 2)] = complex(total(x2), total(y2))
        out[_u(row + 3)] = complex(total(x3), total(y3))
        at += ROWS * stride


@njit(no_cpython_wrapper=True, _nrt=False)
def add_rows(x: Array, y: Array, matrices: Array, at: int, width: int, factors: Array) -> None:
    """x + i y += factors @ matrix. There are factors for whole groups of rows."""
    stride, step = width + -width % COLUMNS, register_width(x)
    for row in range(0, len(factors), ROWS):
        f0, f1 = factors[_u(row)], factors[_u(row + 1)]
        f2, f3 = factors[_u(row + 2)], factors[_u(row + 3)]
        for j in range(0, width, step):
            prefetch(matrices, at + ROWS * (stride + j) + _AHEAD, 32)
            real, imaginary = load_register(x, j, x), load_register(y, j, x)
            a = load_register(matrices, at + j, x)
            real, imaginary = real + a * f0.real, imaginary + a * f0.imag
            a = load_register(matrices, at + stride + j, x)
            real, imaginary = real + a * f1.real, imaginary + a * f1.imag
            a = load_register(matrices, at + 2 * stride + j, x)
            real, imaginary = real + a * f2.real, imaginary + a * f2.imag
            a = load_register(matrices, at + 3 * stride + j, x)
            store(x, j, real + a * f3.real)
            store(y, j, imaginary + a * f3.imag)
        at += ROWS * stride


def expand(work: Array, panels: Panels, vector: Array) -> Call:
    """work[rows] = matrix @ vector, panel by panel."""
    return on_threads(_expand, _expand_all, len(panels.shares), work, panels, vector)


@njit(parallel=True)
def _expand_all(count: int, work: Array, panels: Panels, vector: Array) -> None:
    for thread in prange(count):
        _expand(np.int64(thread), work, panels, vector)


@njit
def _expand(thread: int, work: Array, panels: Panels, vector: Array) -> None:
    mode, x, y = flush_subnormals(), panels.parts[thread, 0], panels.parts[thread, 1]
    for j in range(len(vector)):
        x[j], y[j] = vector[j].real, vector[j].imag
    for task in range(panels.shares[thread, 0], panels.shares[thread, 1]):
        at, first_row, height, column, width = panels.tasks[task]
        sums = np.empty(height + -height % ROWS, work.dtype)
        times_columns(sums, panels.matrices, at, width, x[column:], y[column:])
        for i in range(height):
            work[_u(panels.rows[_u(first_row + i)])] = sums[i]
    restore(mode)


def contract(vector: Array, panels: Panels, work: Array) -> list[Call]:
    """The transpose of `expand`. Each thread leaves its part of the sum, and then those are added."""
    parts = on_threads(_contract, _contract_all, len(panels.shares), vector, panels, work)
    return [parts, partial(_collect, vector, panels.parts)]


@njit(parallel=True)
def _contract_all(count: int, vector: Array, panels: Panels, work: Array) -> None:
    for thread in prange(count):
        _contract(np.int64(thread), vector, panels, work)


@njit
def _contract(thread: int, vector: Array, panels: Panels, work: Array) -> None:
    mode, x, y = flush_subnormals(), panels.parts[thread, 0], panels.parts[thread, 1]
    for j in range(len(x)):
        x[j] = y[j] = 0
    for task in range(panels.shares[thread, 0], panels.shares[thread, 1]):
        at, first_row, height, column, width = panels.tasks[task]
        factors = np.zeros(height + -height % ROWS, work.dtype)
        for i in range(height):
            factors[i] = work[_u(panels.rows[_u(first_row + i)])]
        add_rows(x[column:], y[column:], panels.matrices, at, width, factors)
    restore(mode)


@njit
def _collect(vector: Array, parts: Array) -> None:
    for j in range(len(vector)):
        vector[j] = 0
    for share in range(len(parts)):
        for j in range(len(vector)):
            vector[j] += complex(parts[share, 0, j], parts[share, 1, j])
