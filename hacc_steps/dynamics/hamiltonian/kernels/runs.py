"""A sum of real sparse matrices whose elements come in short runs of columns. Some are times i."""

from typing import NamedTuple

import numpy as np
from numba import prange
from scipy import sparse

from hacc_steps.base.machine.calls import Call
from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.machine.simd import (
    aligned,
    flush_subnormals,
    imaginaries,
    load,
    paired,
    reals,
    restore,
    times_i,
    total,
    zeros_like,
)
from hacc_steps.base.machine.threads import share_out
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.kernels.sharing import on_threads

RUN = 4
# Starting a row of one matrix costs about as much as this many runs.
_RUNS_PER_ROW = 3


class Runs(NamedTuple):
    rows: Array  # Those that are not empty.
    starts: Array  # [row, matrix], among the runs.
    columns: Array  # [run]: its first.
    values: Array  # [run, RUN]
    factors: Array  # [matrix]: 1 or i.
    shares: Array  # Of the rows.


def in_runs(matrices: list[sparse.csr_array], factors: list[complex]) -> Runs:
    """Of square matrices whose size is a multiple of `RUN`."""
    count, size = len(matrices), matrices[0].shape[0]
    merged = sparse.vstack(matrices, format="csr")
    rows = np.flatnonzero(np.diff(merged.indptr).reshape(count, size).any(axis=0))
    merged = merged[(rows[:, None] + size * np.arange(count)).ravel()].tobsr((1, RUN))
    return Runs(
        rows=rows,
        starts=merged.indptr[count * np.arange(len(rows))[:, None] + np.arange(count + 1)].astype(
            np.uint64
        ),
        columns=(RUN * merged.indices).astype(np.uint32),
        values=aligned(merged.data.reshape(-1, RUN)),
        factors=np.array(factors, complex),
        shares=share_out(np.diff(merged.indptr[::count]) + _RUNS_PER_ROW * count),
    )


def add_runs(out: Array, runs: Runs, weights: Array, vector: Array) -> Call:
    """out += (weights @ matrices) vector, all in one precision."""
    return on_threads(_add_runs, _add_runs_all, len(runs.shares), out, runs, weights, vector)


@njit(parallel=True)
def _add_runs_all(count: int, out: Array, runs: Runs, weights: Array, vector: Array) -> None:
    for thread in prange(count):
        _add_runs(np.int64(thread), out, runs, weights, vector)


@njit(_nrt=False)
def _add_runs(thread: int, out: Array, runs: Runs, weights: Array, vector: Array) -> None:
    mode, starts, columns, values = flush_subnormals(), runs.starts, runs.columns, runs.values
    for i in range(runs.shares[thread, 0], runs.shares[thread, 1]):
        real = imaginary = zeros_like(vector, 8)
        for k in range(len(runs.factors)):
            if weights[k] == 0 or starts[i, k] == starts[i, k + 1]:
                continue
            part = other = zeros_like(vector, 8)
            for run in range(starts[i, k], starts[i, k + 1]):
                own = paired(load(values, np.int64(run) * RUN, 4))
                # Two sums take turns, so that neither waits for its last addition.
                part, other = other + load(vector, columns[run], 8) * own, part
            part, weight = part + other, weights[k] * runs.factors[k]
            real, imaginary = real + part * weight.real, imaginary + part * weight.imag
        result = real + times_i(imaginary)
        out[runs.rows[i]] += complex(total(reals(result)), total(imaginaries(result))) * 0.5
    restore(mode)
