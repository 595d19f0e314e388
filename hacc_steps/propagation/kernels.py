"""The inner loops of the Hamiltonian's action and of a step's sums.

Threads own disjoint outputs, so their number changes no digit. Where a length is no multiple of a
vector's, the last vector overlaps the one before it.
"""

from typing import Any

import numpy as np
from numba import njit, prange

from hacc_steps.numerics.records import Array
from hacc_steps.propagation.simd import (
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

# Dense matrices are stored in strips of this many columns, and banded ones in groups of rows.
STRIP, ROWS = 32, 4
# No vector or wave may be shorter than this.
SHORTEST = 16
_CHUNK = 1024
# How many elements ahead a dense matrix is fetched from memory.
_AHEAD = 2048


@njit(cache=True, parallel=True)
def combine(
    out: Array, copy: Array, base: Array, weights: Array, vectors: Array, factor: complex
) -> None:
    """out = copy = factor (base - i weights @ vectors). Neither may be one of the inputs."""
    size = len(out)
    chunks = max(size // _CHUNK, 1)
    for chunk in prange(chunks):
        first, stop = _i(chunk) * size // chunks, _i(chunk + 1) * size // chunks
        for start in range(first, stop, 16):
            at, part = min(start, stop - 16), zeros(32)
            for k in range(len(weights)):
                if weights[k] != 0:
                    part += load(vectors, k * size + at, 32) * weights[k]
            part = load(base, at, 32) - times_i(part)
            part = part * factor.real + times_i(part) * factor.imag
            store(out, at, part)
            store(copy, at, part)


@njit(cache=True, fastmath=True)
def implied_slope(out: Array, solution: Array, source: Array, energy: complex) -> None:
    """H solution, given that (energy - H) solution = source."""
    for start in range(0, len(out), 16):
        at = min(start, len(out) - 16)
        part = load(solution, at, 32)
        store(out, at, part * energy.real + times_i(part) * energy.imag - load(source, at, 32))


@njit(cache=True, parallel=True)
def expand(work: Array, matrices: Array, rows: Array, tasks: Array, vector: Array) -> None:
    """work[rows] = matrix @ vector, for tasks (matrix start, first row, rows, first column, columns)."""
    for task in prange(len(tasks)):
        at, first_row, height, first_column, width = tasks[task]
        sums, part = np.zeros(16 * height), np.zeros(2 * STRIP)
        for strip in range(0, width, STRIP):
            for j in range(min(STRIP, width - strip)):
                value = vector[_u(first_column + strip + j)]
                part[j], part[STRIP + j] = value.real, value.imag
            x0, x1, x2, x3 = (
                load(part, 0, 8),
                load(part, 8, 8),
                load(part, 16, 8),
                load(part, 24, 8),
            )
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
def contract(shares: Array, matrices: Array, rows: Array, tasks: Array, work: Array) -> None:
    """The transpose of `expand`; each task leaves its share of the real and imaginary parts."""
    longest = shares.shape[2]
    for task in prange(len(tasks)):
        at, first_row, height, _, width = tasks[task]
        values, target = np.empty(height, np.complex128), 2 * longest * _i(task)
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
            store(shares, target + strip, x)
            store(shares, target + longest + strip, y)


@njit(cache=True, fastmath=True)
def collect(
    vector: Array, shares: Array, tasks: Array, work: Array, first: Array, points: int
) -> None:
    """The sum of the shares, and then each wave from its first point on."""
    states, border = len(vector) - len(first) * points, len(work) - len(first) * points
    sums = np.zeros((2, states))
    for task in range(len(tasks)):
        for part in range(2):
            target, share = sums[part, tasks[task, 3] :], shares[task, part]
            for j in range(tasks[task, 4]):
                target[j] += share[j]
    for n in range(states):
        vector[n] = complex(sums[0, n], sums[1, n])
    for w in range(len(first)):
        for start in range(first[w], points, 4):
            at = w * points + min(start, points - 4)
            store(vector, states + at, load(work, border + at, 8))
        for r in range(first[w]):
            vector[_u(states + w * points + r)] = 0


@njit(cache=True, parallel=True, fastmath=True)
def add_sparse(
    out: Array,
    rows: Array,
    starts: Array,
    columns: Array,
    values: Array,
    weights: Array,
    vector: Array,
) -> None:
    """Row i has one run of real values for each weight."""
    for i in prange(len(rows)):
        result = 0j
        for k in range(len(weights)):
            part = zeros(2)
            for entry in range(_u(starts[i, k]), _u(starts[i, k + 1])):
                part += load(vector, columns[entry], 2) * values[entry]
            result += weights[k] * complex(total(reals(part)), total(imaginaries(part))) * 0.5
        out[rows[i]] += result


@njit(cache=True, inline="always")
def _add_banded(
    out: Array, first: int, wave: Array, offset: int, groups: Array, band: Array
) -> None:
    """Groups are (first row, first column, last column + 1); `band` is [column of a group, row]."""
    at = 0
    for g in range(len(groups)):
        real = imaginary = zeros(8)
        for c in range(offset + groups[g, 1], offset + groups[g, 2]):
            column, value = load(band, at, 8), wave[_u(c)]
            real += column * value.real
            imaginary += column * value.imag
            at += ROWS
        target = first + groups[g, 0]
        store(out, target, load(out, target, 8) + real + times_i(imaginary))


@njit(cache=True, parallel=True)
def apply_waves(
    out: Array, work: Array, starts: Array, columns: Array, table: Array, weights: Array,
    profiles: Array, spans: Array, groups: Array, derivative: Array,
) -> None:  # fmt: skip
    """out[w] = sum_p profile_p (angular_p @ waves)[w]; the last p is the banded derivative.

    The waves are the ends of `out` and `work`. An angular element is its row of `table` times the
    weights, plus the last column.
    """
    count, points, last = len(starts), profiles.shape[1], len(profiles)
    border = len(out) - count * points
    longest = 0
    for w in range(count):
        longest = max(longest, starts[w, last + 1] - starts[w, 0])
    for chunk in prange((count + 15) // 16):
        mixed, values = np.empty(points, np.complex128), np.empty(longest)
        for w in range(16 * _i(chunk), min(count, 16 * _i(chunk) + 16)):
            target, begin = border + w * points, starts[w, 0]
            for entry in range(_u(begin), _u(starts[w, last + 1])):
                value = table[entry, len(weights)]
                for k in range(len(weights)):
                    value += table[entry, k] * weights[k]
                values[entry - _u(begin)] = value
            for start in range(0, points, 16):
                at = min(start, points - 16)
                real = imaginary = zeros(32)
                for p in range(last + 1):
                    if starts[w, p] == starts[w, p + 1] or not spans[p, 0] - 16 < at < spans[p, 1]:
                        continue
                    part = zeros(32)
                    for entry in range(starts[w, p], starts[w, p + 1]):
                        source = border + columns[_u(entry)] * points + at
                        part += load(work, source, 32) * values[_u(entry - begin)]
                    if p == last:
                        store(mixed, at, part)
                    else:
                        profile = load(profiles, p * points + at, 32)
                        real += reals(profile) * part
                        imaginary += imaginaries(profile) * part
                store(out, target + at, real + times_i(imaginary))
            if starts[w, last] < starts[w, last + 1]:
                _add_banded(out, target, mixed, 0, groups, derivative)


@njit(cache=True, parallel=True)
def apply_banded(
    out: Array, vector: Array, first: Array, kinds: Array, potentials: Array,
    groups: Array, kinetic: Array,
) -> None:  # fmt: skip
    """The potential and kinetic energy of the waves, which are the ends of both vectors."""
    points = potentials.shape[1]
    states = len(out) - len(first) * points
    for w in prange(len(first)):
        target = states + _i(w) * points
        for start in range(0, points, 16):
            at = min(start, points - 16)
            own, part = load(potentials, kinds[w] * points + at, 32), load(vector, target + at, 32)
            store(out, target + at, reals(own) * part + times_i(imaginaries(own) * part))
        _add_banded(out, target, vector, target, groups, kinetic)
        for r in range(first[w]):
            out[_u(target + r)] = 0


def row_groups(matrix: Array) -> tuple[Array, Array]:
    """A banded matrix as `_add_banded` takes it."""
    groups, columns = [], []
    for start in range(0, len(matrix), ROWS):
        first = min(start, len(matrix) - ROWS)
        block = matrix[first : first + ROWS] * (first + np.arange(ROWS) >= start)[:, None]
        if len(used := np.flatnonzero(block.any(axis=0))):
            groups.append((first, used[0], used[-1] + 1))
            columns.append(block[:, used[0] : used[-1] + 1].T)
    return np.array(groups), np.ascontiguousarray(np.vstack(columns), complex)


def strips(matrix: Array) -> Array:
    """A dense matrix as `expand` and `contract` take it: [strip, row, column], flattened."""
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % STRIP)))
    return padded.reshape(len(matrix), -1, STRIP).transpose(1, 0, 2).ravel()
