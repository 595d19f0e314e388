"""The inner loops of the resolvent on the banded waves.

The recurrences along r are serial, so a tile's waves go through them together, as [point, lane].
Elimination runs from the outside in, so the same factors serve a wave that starts later, and one
that is cut off further in meets no wall there.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from hacc_steps.base.machine.calls import Call
from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.machine.simd import (
    flush_subnormals,
    imaginaries,
    load,
    prefetch,
    reals,
    restore,
    store,
    times_i,
    transpose,
)
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.kernels.elements import (
    ORDER,
    element_inwards,
    element_outwards,
)
from hacc_steps.dynamics.hamiltonian.kernels.sharing import on_threads
from hacc_steps.dynamics.hamiltonian.kernels.spans import LANES, Spans

_WIDTH = 2 * LANES
# The complex numbers in the pivots, and in the multipliers, of one element.
_POINTS, _ELEMENT = ORDER * LANES, ORDER * (ORDER + 1) // 2 * LANES
_u: Any = np.uint64


class Factors(NamedTuple):
    """L D L^T for each *pattern*, which is a tile's list of potentials."""

    multipliers: Array  # [pattern, element, lane]
    inverse_pivots: Array  # [pattern, point, lane]; zero where a wave is not on the grid.
    # [point, 3]: its row's first column, its column's last row + 1, and its element in column 0.
    band: Array
    pattern: Array  # [tile]
    scratch: Array  # [share, point, lane]


@njit
def factorise(factors: Factors, kinetic: Array, lowest: Array) -> None:
    """Of diagonal - kinetic, down to each pattern's `lowest` point. The pivots hold the diagonal."""
    band = factors.band
    for own in range(len(lowest)):
        rows, pivots, first = factors.multipliers[own], factors.inverse_pivots[own], lowest[own]
        for r in range(first, len(kinetic)):
            for lane in range(LANES):
                pivots[r, lane] -= kinetic[r, r]
                for c in range(max(band[r, 0], first), r):
                    rows[band[r, 2] + c, lane] = -kinetic[r, c]
        for r in range(len(kinetic) - 1, first - 1, -1):
            for lane in range(LANES):
                pivot = pivots[r, lane]
                pivots[r, lane] = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
            inverse, low = load(pivots, r * LANES, _WIDTH), max(band[r, 0], first)
            for i in range(r - 1, low - 1, -1):
                element = load(rows, (band[r, 2] + i) * LANES, _WIDTH)
                factor = reals(inverse) * element + times_i(imaginaries(inverse) * element)
                _subtract(pivots, i * LANES, factor, element)
                for j in range(low, i):
                    other = load(rows, (band[r, 2] + j) * LANES, _WIDTH)
                    _subtract(rows, (band[i, 2] + j) * LANES, factor, other)
                store(rows, (band[r, 2] + i) * LANES, factor)


@njit(inline="always")
def _subtract(array: Array, at: int, a: Any, b: Any) -> None:
    store(array, at, load(array, at, _WIDTH) - reals(a) * b - times_i(imaginaries(a) * b))


def sweep(waves: Array, factors: Factors, spans: Spans, waiting: int, is_first: bool) -> Call:
    """In place. The first `waiting` tiles have boundary points, and go outwards in a second call.

    The others do so at once, while their factors are in the cache.
    """
    return on_threads(
        _sweep, _sweep_all, len(spans.shares), waves, factors, spans, waiting, is_first
    )


@njit(parallel=True)
def _sweep_all(
    count: int, waves: Array, factors: Factors, spans: Spans, waiting: int, is_first: bool
) -> None:
    for thread in prange(count):
        _sweep(np.int64(thread), waves, factors, spans, waiting, is_first)


@njit(_nrt=False)
def _sweep(
    thread: int, waves: Array, factors: Factors, spans: Spans, waiting: int, is_first: bool
) -> None:
    mode, tile, stride = flush_subnormals(), factors.scratch[thread], waves.shape[1]
    for t in range(spans.shares[thread, 0], spans.shares[thread, 1]):
        own, low, high, origin = factors.pattern[t], spans.low[t], spans.high[t], t * LANES * stride
        for r in range(low, high, LANES):
            transpose(tile, r * LANES, LANES, waves, origin + r, stride)
        following = factors.pattern[min(t + 1, len(spans.low) - 1)] - own
        if is_first:
            _inwards(tile, low, high, factors.multipliers[own], factors.band)
        if not is_first or t >= waiting:
            _outwards(tile, low, high, factors, own, following, waves, origin + LANES * stride)
        for r in range(low, high, LANES):
            transpose(waves, origin + r, stride, tile, r * LANES, LANES)
    restore(mode)


@njit(no_cpython_wrapper=True, _nrt=False)
def _inwards(tile: Array, low: int, high: int, multipliers: Array, band: Array) -> None:
    r = high - 1
    while r > low:
        first = band[_u(r), 0]
        if r - first == ORDER and first >= low:
            element_inwards(tile, first, multipliers, band[_u(first + 1), 2] + first)
            r = first
            continue
        value, row = load(tile, r * LANES, _WIDTH), band[_u(r), 2]
        turned = times_i(value)
        for c in range(r - 1, max(first, low) - 1, -1):
            factor = load(multipliers, (row + c) * LANES, _WIDTH)
            rest = load(tile, c * LANES, _WIDTH) - reals(factor) * value
            store(tile, c * LANES, rest - imaginaries(factor) * turned)
        r -= 1


@njit(no_cpython_wrapper=True, _nrt=False)
def _outwards(
    tile: Array,
    low: int,
    high: int,
    factors: Factors,
    own: int,
    following: int,
    waves: Array,
    next_tile: int,
) -> None:
    """Its own factors are in the cache by now, so it sends for the next tile's, and for its waves."""
    multipliers, pivots, band = factors.multipliers[own], factors.inverse_pivots[own], factors.band
    r, stride = low, waves.shape[1]
    while r < high:
        first, row = band[_u(r), 0], band[_u(r), 2]
        # A row of two points begins an element, and the end of its column ends it.
        if first == r - 1 and first >= low and band[_u(r), 1] == r + ORDER and r + ORDER <= high:
            prefetch(multipliers, following * multipliers.size + (row + first) * LANES, _ELEMENT)
            prefetch(pivots, following * pivots.size + r * LANES, _POINTS)
            for lane in range(LANES):
                prefetch(waves, next_tile + lane * stride + r, ORDER)
            element_outwards(tile, first, multipliers, row + first, pivots)
            r += ORDER
            continue
        inverse, value = load(pivots, r * LANES, _WIDTH), load(tile, r * LANES, _WIDTH)
        real, imaginary = reals(inverse) * value, imaginaries(inverse) * value
        prefetch(pivots, following * pivots.size + r * LANES, LANES)
        prefetch(waves, next_tile + r % LANES * stride + r, LANES)
        for c in range(max(first, low), r):
            prefetch(multipliers, following * multipliers.size + (row + c) * LANES, LANES)
            factor, value = (
                load(multipliers, (row + c) * LANES, _WIDTH),
                load(tile, c * LANES, _WIDTH),
            )
            real -= reals(factor) * value
            imaginary -= imaginaries(factor) * value
        store(tile, r * LANES, real + times_i(imaginary))
        r += 1
