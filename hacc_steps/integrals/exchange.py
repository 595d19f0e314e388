"""Exchange between grid functions x = (wave, r) and y = (wave', r'):

    K[x, y] = sum_LM kernel_L(r, r') moment[x, LM, I, m] exchange[I, J, l, m] moment[y, LM, J, l]

A moment is the angular integral of a wave's channel I, the multipole LM and an orbital. Symmetry
leaves few (I, orbital) for each LM, and only those are formed.
"""

from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from numba import njit

from hacc_steps.integrals.coulomb import CoulombIntegrals
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.threads import for_each, in_threads
from hacc_steps.states.record import System

_NEGLIGIBLE = 1e-11
_DEGREES_AT_ONCE = 8


def add_exchange(
    system: System,
    coulomb: CoulombIntegrals,
    exchange: Array,
    blocks: list[tuple[Array, Array, Array]],
) -> None:
    """Each block is its waves' levels, its waves [wave, channel, harmonic], and the matrix to add to."""
    spans = [slice(*system.ion_starts[i : i + 2]) for i in range(len(system.ions))]
    densities = {
        (a, b): exchange[spans[a], spans[b]]
        .transpose(0, 3, 1, 2)
        .reshape(-1, (spans[b].stop - spans[b].start) * system.orbitals)
        for a, b in combinations_with_replacement(range(len(spans)), 2)
    }
    points = len(coulomb.r)

    def moments_of(degree: int) -> tuple[Array, Array, Array]:
        moments = coulomb.mixed_moments(degree)
        return coulomb.kernels[degree], moments, abs(moments).max(axis=-1) > _NEGLIGIBLE

    def add(block: tuple[Array, Array, Array], degrees: list[tuple[Array, Array, Array]]) -> None:
        levels, waves, matrix = block
        members = [np.flatnonzero(levels == level) for level in range(len(spans))]
        by_wave = np.reshape(matrix, (len(levels), points) * 2, copy=False)
        for kernel, moments, present in degrees:
            dressed = [
                _wave_moments(waves[own][:, span], moments, present)
                for own, span in zip(members, spans, strict=True)
            ]
            for (a, b), density in densities.items():
                if not (shared := sorted(dressed[a].keys() & dressed[b].keys())):
                    continue
                bra = np.hstack(
                    [
                        dressed[a][m][1] @ density[np.ix_(dressed[a][m][0], dressed[b][m][0])]
                        for m in shared
                    ]
                )
                ket = np.hstack([dressed[b][m][1] for m in shared])
                part = (bra @ ket.T).reshape(len(members[a]), points, len(members[b]), points)
                _subtract(by_wave, part, kernel, members[a], members[b], a != b)

    largest_first = sorted(blocks, key=lambda block: -len(block[0]))
    for first in range(0, len(coulomb.kernels), _DEGREES_AT_ONCE):
        degrees = range(len(coulomb.kernels))[first : first + _DEGREES_AT_ONCE]
        for_each(partial(add, degrees=list(in_threads(moments_of, degrees))), largest_first)


@njit(cache=True, nogil=True)
def _subtract(
    matrix: Array, part: Array, kernel: Array, rows: Array, columns: Array, mirror: bool
) -> None:
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            for r in range(len(kernel)):
                for s in range(len(kernel)):
                    matrix[row, r, column, s] -= part[i, r, j, s] * kernel[r, s]
            for s in range(len(kernel) * mirror):
                for r in range(len(kernel)):
                    matrix[column, s, row, r] -= part[i, r, j, s] * kernel[r, s]


def _wave_moments(waves: Array, moments: Array, present: Array) -> dict[int, tuple[Array, Array]]:
    """By multipole: the columns (channel, orbital) that are not zero, and [(wave, r), column]."""
    used = np.asarray(waves.any(axis=0))
    result = {}
    for multipole in range(moments.shape[1]):
        columns, values = [], []
        for channel, harmonics in enumerate(used):
            harmonics = np.flatnonzero(harmonics)
            orbitals = np.flatnonzero(present[harmonics, multipole].any(axis=0))
            if len(orbitals):
                columns.append(channel * moments.shape[2] + orbitals)
                values.append(
                    np.tensordot(
                        waves[:, channel, harmonics],
                        moments[harmonics[:, None], multipole, orbitals],
                        1,
                    )
                )
        if columns:
            stacked = np.concatenate(values, axis=1).transpose(0, 2, 1)
            result[multipole] = np.concatenate(columns), stacked.reshape(-1, stacked.shape[2])
    return result
