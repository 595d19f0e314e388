"""The numerical electron of a large molecule: free waves in a ball, up to an energy and an l.

For each l they are the spherical Bessel functions that vanish at the surface, and two powers of r that
give a wave its value and curvature there. The cusps come from the Gaussians.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, sqrt

import numpy as np

from hacc_steps.base.numerics.harmonics import evaluate, harmonic_set
from hacc_steps.base.numerics.radial import RadialGrid
from hacc_steps.base.records import Array
from hacc_steps.target.projection import operators

# The radial grid holds the functions to about 1e-8: each element has this phase of the fastest.
_ORDER, _PHASE = 20, 14.0


@dataclass(frozen=True)
class Ball:
    radius: float
    l_max: int
    cut: float  # The highest kinetic energy.

    @property
    def momentum(self) -> float:
        return sqrt(2 * self.cut)

    @cached_property
    def grid(self) -> RadialGrid:
        count = ceil((self.momentum * self.radius + self.l_max) / _PHASE)
        return RadialGrid(tuple(np.linspace(0, self.radius, count + 1)), (_ORDER,) * count)

    @cached_property
    def harmonics(self) -> Array:
        return harmonic_set(self.l_max)

    def _kinetic(self, l: int) -> Array:
        return self.grid.kinetic + np.diag(l * (l + 1) / (2 * self.grid.points**2))

    @cached_property
    def radial(self) -> Array:
        """[l, point, function], padded with zeros. They are eigenfunctions of the kinetic energy."""
        grid, found = self.grid, []
        for l in range(self.l_max + 1):
            kinetic = self._kinetic(l)
            energies, vectors = np.linalg.eigh(kinetic[:-1, :-1])
            powers = (grid.points[:, None] / self.radius) ** [l + 1, l + 3]
            waves = np.pad(vectors[:, energies < self.cut], ((0, 1), (0, 0)))
            own = np.linalg.qr(np.hstack([waves, np.sqrt(grid.weights)[:, None] * powers]))[0]
            own = own @ np.linalg.eigh(own.T @ kinetic @ own)[1]
            found.append(own * np.sign(own[-1]))
        return np.array([np.pad(f, ((0, 0), (0, found[0].shape[1] - f.shape[1]))) for f in found])

    @cached_property
    def exists(self) -> Array:
        """[harmonic, radial function]. The functions of the ball are numbered in this order."""
        return np.asarray(self.radial[self.harmonics[:, 0]].any(axis=1))

    @cached_property
    def harmonic(self) -> Array:
        """Of each function."""
        return np.nonzero(self.exists)[0]

    def _of_functions(self, table: Array, functions: Array | slice = slice(None)) -> Array:
        """From [l, radial function, ...]."""
        l, number = self.harmonics[self.harmonic, 0], np.nonzero(self.exists)[1]
        return table[l[functions], number[functions]]

    @cached_property
    def kinetic(self) -> Array:
        """Of each function, with Bloch's surface term."""
        own = [(f * (self._kinetic(l) @ f)).sum(axis=0) for l, f in enumerate(self.radial)]
        return self._of_functions(np.array(own))

    @cached_property
    def on_surface(self) -> Array:
        """The radial function u = r psi of each."""
        return self._of_functions(self.radial[:, -1] / np.sqrt(self.grid.weights[-1]))

    def radial_at(self, radii: Array) -> Array:
        """u as [l, radial function, radius]."""
        return np.asarray(self.radial.swapaxes(1, 2) @ self.grid.values_at(radii).T)

    def values(self, points: Array) -> Array:
        """[function, point]."""
        radii = np.linalg.norm(points, axis=1).clip(1e-9)
        values = self._of_functions(self.radial_at(radii) / radii)
        values *= evaluate(self.harmonics, points / radii[:, None])[self.harmonic]
        return values

    def padded(self, coefficients: Array) -> Array:
        """[function, ...] as [harmonic, radial function, ...]."""
        table = np.zeros((*self.exists.shape, *coefficients.shape[1:]), coefficients.dtype)
        table[self.exists] = coefficients
        return table

    def applied(self, index: int, coefficients: Array) -> Array:
        """One of the `operators`, on [function, column]."""
        radial, profiles = (
            self.radial[self.harmonics[:, 0]],
            operators.radial_profiles(self.grid, 0),
        )
        on_points = radial @ self.padded(coefficients)
        total = np.zeros_like(on_points)
        for term in operators.operator_terms(index, self.l_max):
            if term.profile == operators.DERIVATIVE:
                own = self.grid.derivative_beyond(0.0) @ on_points
            else:
                own = profiles[term.profile][:, None] * on_points
            total += (term.angular @ own.reshape(len(own), -1)).reshape(own.shape)
        return np.asarray((radial.swapaxes(1, 2) @ total)[self.exists])
