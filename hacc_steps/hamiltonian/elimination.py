"""The inner loops of the resolvent: banded waves, joined to diagonal blocks at their bridge points.

The recurrences along r are serial, so `LANES` waves go through them together, as a *tile*
[point, lane]. Row r of the multipliers holds its columns low[r] to r - 1 from start[r] on.
"""

import numpy as np
from numba import njit, prange

from hacc_steps.numerics.records import Array
from hacc_steps.numerics.simd import imaginaries, load, reals, store, times_i, zeros

LANES = 8
_WIDTH = 2 * LANES
_u = np.uint64


@njit(cache=True)
def factorise(
    kinetic: Array, diagonals: Array, first: Array, low: Array, start: Array
) -> tuple[Array, Array]:
    """Eliminate diagonal - kinetic from the outside in: the multipliers, and the inverse pivots.

    Both are zero before a wave's first point.
    """
    points = len(low)
    multipliers = np.zeros((len(first), start[-1]), np.complex128)
    inverses = np.zeros((len(first), points), np.complex128)
    for kind in range(len(first)):
        band, pivot = multipliers[kind], diagonals[kind].copy()
        for r in range(points):
            pivot[r] -= kinetic[r, r]
            for c in range(max(low[r], first[kind]), r):
                band[start[r] + c - low[r]] = -kinetic[r, c]
        for r in range(points - 1, first[kind] - 1, -1):
            inverse, row = 1 / pivot[r], start[r] - low[r]
            inverses[kind, r] = inverse
            for i in range(r - 1, low[r] - 1, -1):
                factor = band[row + i] * inverse
                pivot[i] -= factor * band[row + i]
                for j in range(low[r], i):
                    band[start[i] + j - low[i]] -= factor * band[row + j]
                band[row + i] = factor
    return multipliers, inverses


@njit(cache=True, parallel=True)
def sweep_inwards(
    tiles: Array, vector: Array, members: Array, plan: Array, multipliers: Array, band: Array,
    inverse_pivots: Array, shares: Array,
) -> None:  # fmt: skip
    """`members` is where each lane's wave starts, `plan` each tile's (first point, multipliers),
    and `band` each point's (low, high, start - low).

    Tiles with a bridge point come first, and wait for it. The others go out again at once, while
    their multipliers are in the cache, and each thread has one place for them at the end of `tiles`.
    """
    waiting = len(tiles) - len(shares)
    for thread in prange(len(shares)):
        for t in range(shares[thread, 0], shares[thread, 1]):
            tile, own = tiles[t if t < waiting else waiting + np.int64(thread)], plan[t, 1]
            _inwards(tile, vector, members[t], plan[t, 0], multipliers[own], band)
            if t >= waiting:
                _outwards(
                    tile,
                    vector,
                    members[t],
                    plan[t, 0],
                    multipliers[own],
                    band,
                    inverse_pivots[own],
                )


@njit(cache=True, parallel=True)
def sweep_outwards(
    tiles: Array, vector: Array, members: Array, plan: Array, multipliers: Array, band: Array,
    inverse_pivots: Array, shares: Array,
) -> None:  # fmt: skip
    """The tiles that waited."""
    for t in prange(len(tiles) - len(shares)):
        own = plan[t, 1]
        _outwards(
            tiles[t], vector, members[t], plan[t, 0], multipliers[own], band, inverse_pivots[own]
        )


@njit(cache=True)
def _inwards(
    tile: Array, vector: Array, members: Array, first: int, multipliers: Array, band: Array
) -> None:
    for r in range(first, len(tile)):
        for lane in range(LANES):
            store(tile, r * LANES + lane, load(vector, members[lane] + r, 2))
    for c in range(len(tile) - 2, first - 1, -1):
        real = imaginary = zeros(_WIDTH)
        for r in range(band[_u(c), 1] - 1, c, -1):
            factor = load(multipliers, (band[_u(r), 2] + c) * LANES, _WIDTH)
            value = load(tile, r * LANES, _WIDTH)
            real += reals(factor) * value
            imaginary += imaginaries(factor) * value
        store(tile, c * LANES, load(tile, c * LANES, _WIDTH) - real - times_i(imaginary))


@njit(cache=True)
def _outwards(
    tile: Array, vector: Array, members: Array, first: int, multipliers: Array, band: Array,
    inverse_pivots: Array,
) -> None:  # fmt: skip
    for r in range(first, len(tile)):
        inverse, value = load(inverse_pivots, r * LANES, _WIDTH), load(tile, r * LANES, _WIDTH)
        real, imaginary = reals(inverse) * value, imaginaries(inverse) * value
        for c in range(max(band[_u(r), 0], first), r):
            factor = load(multipliers, (band[_u(r), 2] + c) * LANES, _WIDTH)
            value = load(tile, c * LANES, _WIDTH)
            real -= reals(factor) * value
            imaginary -= imaginaries(factor) * value
        store(tile, r * LANES, real + times_i(imaginary))
    for lane in range(LANES):
        for r in range(first, len(tile)):
            store(vector, members[lane] + r, load(tile, r * LANES + lane, 2))


@njit(cache=True, parallel=True, fastmath=True)
def solve_bridges(
    vector: Array,
    tiles: Array,
    blocks: Array,
    bridges: Array,
    couplings: Array,
    inverse_gaps: Array,
    inverse_schur: Array,
) -> None:
    """Blocks are (first state, states, first bridge, bridges, coupling start, Schur start).

    `bridges` index the flattened tiles.
    """
    for b in prange(len(blocks)):
        first, count, first_bridge, width, coupling_start, schur_start = blocks[b]
        states, gaps = vector[first : first + count], inverse_gaps[first : first + count]
        points = bridges[first_bridge : first_bridge + width]
        sources, x, y = np.empty(width, np.complex128), np.empty(count), np.empty(count)
        for n in range(count):
            scaled = states[n] * gaps[n]
            x[n], y[n] = scaled.real, scaled.imag
        for w in range(width):
            row, real, imaginary = couplings[coupling_start + w * count :], 0.0, 0.0
            for n in range(count):
                real += row[n] * x[n]
                imaginary += row[n] * y[n]
            sources[w] = tiles[points[w]] + complex(real, imaginary)
        for n in range(count):
            x[n], y[n] = states[n].real, states[n].imag
        for w in range(width):
            row, value = couplings[coupling_start + w * count :], 0j
            for other in range(width):
                value += inverse_schur[schur_start + w * width + other] * sources[other]
            tiles[points[w]] = value
            for n in range(count):
                x[n] += row[n] * value.real
                y[n] += row[n] * value.imag
        for n in range(count):
            states[n] = complex(x[n], y[n]) * gaps[n]


@njit(cache=True, fastmath=True)
def apply_blocks(
    out: Array, vector: Array, energies: Array, blocks: Array, bridges: Array, couplings: Array
) -> None:
    """The diagonal blocks and their borders; here `bridges` index the vector."""
    for n in range(len(energies)):
        out[n] = energies[n] * vector[n]
    for b in range(len(blocks)):
        first, count, first_bridge, width, coupling_start, _ = blocks[b]
        states, images = vector[first : first + count], out[first : first + count]
        for w in range(width):
            row, point = couplings[coupling_start + w * count :], bridges[first_bridge + w]
            value, real, imaginary = vector[point], 0.0, 0.0
            for n in range(count):
                real += row[n] * states[n].real
                imaginary += row[n] * states[n].imag
                images[n] += complex(row[n] * value.real, row[n] * value.imag)
            out[point] += complex(real, imaginary)
