"""Where the waves are alive, and the sums that run over just those points.

Waves are stored as [wave, point], in *tiles* of `LANES` waves and *blocks* of `BLOCK` points.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from hacc_steps.base.machine.calls import Call
from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.machine.simd import (
    flush_subnormals,
    load,
    prefetch,
    restore,
    store,
    times_i,
    total,
    widened,
    zeros_like,
)
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.kernels.sharing import on_threads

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


class Sums(NamedTuple):
    """rows[targets] = weights @ rows[sources]. A target may be one of the sources."""

    targets: Array
    sources: Array
    weights: Array


def combine_waves(rows: Array, sums: Sums, spans: Spans) -> Call:
    """On rows [row, wave, point]."""
    return on_threads(_combine_waves, _combine_waves_all, len(spans.shares), rows, sums, spans)


@njit(parallel=True)
def _combine_waves_all(count: int, rows: Array, sums: Sums, spans: Spans) -> None:
    for thread in prange(count):
        _combine_waves(np.int64(thread), rows, sums, spans)


@njit
def _combine_waves(thread: int, rows: Array, sums: Sums, spans: Spans) -> None:
    mode, held = flush_subnormals(), np.empty(BLOCK * len(sums.targets), rows.dtype)
    stride, size = rows.shape[2], rows.shape[1] * rows.shape[2]
    for tile in range(spans.shares[thread, 0], spans.shares[thread, 1]):
        for wave in range(tile * LANES, tile * LANES + LANES):
            origin, first = wave * stride, spans.first[wave]
            low = first - first % BLOCK
            for at in range(origin + low, origin + spans.high[tile], BLOCK):
                _combine_block(rows, at, size, stride, sums, held)
            for target in sums.targets:
                for point in range(low, first):
                    store(rows, target * size + origin + point, zeros_like(rows, 2))
    restore(mode)


@njit(inline="always")
def _combine_block(rows: Array, at: int, size: int, ahead: int, sums: Sums, held: Array) -> None:
    targets, sources, weights = sums
    for m in range(len(targets)):
        prefetch(rows, targets[m] * size + at + ahead, BLOCK)
        real = imaginary = zeros_like(rows, _WIDTH)
        for k in range(len(sources)):
            source, weight = sources[_u(k)] * size + at, weights[_u(m), _u(k)]
            prefetch(rows, source + ahead, BLOCK)
            part = load(rows, source, _WIDTH)
            real += part * weight.real
            imaginary += part * weight.imag
        store(held, m * BLOCK, real + times_i(imaginary))
    for m in range(len(targets)):
        store(rows, targets[m] * size + at, load(held, m * BLOCK, _WIDTH))


@njit
def combine_states(rows: Array, sums: Sums) -> None:
    """The same for rows [row, state] of whole blocks."""
    held = np.empty(BLOCK * len(sums.targets), rows.dtype)
    for at in range(0, rows.shape[1], BLOCK):
        _combine_block(rows, at, rows.shape[1], BLOCK, sums, held)


@njit
def weigh(out: Array, waves: Array, spans: Spans) -> None:
    """out[wave, block] = the sum of |waves|^2 there. Blocks outside the spans are not written."""
    for wave in range(len(waves)):
        for block in range(spans.first[wave] // BLOCK, spans.high[wave // LANES] // BLOCK):
            part = widened(load(waves, wave * waves.shape[1] + block * BLOCK, _WIDTH))
            out[_u(wave), _u(block)] = total(part * part)
