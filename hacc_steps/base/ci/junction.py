"""Transition densities of eight pairs of states at once, all between the same two spaces.

The pairs are the lanes of a vector. States K that are reached by the same operators form a *class*,
whose sum is a product of two dense matrices and is added to the result only once.
"""

from typing import Any

import numpy as np

from hacc_steps.base.ci.determinants import Removal
from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.machine.simd import aligned_zeros, load, prefetch, store, zeros
from hacc_steps.base.records import Array

LANES = 8
# A class is cut where the amplitudes of one side would outgrow the cache.
_MOST_AMPLITUDES, _FEWEST_STATES = 2048, 8
# Determinants come in random order, so they are fetched this many entries ahead.
_AHEAD = 24
# So many operators make a list long, and padding may lengthen it by this factor.
_LONG, _MOST_PADDING = 24, 2
_u: Any = np.uint64


def in_lanes(coefficients: Array, states: Array) -> Array:
    """These columns of [determinant, state]. Spare lanes repeat them."""
    result = aligned_zeros((len(coefficients), LANES), float)
    return coefficients.take(np.resize(states, LANES), 1, result, "clip")


def padded(table: Removal) -> Removal:
    """With zero amplitudes, so that long lists of operators that are nearly equal become so."""
    arrays = table.starts, table.operator, table.determinant, table.sign
    return Removal(table.keys, *_padded(*arrays, 1 + table.operator.max(initial=0)))


class Junction:
    """The states K that two tables share."""

    def __init__(self, bra: Removal, ket: Removal) -> None:
        count = 1 + max(each.operator.max(initial=0) for each in (bra, ket))
        words = np.random.default_rng(0).integers(0, 2**63, (2, count))
        shared = _shared(bra.keys, ket.keys)
        signatures = _signatures(shared[0], bra.starts, bra.operator, words[0])
        signatures ^= _signatures(shared[1], ket.starts, ket.operator, words[1])
        lengths = np.array([np.diff(bra.starts)[shared[0]], np.diff(ket.starts)[shared[1]]])
        classes, places, self._sizes = _classes(signatures, lengths)
        self._sides = [
            _arranged(
                own, classes, places, self._sizes[0], operators, count,
                table.starts, table.operator, table.determinant, table.sign,
            )
            for table, own, operators in zip((bra, ket), shared, self._sizes[1:], strict=True)
        ]  # fmt: skip
        self._room = int((self._sizes[0] * self._sizes[1:]).max(initial=0))

    def add(self, out: Array, row_start: Array, column: Array, bras: Array, kets: Array) -> None:
        """out[row_start[i] + column[j], lane] += <bra|(operator i)+ (operator j)|ket>."""
        (rows, left), (columns, right) = self._sides
        scratch = aligned_zeros((2, self._room, LANES), float)
        rows, columns = LANES * row_start.take(rows), LANES * column.take(columns)
        _add_products(out, self._sizes, scratch, rows, left, bras, columns, right, kets)

    def matrices(self, rows: int, columns: int, bras: Array, kets: Array) -> Array:
        """The same as [i, j, lane]."""
        out = aligned_zeros((rows, columns, LANES), float)
        self.add(out, columns * np.arange(rows), np.arange(columns), bras, kets)
        return out


@njit(nogil=True)
def _padded(
    starts: Array, operator: Array, determinant: Array, sign: Array, count: int
) -> tuple[Array, Array, Array, Array]:
    """Lists with the same highest operator are a family, and may each get all of its operators."""
    states, is_used = len(starts) - 1, np.zeros((count, count), np.bool_)
    family, sizes = np.full(states, -1), np.zeros(count, np.int64)
    for state in range(states):
        if starts[state + 1] - starts[state] >= _LONG:
            for entry in range(starts[state], starts[state + 1]):
                family[state] = max(family[state], operator[entry])
            for entry in range(starts[state], starts[state + 1]):
                sizes[family[state]] += not is_used[family[state], operator[entry]]
                is_used[family[state], operator[entry]] = True
    new_starts = np.zeros(states + 1, np.int64)
    for state in range(states):
        length = starts[state + 1] - starts[state]
        if family[state] >= 0 and sizes[family[state]] <= _MOST_PADDING * length:
            length = sizes[family[state]]
        new_starts[state + 1] = new_starts[state] + length
    operators, rows = np.empty(new_starts[-1], np.int32), np.zeros(new_starts[-1], np.int32)
    signs, last_seen = np.zeros(new_starts[-1], np.int8), np.full(count, -1)
    for state in range(states):
        at = new_starts[state]
        for entry in range(starts[state], starts[state + 1]):
            operators[at], rows[at], signs[at] = operator[entry], determinant[entry], sign[entry]
            last_seen[operator[entry]] = state
            at += 1
        for each in range(count if at < new_starts[state + 1] else 0):
            if is_used[family[state], each] and last_seen[each] != state:
                operators[at] = each
                at += 1
    return new_starts, operators, rows, signs


@njit(nogil=True)
def _shared(bra_keys: Array, ket_keys: Array) -> Array:
    """[side, shared state], its number in that table."""
    result = np.empty((2, min(len(bra_keys), len(ket_keys)) + 1), np.int32)
    own = other = count = 0
    while own < len(bra_keys) and other < len(ket_keys):
        bra_key, ket_key = bra_keys[_u(own)], ket_keys[_u(other)]
        result[0, count], result[1, count] = own, other
        # Which list is behind is random, so this is not written with branches.
        count += bra_key == ket_key
        own += bra_key <= ket_key
        other += ket_key <= bra_key
    return result[:, :count].copy()


