"""The resolvent P between the inner region and the surface, of waves that only the inner region couples.

For each wave, E - H is a real band matrix. Eliminating the points between its two ends leaves those
ends, where the outgoing wave and the inner region are added.

Vectors are [real or imaginary part, point from the boundary on, wave].
"""

import numpy as np
from scipy.linalg import lapack

from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.records import Array


class Uncoupled:
    """At one energy."""

    def __init__(self, kinetic: Array, excess: Array, flux: Array, dressed: Array) -> None:
        """The matrix is excess [point, wave] - kinetic, + flux [wave] at the surface, - dressed at
        the boundary."""
        points = np.arange(len(kinetic))
        self._reach = points[-1] - (kinetic != 0)[:, ::-1].argmax(axis=1) - points
        self._band = np.empty((len(points), self._reach.max() + 1, len(flux)))
        self._links = np.empty_like(excess)
        _eliminate(self._band, self._links, self._reach, kinetic, excess)
        self._surface = self._band[-1, 0] + flux
        self._across = self._links[-1] / self._surface
        matrix = np.negative(dressed, dtype=complex, order="F")
        matrix[np.diag_indices(len(flux))] += self._links[0] - self._links[-1] * self._across
        self._boundary = lapack.zgetrf(matrix, overwrite_a=True)[:2]

    def apply(self, vector: Array) -> Array:
        """In place."""
        _outwards(vector, self._band, self._links, self._reach)
        first, last = vector[0, 0] + 1j * vector[1, 0], vector[0, -1] + 1j * vector[1, -1]
        first = lapack.zgetrs(*self._boundary, first - self._across * last)[0]
        last = last / self._surface - self._across * first
        vector[:, 0], vector[:, -1] = (first.real, first.imag), (last.real, last.imag)
        _inwards(vector, self._band, self._links, self._reach)
        return vector


@njit(error_model="numpy")
def _eliminate(band: Array, links: Array, reach: Array, kinetic: Array, excess: Array) -> None:
    """Leaves inverse pivots and multipliers in `band` [point, distance to a later point, wave], and the
    multipliers of the boundary point in `links`. The two ends keep their matrix elements."""
    points, _, waves = band.shape
    for p in range(points):
        for k in range(reach[p] + 1):
            for w in range(waves):
                band[p, k, w] = (k == 0) * excess[p, w] - kinetic[p, p + k]
        for w in range(waves):
            links[p, w] = (p == 0) * excess[p, w] - kinetic[p, 0]
    for p in range(1, points - 1):
        inverse, link, corner = band[p, 0], links[p], links[0]
        for w in range(waves):
            inverse[w] = 1 / inverse[w]
            corner[w] -= link[w] * link[w] * inverse[w]
            link[w] *= inverse[w]
        for k in range(1, reach[p] + 1):
            own, later = band[p, k], links[p + k]
            for j in range(k, reach[p] + 1):
                target, other = band[p + k, j - k], band[p, j]
                for w in range(waves):
                    target[w] -= own[w] * inverse[w] * other[w]
            for w in range(waves):
                later[w] -= own[w] * link[w]
                own[w] *= inverse[w]


@njit(fastmath=True)
def _outwards(vector: Array, band: Array, links: Array, reach: Array) -> None:
    for p in range(1, len(band) - 1):
        for k in range(reach[p] + 1):
            factor, other = (band[p, k], p + k) if k else (links[p], 0)
            for part in range(2):
                target, source = vector[part, other], vector[part, p]
                for w in range(len(factor)):
                    target[w] -= factor[w] * source[w]


@njit(fastmath=True)
def _inwards(vector: Array, band: Array, links: Array, reach: Array) -> None:
    for p in range(len(band) - 2, 0, -1):
        for part in range(2):
            target, source, inverse, link = vector[part, p], vector[part, 0], band[p, 0], links[p]
            for w in range(len(target)):
                target[w] = inverse[w] * target[w] - link[w] * source[w]
            for k in range(1, reach[p] + 1):
                factor, source = band[p, k], vector[part, p + k]
                for w in range(len(target)):
                    target[w] -= factor[w] * source[w]
