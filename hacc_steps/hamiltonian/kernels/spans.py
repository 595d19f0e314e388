"""Where the waves are alive, and the sums that run over just those points.

Waves are stored as [wave, point], in *tiles* of `LANES` waves and *blocks* of `BLOCK` points.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from hacc_steps.hamiltonian.kernels.sharing import on_threads
from hacc_steps.numerics.compiled import njit
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.simd import (
    flush_subnormals,
    load,
    restore,
    store,
    times_i,
    total,
    widened,
    zeros,
    zeros_like,
)

LANES, BLOCK = 8, 16
_WIDTH = 2 * BLOCK
# Indices are cast to this type where it spares the test for negative ones.
_u: Any = np.uint64


class Spans(NamedTuple):
    first: (
        Array  # [wave]: the wave vanishes before this point, which is not below its tile's `low`.
    )
    low: Array  # [tile], a multiple of BLOCK.
    high: Array  # The same; all of the tile's waves vanish from there on.
    shares: Array  # Of the tiles.


def combine_waves(out: Array, weights: Array, rows: Array, spans: Spans) -> None:
    """out = weights @ the first few rows [row, wave, point], of which it may not be one."""
    on_threads(_combine_waves, _combine_waves_all, len(spans.shares), out, weights, rows, spans)


@njit(parallel=True)
def _combine_waves_all(count: int, out: Array, weights: Array, rows: Array, spans: Spans) -> None:
    for thread in prange(count):
        _combine_waves(np.int64(thread), out, weights, rows, spans)


@njit
def _combine_waves(thread: int, out: Array, weights: Array, rows: Array, spans: Spans) -> None:
    mode = flush_subnormals()
    for tile in range(spans.shares[thread, 0], spans.shares[thread, 1]):
        for wave in range(tile * LANES, tile * LANES + LANES):
            _combine(out, weights, rows, wave, spans.first[wave], spans.high[tile])
    restore(mode)


@njit(no_cpython_wrapper=True)
def _combine(out: Array, weights: Array, rows: Array, wave: int, first: int, high: int) -> None:
    origin, low = wave * out.shape[1], first - first % BLOCK
    for at in range(origin + low, origin + high, BLOCK):
        real = imaginary = zeros_like(out, _WIDTH)
        for k in range(len(weights)):
            part, weight = load(rows, k * out.size + at, _WIDTH), weights[_u(k)]
            real += part * weight.real
            imaginary += part * weight.imag
        store(out, at, real + times_i(imaginary))
    for point in range(low, first):
        store(out, origin + point, zeros_like(out, 2))


@njit
def combine_states(out: Array, weights: Array, rows: Array) -> None:
    """The same for rows [row, state] of whole blocks."""
    for at in range(0, len(out), BLOCK):
        real = imaginary = zeros(_WIDTH)
        for k in range(len(weights)):
            part, weight = load(rows, k * len(out) + at, _WIDTH), weights[_u(k)]
            real += part * weight.real
            imaginary += part * weight.imag
        store(out, at, real + times_i(imaginary))


@njit
def weigh(out: Array, waves: Array, spans: Spans) -> None:
    """out[wave, block] = the sum of |waves|^2 there. Blocks outside the spans are not written."""
    for wave in range(len(waves)):
        for block in range(spans.first[wave] // BLOCK, spans.high[wave // LANES] // BLOCK):
            part = widened(load(waves, wave * waves.shape[1] + block * BLOCK, _WIDTH))
            out[_u(wave), _u(block)] = total(part * part)