@njit(nogil=True)
def _signatures(states: Array, starts: Array, operator: Array, words: Array) -> Array:
    """They identify sets of operators, as keys do sets of orbitals."""
    result = np.zeros(len(states), np.int64)
    for i, state in enumerate(states):
        for entry in range(starts[state], starts[state + 1]):
            result[i] ^= words[_u(operator[_u(entry)])]
    return result


@njit(nogil=True)
def _classes(signatures: Array, lengths: Array) -> tuple[Array, Array, Array]:
    """Each state's class and place in it, and the numbers [of states, rows or columns, class]."""
    count, slots, found = len(signatures), 2, 0
    while slots < min(4 * count, 2**18):
        slots *= 2
    # Two signatures may share a slot. That only cuts their classes short.
    latest, owners = np.zeros(slots, np.int32), np.full(slots, -1)
    classes, places = np.empty(count, np.int32), np.empty(count, np.int32)
    sizes, room = np.empty((3, count), np.int32), np.empty(count, np.int32)
    for i in range(count):
        slot = signatures[i] & (slots - 1)
        if owners[slot] != signatures[i] or sizes[0, latest[slot]] == room[latest[slot]]:
            owners[slot], latest[slot] = signatures[i], found
            sizes[0, found], sizes[1, found], sizes[2, found] = 0, lengths[0, i], lengths[1, i]
            room[found] = max(_MOST_AMPLITUDES // max(lengths[0, i], lengths[1, i]), _FEWEST_STATES)
            found += 1
        classes[i], places[i] = latest[slot], sizes[0, latest[slot]]
        sizes[0, latest[slot]] += 1
    return classes, places, sizes[:, :found].copy()


@njit(nogil=True)
def _arranged(
    states: Array, classes: Array, places: Array, members: Array, lengths: Array, operators: int,
    starts: Array, operator: Array, determinant: Array, sign: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """The operators [class, operator], and 4 determinant + sign + 1 as [class, operator, K]."""
    first = np.zeros((len(members) + 1, 2), np.int64)
    for each in range(len(members)):
        first[each + 1, 0] = first[each, 0] + lengths[each]
        first[each + 1, 1] = first[each, 1] + lengths[each] * members[each]
    listed, entries = np.empty(first[-1, 0], np.int32), np.zeros(first[-1, 1] + _AHEAD, np.int32)
    found = np.empty(operators, np.int32)
    for i, state in enumerate(states):
        each, start = classes[i], starts[state]
        for j in range(lengths[each]):
            entry = _u(start + j)
            found[_u(operator[entry])] = 4 * determinant[entry] + sign[entry] + 1
            if places[i] == 0:
                listed[first[each, 0] + j] = operator[entry]
        for j in range(lengths[each]):
            at = first[each, 1] + j * members[each] + places[i]
            entries[_u(at)] = found[_u(listed[_u(first[each, 0] + j)])]
    return listed, entries


@njit(inline="always")
def _gather(out: Array, entries: Array, first: int, count: int, vectors: Array) -> None:
    for i in range(count):
        prefetch(vectors, LANES * (entries[_u(first + i + _AHEAD)] >> 2), LANES)
        entry = entries[_u(first + i)]
        store(out, LANES * i, load(vectors, LANES * (entry >> 2), LANES) * ((entry & 3) - 1.0))


@njit(inline="always")
def _increase(out: Array, at: int, by: Any) -> None:
    store(out, at, load(out, at, LANES) + by)


@njit(nogil=True)
def _add_products(
    out: Array, sizes: Array, scratch: Array,
    rows: Array, left: Array, bras: Array, columns: Array, right: Array, kets: Array,
) -> None:  # fmt: skip
    a, b = scratch[0], scratch[1]
    row = column = in_left = in_right = 0
    for each in range(sizes.shape[1]):
        members, height, width = sizes[0, each], sizes[1, each], sizes[2, each]
        _gather(a, left, in_left, members * height, bras)
        _gather(b, right, in_right, members * width, kets)
        step = LANES * members
        # Four rows share each load of a column.
        for i in range(0, height - 3, 4):
            for j in range(width):
                w = x = y = z = zeros(LANES)
                for k in range(members):
                    at, ket = step * i + LANES * k, load(b, step * j + LANES * k, LANES)
                    w += load(a, at, LANES) * ket
                    x += load(a, at + step, LANES) * ket
                    y += load(a, at + 2 * step, LANES) * ket
                    z += load(a, at + 3 * step, LANES) * ket
                own = columns[_u(column + j)]
                _increase(out, rows[_u(row + i)] + own, w)
                _increase(out, rows[_u(row + i + 1)] + own, x)
                _increase(out, rows[_u(row + i + 2)] + own, y)
                _increase(out, rows[_u(row + i + 3)] + own, z)
        for i in range(height & ~3, height):
            for j in range(width):
                w = zeros(LANES)
                for k in range(members):
                    w += load(a, step * i + LANES * k, LANES) * load(b, step * j + LANES * k, LANES)
                _increase(out, rows[_u(row + i)] + columns[_u(column + j)], w)
        row, column = row + height, column + width
        in_left, in_right = in_left + members * height, in_right + members * width
