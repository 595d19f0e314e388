"""The inner loops that act on the waves of the grid, in the manner of `kernels`.

The waves are the end of a state vector. In a work vector they are padded to a stride of whole cache
lines. They are taken in *bundles*, which share each load of a banded matrix.
"""

from typing import Any

import numpy as np
from numba import njit, prange

from hacc_steps.numerics.records import Array
from hacc_steps.numerics.simd import (
    aligned,
    fourfold,
    imaginaries,
    load,
    reals,
    store,
    times_i,
    zeros,
)

_u: Any = np.uint64
_i: Any = np.int64

BUNDLE = 4
_ROWS = 4


def row_groups(matrix: Array) -> tuple[Array, Array]:
    """A banded matrix as groups (first row, first column, last column + 1, is complex), and its values.

    These are [column, row], with each row twice, and a group's imaginary part before its real part.
    """
    groups, columns = [], []
    for start in range(0, len(matrix), _ROWS):
        first = min(start, len(matrix) - _ROWS)
        block = matrix[first : first + _ROWS]
        if len(used := np.flatnonzero(block.any(axis=0))):
            values, is_complex = block[:, used[0] : used[-1] + 1].T, bool(block.imag.any())
            groups.append((first, used[0], used[-1] + 1, is_complex))
            columns += [values.imag] * is_complex + [values.real]
    return np.array(groups), aligned(np.vstack(columns).repeat(2, axis=1))


def by_bundle(costs: Array) -> Array:
    return np.add.reduceat(costs, np.arange(0, len(costs), BUNDLE))


@njit(cache=True)
def _banded(
    out: Array, waves: Array, first: int, stride: int, count: int, groups: Array, band: Array
) -> None:
    """A bundle of `count` waves from `first` on, to the same places. Empty rows are not written."""
    at = 0
    second = first + min(1, count - 1) * stride
    third, fourth = first + min(2, count - 1) * stride, first + (count - 1) * stride
    for g in range(len(groups)):
        x0 = x1 = x2 = x3 = zeros(8)
        row, low, high, is_complex = groups[g, 0], groups[g, 1], groups[g, 2], groups[g, 3]
        for part in range(1 + is_complex):
            if part:
                x0, x1, x2, x3 = times_i(x0), times_i(x1), times_i(x2), times_i(x3)
            for c in range(low, high):
                column = load(band, at, 8)
                x0 += column * fourfold(load(waves, first + c, 2))
                x1 += column * fourfold(load(waves, second + c, 2))
                x2 += column * fourfold(load(waves, third + c, 2))
                x3 += column * fourfold(load(waves, fourth + c, 2))
                at += 2 * _ROWS
        store(out, first + row, x0)
        store(out, second + row, x1)
        store(out, third + row, x2)
        store(out, fourth + row, x3)


@njit(cache=True, parallel=True)
def apply_banded(
    out: Array, vector: Array, first: Array, kinds: Array, potentials: Array,
    groups: Array, kinetic: Array,
) -> None:  # fmt: skip
    """The potential and kinetic energy."""
    count, points = len(first), potentials.shape[1]
    states = len(out) - count * points
    for bundle in prange((count + BUNDLE - 1) // BUNDLE):
        low = BUNDLE * _i(bundle)
        high = min(low + BUNDLE, count)
        _banded(out, vector, states + low * points, points, high - low, groups, kinetic)
        for w in range(low, high):
            target, own = states + w * points, kinds[w] * points
            # The last vector overlaps the one before it, so it is summed first.
            last = _plus_product(out, vector, target + points - 4, potentials, own + points - 4)
            for r in range(first[w], points - 4, 4):
                store(out, target + r, _plus_product(out, vector, target + r, potentials, own + r))
            store(out, target + points - 4, last)
            for r in range(first[w]):
                out[_u(target + r)] = 0


@njit(cache=True, inline="always")
def _plus_product(out: Array, vector: Array, at: int, factors: Array, factor_at: int) -> Any:
    factor, part = load(factors, factor_at, 8), load(vector, at, 8)
    return load(out, at, 8) + reals(factor) * part + times_i(imaginaries(factor) * part)


@njit(cache=True, parallel=True)
def spread(work: Array, vector: Array, first: Array, points: int, stride: int) -> None:
    """Copy each wave, from its first point on."""
    count = len(first)
    states, border = len(vector) - count * points, len(work) - count * stride
    for wave in prange(count):
        w = _i(wave)
        for start in range(first[w], points, 4):
            at = min(start, points - 4)
            store(work, border + w * stride + at, load(vector, states + w * points + at, 8))


@njit(cache=True, parallel=True)
def apply_waves(
    out: Array, inner: Array, work: Array, weights: Array, first: Array, coupled: Array, points: int,
    starts: Array, columns: Array, table: Array, profiles: Array, spans: Array,
    groups: Array, derivative: Array, shares: Array, scratch: Array,
) -> None:  # fmt: skip
    """out[w] = sum_p profile_p (angular_p @ work)[w]; the last p is i times the derivative.

    An angular element is its row of `table` times the weights, plus the last column. What comes
    before the first point of a coupled wave goes to the work vector `inner` instead.
    """
    count, stride, last = len(starts), profiles.shape[1], len(profiles)
    states, border = len(out) - count * points, len(work) - count * stride
    longest = 0
    for w in range(count):
        longest = max(longest, starts[w, last + 1] - starts[w, 0])
    for thread in prange(len(shares)):
        mixed, derived = scratch[thread, 0], scratch[thread, 1]
        values, sources = np.empty(BUNDLE * longest), np.empty(BUNDLE * longest, np.int64)
        for low in range(BUNDLE * shares[thread, 0], BUNDLE * shares[thread, 1], BUNDLE):
            high, begin = min(low + BUNDLE, count), starts[low, 0]
            for entry in range(_u(begin), _u(starts[high - 1, last + 1])):
                value = table[entry, len(weights)]
                for k in range(len(weights)):
                    value += table[entry, k] * weights[k]
                values[entry - _u(begin)] = value
                sources[entry - _u(begin)] = border + columns[entry] * stride
            for w in range(low, high):
                run = _u(starts[w, last] - begin), _u(starts[w, last + 1] - begin)
                for start in range(spans[last, 0] // 4 * 4, spans[last, 1], 16):
                    at, part = min(start, stride - 16), zeros(32)
                    for entry in range(run[0], run[1]):
                        part += load(work, sources[entry] + at, 32) * values[entry]
                    store(mixed, (w - low) * stride + at, part)
            _banded(derived, mixed, 0, stride, high - low, groups, derivative)
            for w in range(low, high):
                target = states + w * points
                for start in range(0 if coupled[w] else first[w] // 4 * 4, points, 16):
                    at = min(start, points - 16)
                    real, imaginary = zeros(32), load(derived, (w - low) * stride + at, 32)
                    for p in range(last):
                        run = _u(starts[_u(w), p] - begin), _u(starts[_u(w), p + 1] - begin)
                        if run[0] == run[1] or not spans[p, 0] - 16 < at < spans[p, 1]:
                            continue
                        part = zeros(32)
                        for entry in range(run[0], run[1]):
                            part += load(work, sources[entry] + at, 32) * values[entry]
                        profile = load(profiles, p * stride + at, 32)
                        real += reals(profile) * part
                        imaginary += imaginaries(profile) * part
                    store(out, target + at, real + times_i(imaginary))
                for r in range(first[w] * coupled[w]):
                    inner[_u(border + w * stride + r)] = out[_u(target + r)]
                for r in range(first[w]):
                    out[_u(target + r)] = 0
