"""Operators on arbitrary lists of determinants, through the states with fewer electrons.

A k-body matrix element is sum_K <bra|a+...|K> <K|a...|ket>, where K has k electrons fewer
(Harrison and Zarrabian, Chem. Phys. Lett. 158, 393). A `Removal` lists the amplitudes
<K|a...|determinant>, sorted by K. Determinants are identified by the XOR of one random 64-bit word
per spin orbital, so the number of orbitals is not limited by a word's width.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.records import Array

WORDS = np.random.default_rng(1412).integers(0, 2**63, 4096, dtype=np.int64)
_BUCKET_BITS = 9
_u: Any = np.uint64


def keys_of(determinants: Array) -> Array:
    keys = np.zeros(len(determinants), np.int64)
    for column in determinants.T:
        keys ^= WORDS[column]
    return keys


@dataclass
class Removal:
    keys: Array  # Of each K, ascending.
    starts: Array  # Entries starts[K] to starts[K + 1] lead to K.
    operator: Array
    determinant: Array
    sign: Array

    @cached_property
    def bytes(self) -> int:
        return sum(each.nbytes for each in vars(self).values())


def removal(
    determinants: Array, labels: Array, keys: Array | None = None, skipped: Array | int = 0
) -> Removal:
    """Amplitudes of a_p for `labels[p]`, or of a_q a_p for `labels[p, q]`.

    The labels number the operators; those that are negative are left out. So are the pairs that lie
    wholly below a determinant's `skipped`.
    """
    table = np.ascontiguousarray(labels.reshape(len(labels), -1), np.int32)
    rows = np.ascontiguousarray(determinants, np.int16)
    keys, limits = keys_of(rows) if keys is None else keys, np.full(len(rows), skipped, np.int16)
    return Removal(*_removal(rows, keys, limits, WORDS, table, labels.ndim == 2))


@njit(nogil=True)
def _removal(
    determinants: Array, keys: Array, skipped: Array, words: Array, labels: Array, pairs: bool
) -> tuple[Array, Array, Array, Array, Array]:
    """Keys are uniform, so their leading bits deal the entries into even buckets, which are then
    sorted within the cache. The first pass only counts."""
    electrons, filled = determinants.shape[1], np.zeros(2**_BUCKET_BITS + 1, np.int64)
    entries = np.empty((0, 2), np.int64)  # The key, and the operator, determinant and sign packed.
    for is_counting in (True, False):
        for d in range(len(determinants)):
            below = 0
            while below < electrons and determinants[d, below] < skipped[d]:
                below += 1
            for i in range(electrons):
                for j in range(below if i < below else 0, electrons if pairs else 1):
                    p, q = determinants[d, i], determinants[d, j] if pairs else 0
                    if labels[p, q] < 0 or (pairs and i == j):
                        continue
                    key = keys[d] ^ words[p] ^ (words[q] if pairs else 0)
                    bucket = key >> (63 - _BUCKET_BITS)
                    if not is_counting:
                        is_odd = (i + (j - (j > i) if pairs else 0)) & 1
                        entries[filled[bucket], 0] = key
                        entries[filled[bucket], 1] = (np.int64(labels[p, q]) << 32) + 2 * d + is_odd
                    filled[bucket + is_counting] += 1
        if is_counting:
            filled = np.cumsum(filled)
            entries = np.empty((filled[-1], 2), np.int64)
    distinct = 0
    for bucket in range(2**_BUCKET_BITS):
        distinct += _sort_bucket(entries[filled[bucket - 1] if bucket else 0 : filled[bucket]])
    remainders, starts = np.empty(distinct, np.int64), np.full(distinct + 1, len(entries))
    operator, rows = np.empty(len(entries), np.int32), np.empty(len(entries), np.int32)
    signs, group = np.empty(len(entries), np.int8), 0
    for i in range(len(entries)):
        key, packed = entries[i, 0], entries[i, 1]
        operator[i], rows[i], signs[i] = (
            packed >> 32,
            (packed & 0xFFFFFFFF) >> 1,
            1 - 2 * (packed & 1),
        )
        if i == 0 or key != entries[i - 1, 0]:
            remainders[group], starts[group] = key, i
            group += 1
    return remainders, starts, operator, rows, signs


@njit(nogil=True)
def _sort_bucket(entries: Array) -> int:
    """By the keys' next bits, and then by insertion. Returns how many keys differ."""
    bits = int(np.log2(len(entries) + 1)) + 1
    shift, mask, unsorted = 63 - _BUCKET_BITS - bits, 2**bits - 1, entries.copy()
    starts = np.zeros(mask + 2, np.int64)
    for key in unsorted[:, 0]:
        starts[1 + ((key >> shift) & mask)] += 1
    starts = np.cumsum(starts)
    filled, distinct = starts.copy(), 0
    for i in range(len(unsorted)):
        key = unsorted[i, 0]
        slot = (key >> shift) & mask
        at = filled[slot]
        filled[slot] += 1
        while at > starts[slot] and entries[at - 1, 0] > key:
            entries[at, 0], entries[at, 1] = entries[at - 1, 0], entries[at - 1, 1]
            at -= 1
        distinct += at == starts[slot] or entries[at - 1, 0] != key
        entries[at, 0], entries[at, 1] = key, unsorted[i, 1]
    return distinct


