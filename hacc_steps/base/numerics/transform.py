"""Between real harmonics and values on a sphere, in one step for each angle.

A harmonic is a polar factor times an azimuthal one. Summing over them in turn costs l^3, where the
table of all harmonics in all directions has l^4 elements.
"""

import numpy as np
from scipy import sparse

from hacc_steps.base.numerics.harmonics import evaluate, flat_index, sphere_quadrature
from hacc_steps.base.records import Array

_ZERO = 1e-13


class SphereTransform:
    """On the directions of `sphere_quadrature(degree, m_degree)`."""

    def __init__(
        self, harmonics: Array, degree: int, m_degree: int | None = None, dtype: type = float
    ) -> None:
        self.directions, self.areas = sphere_quadrature(degree, m_degree)
        self._l, m = harmonics.T
        orders, self._order = np.unique(m, return_inverse=True)
        rings = degree // 2 + 1
        azimuths = len(self.areas) // rings
        # [m, ring, l], [azimuth, m] and [ring, 1]
        self._polar: Array = np.zeros((len(orders), rings, self._l.max() + 1), dtype)
        self._polar[self._order, :, self._l] = _polar(harmonics, self.directions[::azimuths, 2])
        self._azimuthal: Array = _azimuthal(orders, azimuths).T.astype(dtype, order="C")
        self._weights: Array = self.areas[::azimuths, None].astype(dtype)

    def values(self, coefficients: Array) -> Array:
        """[harmonic, column] as [direction, column]."""
        shape = len(self._polar), self._polar.shape[2], coefficients.shape[1]
        table = np.zeros(shape, self._polar.dtype)
        table[self._order, self._l] = coefficients
        on_rings = self._azimuthal @ (self._polar @ table).transpose(1, 0, 2)
        return on_rings.reshape(len(self.directions), -1)

    def coefficients(self, values: Array) -> Array:
        """[direction, column] as [harmonic, column]."""
        on_rings = values.reshape(len(self._weights), len(self._azimuthal), -1)
        by_order = (self._azimuthal.T @ on_rings).transpose(1, 0, 2) * self._weights
        return (self._polar.transpose(0, 2, 1) @ by_order)[self._order, self._l]


def _polar(harmonics: Array, cosines: Array) -> Array:
    """[harmonic, ring], with all of the normalisation."""
    distinct, inverse = np.unique(abs(harmonics), axis=0, return_inverse=True)
    meridian = np.column_stack([np.sqrt(1 - cosines**2), 0 * cosines, cosines])
    return evaluate(distinct, meridian)[inverse]


def _azimuthal(orders: Array, count: int) -> Array:
    angles = np.outer(abs(orders), 2 * np.pi * (np.arange(count) + 0.5) / count)
    return np.where(orders[:, None] < 0, np.sin(angles), np.cos(angles))


def gaunt(first: Array, second: Array, third: Array) -> sparse.csr_array:
    """The integrals of three harmonics over the sphere, as [(first, second), third]."""
    sets = first, second, third
    cosines, weights = np.polynomial.legendre.leggauss(sum(s[:, 0].max() for s in sets) // 2 + 1)
    polar = [_polar(each, cosines) for each in sets]
    top = max(abs(each[:, 1]).max() for each in sets)
    around = _azimuthal(np.arange(-top, top + 1), 3 * top + 1)
    places = np.full((first[:, 0].max() + second[:, 0].max() + 1) ** 2, -1)
    is_reached = flat_index(third) < len(places)
    places[flat_index(third)[is_reached]] = np.flatnonzero(is_reached)
    parts = []
    for own, (l, m) in zip(polar[0], first, strict=True):
        # The rules of the triangle and of the azimuth leave l + 1 degrees and two orders.
        degrees = second[:, [0], None] + np.arange(-l, l + 1, 2)[:, None]
        sizes = abs(abs(second[:, [1], None]) + np.array([abs(m), -abs(m)]))
        orders = np.where((second[:, [1], None] < 0) != (m < 0), -sizes, sizes)
        is_valid = (sizes <= degrees) & ((sizes[..., :1] != sizes) | [True, False])
        rows = np.nonzero(is_valid)[0]
        columns = places[(degrees * (degrees + 1) + orders)[is_valid]]
        rows, columns = rows[columns >= 0], columns[columns >= 0]
        azimuthal = 2 * np.pi / around.shape[1] * (around * around[top + m]) @ around.T
        values = polar[1][rows] * polar[2][columns] @ (own * weights)
        values *= azimuthal[top + second[rows, 1], top + third[columns, 1]]
        kept = abs(values) > _ZERO
        entries = values[kept], (rows[kept], columns[kept])
        parts.append(sparse.csr_array(entries, (len(second), len(third))))
    return sparse.vstack(parts, format="csr")
