"""The particle ladder of CCSD, from the integrals over Gaussians that Hartree-Fock holds.

    Z_pq = sum_rs (pr|qs) tau_rs

The symmetric and antisymmetric parts of tau meet V+-[pq, rs] = (pr|qs) +- (ps|qr), with p >= q and
r >= s (Scuseria, Janssen and Schaefer, J. Chem. Phys. 89, 7382). V is symmetric, so only r <= p is made.
"""

import numpy as np
from numba import prange

from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.records import Array


def ladder(repulsion: Array, amplitudes: Array) -> Array:
    """For integrals packed with all eight symmetries, and amplitudes [pair of electrons, r, s]."""
    count = amplitudes.shape[1]
    r, s = np.tril_indices(count)
    lower, upper = amplitudes[:, r, s], amplitudes[:, s, r]
    parts = np.array([(lower + upper) / (2 + 2 * (r == s)), (lower - upper) / 2], order="C")
    images, room = np.zeros_like(parts), np.empty(2 * count * len(r))
    for p in range(count):
        first, last = p * (p + 1) // 2, (p + 1) * (p + 2) // 2
        rows = room[: 2 * (p + 1) * last].reshape(2, p + 1, last)
        _fill_rows(rows, repulsion, p)
        images[:, :, first:last] += parts[:, :, :last] @ rows.swapaxes(1, 2)
        images[:, :, :first] += parts[:, :, first:last] @ rows[:, :, :first]
    result = np.empty_like(amplitudes)
    result[:, r, s], result[:, s, r] = images[0] + images[1], images[0] - images[1]
    return result


@njit(inline="always")
def _packed(p: int, q: int) -> int:
    return max(p, q) * (max(p, q) + 1) // 2 + min(p, q)


@njit(parallel=True)
def _fill_rows(out: Array, repulsion: Array, p: int) -> None:
    """V[sign, q, rs] for this p."""
    for each in prange(p + 1):
        q, square = np.int64(each), np.empty((p + 1, p + 1))
        pairs = np.array([_packed(q, s) for s in range(p + 1)], np.uint64)
        for r in range(p + 1):
            row = _packed(p, r)
            start = np.uint64(_packed(row, 0))
            # Only if q or s is p can the second pair be the higher one.
            below = p if q < p else 0
            for s in range(below):
                square[r, s] = repulsion[start + pairs[s]]
            for s in range(below, p + 1):
                square[r, s] = repulsion[_packed(row, _packed(q, s))]
        for r in range(p + 1):
            plus, minus = out[0, q, _packed(r, 0) :], out[1, q, _packed(r, 0) :]
            for s in range(r + 1):
                plus[s], minus[s] = square[r, s] + square[s, r], square[r, s] - square[s, r]
