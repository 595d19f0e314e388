"""Exchange between grid functions x = (wave, r) and y = (wave', r'):

    K[x, y] = sum_LM kernel_L(r, r') moment[x, LM, I, m] exchange[I, J, l, m] moment[y, LM, J, l]

A moment is the angular integral of a wave's channel I, the multipole LM and an orbital. Symmetry
leaves few (I, orbital) for each LM, and only those are formed.
"""

from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from hacc_steps.integrals.coulomb import CoulombIntegrals
from hacc_steps.numerics.compiled import njit
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.threads import for_each, in_threads
from hacc_steps.states.record import System

_DEGREES_AT_ONCE = 8

# The rows that are not zero: where each multipole's start, their labels (channel, orbital), and
# their values [row, (wave, r)].
Moments = tuple[Array, Array, Array]


def add_exchange(
    system: System,
    coulomb: CoulombIntegrals,
    exchange: Array,
    blocks: list[tuple[Array, Array, Array]],
) -> None:
    """Each block is its waves' levels, its waves [wave, channel, harmonic], and a matrix.

    That is symmetric, and its last rows and columns are those of the grid.
    """
    spans = [slice(*system.ion_starts[i : i + 2]) for i in range(len(system.ions))]
    densities = {
        (a, b): exchange[spans[a], spans[b]]
        .transpose(1, 2, 0, 3)
        .reshape(-1, (spans[a].stop - spans[a].start) * system.orbitals)
        .copy()
        for a, b in combinations_with_replacement(range(len(spans)), 2)
    }
    points = len(coulomb.r)

    def moments_of(degree: int) -> tuple[Array, Array, Array]:
        return np.ascontiguousarray(coulomb.kernels[degree]), *coulomb.mixed_moments(degree)

    def add(block: tuple[Array, Array, Array], degrees: list[tuple[Array, Array, Array]]) -> None:
        levels, waves, matrix = block
        members = [np.flatnonzero(levels == level) for level in range(len(spans))]
        firsts = [len(matrix) - points * (len(levels) - own) for own in members]
        by_level = [waves[own, span].copy() for own, span in zip(members, spans, strict=True)]
        for kernel, rows, moments in degrees:
            dressed = [_wave_moments(each, rows, moments) for each in by_level]
            for (a, b), density in densities.items():
                _subtract(matrix, dressed[a], dressed[b], density, kernel, firsts[a], firsts[b])

    def mirror(block: tuple[Array, Array, Array]) -> None:
        levels, _, matrix = block
        grid, level = (
            matrix[-points * len(levels) :, -points * len(levels) :],
            levels.repeat(points),
        )
        np.copyto(grid, grid.T.copy(), where=level[:, None] > level)

    largest_first = sorted(blocks, key=lambda block: -len(block[0]))
    for first in range(0, len(coulomb.kernels), _DEGREES_AT_ONCE):
        degrees = range(len(coulomb.kernels))[first : first + _DEGREES_AT_ONCE]
        for_each(partial(add, degrees=list(in_threads(moments_of, degrees))), largest_first)
    for_each(mirror, largest_first)


@njit(nogil=True)
def _subtract(
    matrix: Array,
    bra: Moments,
    ket: Moments,
    density: Array,
    kernel: Array,
    rows: Array,
    columns: Array,
) -> None:
    """`rows` and `columns` are where the waves of the bra and the ket start in the matrix."""
    (bra_starts, bra_labels, bra_values), (ket_starts, ket_labels, ket_values) = bra, ket
    if not len(bra_values) or not len(ket_values):
        return
    dressed, points = np.zeros((len(ket_values), bra_values.shape[1])), len(kernel)
    for m in range(len(bra_starts) - 1):
        own, other = (
            slice(bra_starts[m], bra_starts[m + 1]),
            slice(ket_starts[m], ket_starts[m + 1]),
        )
        block = np.empty((len(ket_labels[other]), len(bra_labels[own])))
        for i, j in np.ndindex(block.shape):
            block[i, j] = density[ket_labels[other.start + i], bra_labels[own.start + j]]
        if block.size:
            np.dot(block, bra_values[own], dressed[other])
    part = dressed.T @ ket_values
    for i, row in enumerate(rows):
        for r in range(points):
            for j, column in enumerate(columns):
                target, source = matrix[row + r, column:], part[i * points + r, j * points :]
                for s in range(points):
                    target[s] -= source[s] * kernel[r, s]


@njit(nogil=True)
def _wave_moments(waves: Array, rows: Array, moments: Array) -> Moments:
    count, channels, harmonics = waves.shape
    (_, multipoles, orbitals), points = rows.shape, moments.shape[1]
    terms = [(w, c, h) for w, c, h in np.ndindex(count, channels, harmonics) if waves[w, c, h] != 0]
    slots = np.full((multipoles, channels * orbitals), -1)
    for _, c, h in terms:
        for m, k in np.ndindex(multipoles, orbitals):
            if rows[h, m, k] >= 0:
                slots[m, c * orbitals + k] = 0
    owners, labels = np.nonzero(slots == 0)
    for row in range(len(labels)):
        slots[owners[row], labels[row]] = row
    values = np.zeros((len(labels), count * points))
    for w, c, h in terms:
        for m, k in np.ndindex(multipoles, orbitals):
            if rows[h, m, k] >= 0:
                target, factor = values[slots[m, c * orbitals + k], w * points :], waves[w, c, h]
                source = moments[rows[h, m, k]]
                for r in range(points):
                    target[r] += factor * source[r]
    return np.searchsorted(owners, np.arange(multipoles + 1)), labels.copy(), values
