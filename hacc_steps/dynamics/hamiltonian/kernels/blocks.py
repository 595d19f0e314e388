"""The inner loop of the resolvent on the eigenstates, and on the boundary points that they meet."""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from hacc_steps.base.machine.calls import Call
from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.kernels.dense import COLUMNS, ROWS, add_rows, times_columns
from hacc_steps.dynamics.hamiltonian.kernels.sharing import on_threads

_u: Any = np.uint64


class Blocks(NamedTuple):
    """The diagonal blocks, each bordered by the boundary points of its waves."""

    table: Array  # [block]: first state, states, first wave, waves, and its start in the two below.
    points: Array  # [coupled wave]: the place of its boundary point in the flattened waves.
    couplings: Array  # <state|H|boundary point>, as [wave, state] in the form of `dense.padded`.
    inverse_schur: Array  # [wave, wave] for each block.
    inverse_gaps: Array  # [state]
    shares: Array  # Of the blocks.


def solve(states: Array, waves: Array, blocks: Blocks) -> Call:
    """In place, and in double precision."""
    return on_threads(_solve, _solve_all, len(blocks.shares), states, waves.ravel(), blocks)


@njit(parallel=True)
def _solve_all(count: int, states: Array, waves: Array, blocks: Blocks) -> None:
    for thread in prange(count):
        _solve(np.int64(thread), states, waves, blocks)


@njit(fastmath=True)
def _solve(thread: int, states: Array, waves: Array, blocks: Blocks) -> None:
    for b in range(blocks.shares[thread, 0], blocks.shares[thread, 1]):
        first, count, wave, width, coupling_start, schur_start = blocks.table[b]
        own, gaps, points = states[first:], blocks.inverse_gaps[first:], blocks.points[wave:]
        x, y = np.zeros(count + COLUMNS), np.zeros(count + COLUMNS)
        sources = np.empty(width + -width % ROWS, states.dtype)
        values = np.zeros(len(sources), states.dtype)
        for n in range(count):
            scaled = own[n] * gaps[n]
            x[n], y[n] = scaled.real, scaled.imag
        times_columns(sources, blocks.couplings, coupling_start, count, x, y)
        for w in range(width):
            sources[w] += waves[_u(points[w])]
        for w in range(width):
            row, value = blocks.inverse_schur[schur_start + w * width :], 0j
            for other in range(width):
                value += row[other] * sources[other]
            values[w] = waves[_u(points[w])] = value
        for n in range(count):
            x[n], y[n] = own[n].real, own[n].imag
        add_rows(x, y, blocks.couplings, coupling_start, count, values)
        for n in range(count):
            own[n] = complex(x[n], y[n]) * gaps[n]
