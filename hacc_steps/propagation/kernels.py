"""The inner loops of a time step. Threads own disjoint outputs, so their number changes no digit.

A banded matrix is stored by rows: row r holds its columns low[r] to high[r] from start[r] on.
"""

import numpy as np
from numba import njit, prange

from hacc_steps.numerics.records import Array

# Indices are cast to this type where it spares the test for negative ones, which stops SIMD.
_u = np.uint64


_CHUNK = 512


@njit(cache=True, fastmath=True, inline="always")
def _weighted_sum(weights: Array, vectors: Array, first: int, count: int) -> Array:
    total = np.zeros(2 * count)
    flat = vectors.view(np.float64)
    for k in range(len(weights)):
        if weights[k] != 0:
            weight, source = weights[k], flat[k, 2 * first : 2 * (first + count)]
            for i in range(len(total)):
                total[i] += weight * source[i]
    return total


@njit(cache=True, parallel=True, fastmath=True)
def combine(
    out: Array, copy: Array, base: Array, weights: Array, vectors: Array, factor: complex
) -> None:
    """out = copy = factor (base - i weights @ vectors)."""
    for chunk in prange((len(out) + _CHUNK - 1) // _CHUNK):
        first = chunk * _CHUNK
        count = min(_CHUNK, len(out) - first)
        total = _weighted_sum(weights, vectors, first, count)
        target, other, start = out[first:], copy[first:], base[first:]
        for i in range(count):
            target[i] = other[i] = factor * (start[i] + complex(total[2 * i + 1], -total[2 * i]))


@njit(cache=True, fastmath=True)
def implied_slope(out: Array, solution: Array, source: Array, energy: complex) -> None:
    """H solution, given that (energy - H) solution = source."""
    for i in range(len(out)):
        out[i] = energy * solution[i] - source[i]


@njit(cache=True, parallel=True, fastmath=True)
def expand(
    out: Array, matrices: Array, rows: Array, tasks: Array, real: Array, imaginary: Array
) -> None:
    """out[rows] = matrix @ vector, for tasks (matrix start, first row, rows, first column, columns)."""
    for task in prange(len(tasks)):
        start, first_row, height, first_column, width = tasks[task]
        x, y = (
            real[first_column : first_column + width],
            imaginary[first_column : first_column + width],
        )
        for i in range(height):
            row = matrices[start + i * width : start + (i + 1) * width]
            a = b = 0.0
            for j in range(len(row)):
                a += row[j] * x[j]
                b += row[j] * y[j]
            out[rows[first_row + i]] = complex(a, b)


@njit(cache=True, parallel=True, fastmath=True)
def contract(shares: Array, matrices: Array, rows: Array, tasks: Array, values: Array) -> None:
    """The transpose of `expand`; each task leaves its share of the real and imaginary parts."""
    for task in prange(len(tasks)):
        start, first_row, height, _, width = tasks[task]
        x, y = shares[task, 0, :width], shares[task, 1, :width]
        x[:], y[:] = 0, 0
        for i in range(0, height, 2):
            other = min(i + 1, height - 1)
            row = matrices[start + i * width : start + (i + 1) * width]
            following = matrices[start + other * width : start + (other + 1) * width]
            u, v = values[rows[first_row + i]], values[rows[first_row + other]] * (other - i)
            for j in range(len(row)):
                x[j] += row[j] * u.real + following[j] * v.real
                y[j] += row[j] * u.imag + following[j] * v.imag


@njit(cache=True, fastmath=True)
def sum_shares(out: Array, shares: Array, tasks: Array) -> None:
    out[:] = 0
    for task in range(len(tasks)):
        target = out[tasks[task, 3] :]
        for j in range(tasks[task, 4]):
            target[j] += complex(shares[task, 0, j], shares[task, 1, j])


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
        total = 0j
        for k in range(len(weights)):
            a = b = 0.0
            for entry in range(_u(starts[i, k]), _u(starts[i, k + 1])):
                value = vector[columns[entry]]
                a += values[entry] * value.real
                b += values[entry] * value.imag
            total += weights[k] * complex(a, b)
        out[rows[i]] += total


@njit(cache=True, parallel=True, fastmath=True)
def apply_waves(
    out: Array, waves: Array, starts: Array, columns: Array, values: Array,
    profiles: Array, spans: Array, low: Array, high: Array, start: Array, derivative: Array,
) -> None:  # fmt: skip
    """out[w] = sum_p profile_p (angular_p @ waves)[w]; the last p is the banded derivative."""
    count, points = waves.shape
    flat = waves.view(np.float64)
    for chunk in prange((count + 3) // 4):
        mixed = np.zeros(points, np.complex128)
        for w in range(4 * chunk, min(count, 4 * chunk + 4)):
            target = out[w]
            target[:] = 0
            for p in range(len(spans)):
                if starts[w, p] == starts[w, p + 1]:
                    continue
                first, last = spans[p]
                total = mixed.view(np.float64)[2 * first : 2 * last]
                total[:] = 0
                for entry in range(starts[w, p], starts[w, p + 1]):
                    value, source = values[entry], flat[columns[entry], 2 * first : 2 * last]
                    for i in range(len(total)):
                        total[i] += value * source[i]
                if p < len(profiles):
                    for r in range(_u(first), _u(last)):
                        target[r] += profiles[p, r] * mixed[r]
                    continue
                for r in range(_u(first), _u(last)):
                    element, offset = 0j, _u(start[r] - low[r])
                    for c in range(_u(low[r]), _u(high[r])):
                        element += derivative[offset + c] * mixed[c]
                    target[r] += element


@njit(cache=True, parallel=True, fastmath=True)
def apply_banded(
    out: Array, waves: Array, first: Array, kinds: Array, potentials: Array,
    low: Array, high: Array, start: Array, kinetic: Array,
) -> None:  # fmt: skip
    for w in prange(len(waves)):
        wave = waves[w]
        out[w, : first[w]] = 0
        for r in range(_u(first[w]), _u(len(wave))):
            element, offset = potentials[kinds[w], r] * wave[r], _u(start[r] - low[r])
            for c in range(_u(low[r]), _u(high[r])):
                element += kinetic[offset + c] * wave[c]
            out[w, r] = element


@njit(cache=True)
def factorise(
    kinetic: Array, diagonals: Array, first: Array, low: Array, start: Array
) -> tuple[Array, Array]:
    """Eliminate diagonal - kinetic from the outside in: the multipliers, and the inverse pivots."""
    points = len(low)
    multipliers = np.zeros((len(first), start[-1]), np.complex128)
    pivots = diagonals - np.diag(kinetic)
    for kind in range(len(first)):
        band, pivot = multipliers[kind], pivots[kind]
        for r in range(points):
            band[start[r] : start[r + 1]] = -kinetic[r, low[r] : r]
        for r in range(points - 1, first[kind], -1):
            row = band[start[r] : start[r + 1]]
            for i in range(low[r], r):
                factor = row[i - low[r]] / pivot[r]
                pivot[i] -= factor * row[i - low[r]]
                for j in range(low[r], i):
                    band[start[i] + j - low[i]] -= factor * row[j - low[r]]
            row /= pivot[r]
    return multipliers, 1 / pivots


@njit(cache=True, parallel=True, fastmath=True)
def sweep_inwards(
    waves: Array, kinds: Array, first: Array, multipliers: Array, low: Array, start: Array
) -> None:
    for w in prange(len(waves)):
        wave, band = waves[w], multipliers[kinds[w]]
        for r in range(len(low) - 1, first[w], -1):
            value, offset = wave[r], _u(start[r] - low[r])
            for c in range(_u(max(low[r], first[w])), _u(r)):
                wave[c] -= band[offset + c] * value


@njit(cache=True, parallel=True, fastmath=True)
def sweep_outwards(
    waves: Array,
    kinds: Array,
    first: Array,
    solved: Array,
    multipliers: Array,
    inverse_pivots: Array,
    low: Array,
    start: Array,
) -> None:
    """Where `solved`, the first point already holds its solution."""
    for w in prange(len(waves)):
        wave, band, inverse = waves[w], multipliers[kinds[w]], inverse_pivots[kinds[w]]
        for r in range(first[w] + solved[w], len(low)):
            value, offset = wave[r] * inverse[r], _u(start[r] - low[r])
            for c in range(_u(max(low[r], first[w])), _u(r)):
                value -= band[offset + c] * wave[c]
            wave[r] = value


@njit(cache=True, parallel=True, fastmath=True)
def solve_bridges(
    vector: Array,
    blocks: Array,
    bridges: Array,
    couplings: Array,
    inverse_gaps: Array,
    inverse_schur: Array,
) -> None:
    """Blocks are (first state, states, first bridge, bridges, coupling start, Schur start)."""
    for b in prange(len(blocks)):
        first, count, first_bridge, width, coupling_start, schur_start = blocks[b]
        states, gaps = vector[first : first + count], inverse_gaps[first : first + count]
        points = bridges[first_bridge : first_bridge + width]
        sources = np.empty(width, np.complex128)
        scaled = states * gaps
        for w in range(width):
            row, total = couplings[coupling_start + w * count :], vector[points[w]]
            for n in range(count):
                total += complex(row[n] * scaled[n].real, row[n] * scaled[n].imag)
            sources[w] = total
        for w in range(width):
            row, total = couplings[coupling_start + w * count :], 0j
            for other in range(width):
                total += inverse_schur[schur_start + w * width + other] * sources[other]
            vector[points[w]] = total
            for n in range(count):
                states[n] += complex(row[n] * total.real, row[n] * total.imag)
        states *= gaps


@njit(cache=True)
def copy_present(out: Array, flat: Array, first: Array) -> None:
    """Copy each wave from its first point on, and clear the points before it."""
    points = out.shape[1]
    for w in range(len(out)):
        target, source = out[w], flat[w * points : (w + 1) * points]
        for r in range(points):
            target[r] = source[r] if r >= first[w] else 0
