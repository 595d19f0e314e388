"""Exchange between grid functions x = (wave, r) and y = (wave', r'):

    K[x, y] = sum_LM kernel_L(r, r') moment[x, LM, I, m] exchange[I, J, l, m] moment[y, LM, J, l]

A moment is the angular integral of a wave's channel I, the multipole LM and an orbital. Symmetry
leaves few (I, orbital) for each LM, and only those are formed.
"""

from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from hacc_steps.integrals.assembly import Assembly
from hacc_steps.integrals.coulomb import CoulombIntegrals
from hacc_steps.numerics.compiled import njit
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.threads import for_each, in_threads
from hacc_steps.projection.record import RadialBasis

_DEGREES_AT_ONCE = 8
# Leaving out radii with less than this of the squared moments changes elements by under 1e-7.
_NEGLIGIBLE = 1e-11

# The rows that are not zero: where each multipole's start, their labels (channel, orbital), and
# their values [row, (wave, r)].
Moments = tuple[Array, Array, Array]


def add_exchange(coulomb: CoulombIntegrals, exchange: Array, assemblies: list[Assembly]) -> None:
    system = coulomb.system
    spans = [slice(*system.ion_starts[i : i + 2]) for i in range(len(system.ions))]
    # Between two levels, as [(J, l), (I, m)].
    densities = {
        (a, b): exchange[spans[a], spans[b]]
        .transpose(1, 2, 0, 3)
        .reshape(-1, (spans[a].stop - spans[a].start) * system.orbitals)
        .copy()
        for a, b in combinations_with_replacement(range(len(spans)), 2)
    }

    def add(
        assembly: Assembly, degrees: list[tuple[Array, Array, Array]], radial: RadialBasis
    ) -> None:
        points = radial.functions.shape[1]
        block = assembly.block
        members = [np.flatnonzero(block.wave_level == level) for level in range(len(spans))]
        by_level = [
            assembly.wave_vectors[own, span].copy()
            for own, span in zip(members, spans, strict=True)
        ]
        moments = [[_wave_moments(each, *degree[1:]) for each in by_level] for degree in degrees]
        for (a, b), density in densities.items():
            part = np.zeros((len(members[a]) * points, len(members[b]) * points))
            if not part.size:
                continue
            for own, (kernel, _, _) in zip(moments, degrees, strict=True):
                _subtract(part, own[a], own[b], density, kernel)
            part = radial.contract_matrix(block.wave_l[members[a]], part, block.wave_l[members[b]])
            rows, columns = assembly.rows(members[a]), assembly.rows(members[b])
            block.field[np.ix_(rows, columns)] += part
            if a != b:
                block.field[np.ix_(columns, rows)] += part.T

    largest_first = sorted(assemblies, key=lambda each: -len(each.wave_vectors))
    for first in range(0, len(coulomb.kernels), _DEGREES_AT_ONCE):
        degrees = range(len(coulomb.kernels))[first : first + _DEGREES_AT_ONCE]
        parts = list(in_threads(coulomb.mixed_moments, degrees))
        if (radii := significant_radii(parts)).size:
            batch = [
                (coulomb.kernels[degree][np.ix_(radii, radii)], rows, moments.take(radii, axis=1))
                for degree, (rows, moments) in zip(degrees, parts, strict=True)
            ]
            for_each(partial(add, degrees=batch, radial=coulomb.radial.on(radii)), largest_first)


def significant_radii(parts: list[tuple[Array, Array]]) -> Array:
    """Of the mixed moments of some degrees. High multipoles live near the nuclei."""
    return np.flatnonzero(sum((moments**2).sum(axis=0) for _, moments in parts) > _NEGLIGIBLE)


@njit(nogil=True)
def _subtract(matrix: Array, bra: Moments, ket: Moments, density: Array, kernel: Array) -> None:
    """One degree's exchange between two levels, from a matrix [(wave, r), (wave', r')]."""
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
    for row in range(len(matrix)):
        weights = kernel[row % points]
        for column in range(0, matrix.shape[1], points):
            target, source = matrix[row, column:], part[row, column:]
            for s in range(points):
                target[s] -= source[s] * weights[s]


def _wave_moments(waves: Array, rows: Array, moments: Array) -> Moments:
    """From waves [wave, channel, harmonic], and the mixed moments of one degree."""
    (count, channels, _), (_, multipoles, orbitals) = waves.shape, rows.shape
    wave, channel, harmonic = np.nonzero(waves)
    term, multipole, orbital = np.nonzero(rows[harmonic] >= 0)
    keys, slots = np.unique(
        (multipole * channels + channel[term]) * orbitals + orbital, return_inverse=True
    )
    owners, labels = np.divmod(keys, channels * orbitals)
    values = np.zeros((len(keys), count * moments.shape[1]))
    factors, sources = (
        waves[wave, channel, harmonic][term],
        rows[harmonic[term], multipole, orbital],
    )
    _add_rows(
        values.reshape(-1, moments.shape[1]), slots * count + wave[term], factors, moments, sources
    )
    return np.searchsorted(owners, np.arange(multipoles + 1)), labels, values


@njit(nogil=True)
def _add_rows(out: Array, targets: Array, factors: Array, moments: Array, sources: Array) -> None:
    for i in range(len(targets)):
        target, source = out[targets[i]], moments[sources[i]]
        for r in range(len(source)):
            target[r] += factors[i] * source[r]
