"""Operators on arbitrary lists of determinants, through the states with fewer electrons.

A k-body matrix element is sum_K <bra|a+...|K> <K|a...|ket>, where K has k electrons fewer
(Harrison and Zarrabian, Chem. Phys. Lett. 158, 393). A `Removal` lists the amplitudes
<K|a...|determinant>, sorted by K. Determinants are identified by the XOR of one random 64-bit word
per spin orbital, so the number of orbitals is not limited by a word's width.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numba import njit

from hacc_steps.numerics.records import Array

_WORDS = np.random.default_rng(1412).integers(0, 2**63, 4096, dtype=np.int64)


def keys_of(determinants: Array) -> Array:
    keys = np.zeros(len(determinants), np.int64)
    for column in determinants.T:
        keys ^= _WORDS[column]
    return keys


@dataclass
class Removal:
    keys: Array  # Of each K, ascending.
    starts: Array  # Entries starts[K] to starts[K + 1] lead to K.
    operator: Array
    determinant: Array
    sign: Array


def removal(determinants: Array, labels: Array) -> Removal:
    """Amplitudes of a_p for `labels[p]`, or of a_q a_p for `labels[p, q]`.

    The labels number the operators; those that are negative are left out.
    """
    keys = keys_of(determinants)
    parts = [(keys[:0], np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int8))]
    for positions in combinations(range(determinants.shape[1]), labels.ndim):
        removed = determinants[:, positions].T
        remainder = keys ^ keys_of(removed.T)
        sign = (-1) ** (sum(positions) - labels.ndim + 1)
        for order, parity in ((removed, sign), (removed[::-1], -sign))[: labels.ndim]:
            operator = labels[tuple(order)]
            rows = np.flatnonzero(operator >= 0).astype(np.int32)
            signs = np.full(len(rows), parity, np.int8)
            parts.append((remainder[rows], operator[rows].astype(np.int32), rows, signs))
    remainders, operator, rows, signs = (np.concatenate(each) for each in zip(*parts, strict=True))
    del parts
    order = np.argsort(remainders)
    remainders = remainders[order]
    first = np.flatnonzero(np.diff(remainders, prepend=-1))
    starts = np.append(first, len(remainders))
    return Removal(remainders[first], starts, operator[order], rows[order], signs[order])


def spin_labels(orbitals: int, *spins: int) -> Array:
    """Labels p, or p * orbitals + q, for the operators with these spins."""
    labels = np.full((2 * orbitals,) * len(spins), -1, np.int32)
    numbers = np.arange(orbitals ** len(spins)).reshape((orbitals,) * len(spins))
    labels[tuple(slice(spin, None, 2) for spin in spins)] = numbers
    return labels


def add_transition(
    out: Array, bra: Removal, bra_vector: Array, ket: Removal, ket_vector: Array
) -> None:
    """out[i, j] += <bra|(operator i)+ (operator j)|ket>."""
    _join(
        out,
        bra.keys, bra.starts, bra.operator, bra.sign * bra_vector[bra.determinant],
        ket.keys, ket.starts, ket.operator, ket.sign * ket_vector[ket.determinant],
    )  # fmt: skip


@njit(cache=True, nogil=True)
def _join(
    out: Array,
    bra_keys: Array, bra_starts: Array, bra_operator: Array, bra_value: Array,
    ket_keys: Array, ket_starts: Array, ket_operator: Array, ket_value: Array,
) -> None:  # fmt: skip
    other = 0
    for own in range(len(bra_keys)):
        while other < len(ket_keys) and ket_keys[other] < bra_keys[own]:
            other += 1
        if other < len(ket_keys) and ket_keys[other] == bra_keys[own]:
            for i in range(bra_starts[own], bra_starts[own + 1]):
                row, value = out[bra_operator[i]], bra_value[i]
                for j in range(ket_starts[other], ket_starts[other + 1]):
                    row[ket_operator[j]] += value * ket_value[j]


def apply_one_body(matrix: Array, bra: Removal, size: int, ket: Removal, vector: Array) -> Array:
    """sum_pq matrix[p, q] a+_p a_q |vector>, on the `size` determinants behind `bra`."""
    out = np.zeros(size)
    _one_body(
        out, np.ascontiguousarray(matrix),
        bra.keys, bra.starts, bra.operator, bra.determinant, bra.sign,
        ket.keys, ket.starts, ket.operator, ket.sign * vector[ket.determinant],
    )  # fmt: skip
    return out


@njit(cache=True)
def _one_body(
    out: Array, matrix: Array,
    bra_keys: Array, bra_starts: Array, bra_operator: Array, bra_row: Array, bra_sign: Array,
    ket_keys: Array, ket_starts: Array, ket_operator: Array, ket_value: Array,
) -> None:  # fmt: skip
    others = np.searchsorted(ket_keys, bra_keys)
    for own, other in enumerate(others):
        if other < len(ket_keys) and ket_keys[other] == bra_keys[own]:
            for i in range(bra_starts[own], bra_starts[own + 1]):
                for j in range(ket_starts[other], ket_starts[other + 1]):
                    element = matrix[bra_operator[i], ket_operator[j]]
                    out[bra_row[i]] += bra_sign[i] * element * ket_value[j]
