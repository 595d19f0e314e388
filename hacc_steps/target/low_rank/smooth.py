"""The ball's functions on a coarse grid of radii and directions, for a smooth potential to act on.

Values are [direction, radius, column], and hold the root of the radial weight. All is in single
precision, which is far below the error of leaving out the cusps.
"""

from math import ceil

import numpy as np

from hacc_steps.base.numerics.radial import RadialGrid
from hacc_steps.base.numerics.transform import SphereTransform
from hacc_steps.base.records import Array
from hacc_steps.target.low_rank.ball import Ball

# Beyond what the product of two functions needs, for the potential between them.
_RADII_PER_PHASE, _MORE_RADII, _DEGREES_PER_L = 0.65, 6, 2.5


class SmoothGrid:
    def __init__(self, ball: Ball) -> None:
        order = ceil(_RADII_PER_PHASE * ball.momentum * ball.radius) + _MORE_RADII
        grid, l = RadialGrid((0.0, ball.radius), (order,)), ball.harmonics[:, 0]
        self.ball, self.radii = ball, grid.points[:-1]
        degree = ceil(_DEGREES_PER_L * ball.l_max)
        self._sphere = SphereTransform(ball.harmonics, degree, dtype=np.float32)
        radial = ball.radial_at(self.radii) * np.sqrt(grid.weights[:-1])
        self._radial = radial.astype(np.float32)[l]

    @property
    def points(self) -> Array:
        """[direction, radius, xyz]."""
        return np.asarray(self._sphere.directions[:, None] * self.radii[:, None])

    @property
    def areas(self) -> Array:
        return self._sphere.areas

    def values(self, coefficients: Array) -> Array:
        """Of [function, column]."""
        padded = self.ball.padded(coefficients.astype(np.float32, copy=False))
        flat = self._sphere.values((self._radial.swapaxes(1, 2) @ padded).reshape(len(padded), -1))
        return flat.reshape(len(flat), len(self.radii), -1)

    def coefficients(self, values: Array) -> Array:
        flat = self._sphere.coefficients(values.reshape(len(values), -1))
        by_harmonic = flat.reshape(len(flat), len(self.radii), -1)
        return np.asarray((self._radial @ by_harmonic)[self.ball.exists])