def spin_labels(orbitals: int, *spins: int) -> Array:
    """Labels p, or p * orbitals + q, for the operators with these spins."""
    labels = np.full((2 * orbitals,) * len(spins), -1, np.int32)
    numbers = np.arange(orbitals ** len(spins)).reshape((orbitals,) * len(spins))
    labels[tuple(slice(spin, None, 2) for spin in spins)] = numbers
    return labels


def add_transition(
    out: Array, bra: Removal, bra_vector: Array, ket: Removal, ket_vector: Array
) -> None:
    """out[i, j] += <bra|(operator i)+ (operator j)|ket>. For many pairs, `junction` is faster."""
    _join(
        out,
        bra.keys, bra.starts, bra.operator, bra.determinant, bra.sign, bra_vector.copy(),
        ket.keys, ket.starts, ket.operator, ket.determinant, ket.sign, ket_vector.copy(),
    )  # fmt: skip


@njit(nogil=True)
def _join(
    out: Array,
    bra_keys: Array, bra_starts: Array, bra_operator: Array, bra_row: Array, bra_sign: Array,
    bra_vector: Array,
    ket_keys: Array, ket_starts: Array, ket_operator: Array, ket_row: Array, ket_sign: Array,
    ket_vector: Array,
) -> None:  # fmt: skip
    columns, values = np.empty(out.shape[1], np.uint32), np.empty(out.shape[1])
    own = other = 0
    while own < len(bra_keys) and other < len(ket_keys):
        bra_key, ket_key = bra_keys[_u(own)], ket_keys[_u(other)]
        if bra_key == ket_key:
            first, length = ket_starts[other], ket_starts[other + 1] - ket_starts[other]
            for j in range(length):
                entry = _u(first + j)
                columns[j] = ket_operator[entry]
                values[j] = ket_sign[entry] * ket_vector[_u(ket_row[entry])]
            for i in range(_u(bra_starts[own]), _u(bra_starts[own + 1])):
                row, value = _u(bra_operator[i]), bra_sign[i] * bra_vector[_u(bra_row[i])]
                for j in range(length):
                    out[row, columns[j]] += value * values[j]
        # Which list is behind is random, so this is not written as a branch.
        own += bra_key <= ket_key
        other += ket_key <= bra_key


def apply_one_body(matrix: Array, bra: Removal, size: int, ket: Removal, vector: Array) -> Array:
    """sum_pq matrix[p, q] a+_p a_q |vector>, on the `size` determinants behind `bra`."""
    out = np.zeros(size)
    _one_body(
        out, np.ascontiguousarray(matrix),
        bra.keys, bra.starts, bra.operator, bra.determinant, bra.sign,
        ket.keys, ket.starts, ket.operator, ket.sign * vector[ket.determinant],
    )  # fmt: skip
    return out


@njit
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
