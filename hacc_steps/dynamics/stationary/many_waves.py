"""The resolvent of H0 inside the surface for a species with many waves, by iteration.

Outside the inner region only the ion's multipoles W couple the waves, and weakly. With the resolvent P
that leaves them out, GMRES solves psi = P source + P W psi in a few steps, each with work in proportion
to the waves squared, where a `BoxSolver` diagonalises all waves on every element. At a neighbouring
energy it solves for the difference, which is then as accurate as psi itself.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hacc_steps.base.numerics.linalg import real_product
from hacc_steps.base.numerics.radial import RadialGrid
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.discretisation import Discretisation, Sector
from hacc_steps.dynamics.resolvent.box_solver import BoxSolver, Sources
from hacc_steps.dynamics.resolvent.gmres import gmres
from hacc_steps.dynamics.resolvent.slices import Slice, contract
from hacc_steps.dynamics.resolvent.uncoupled import Uncoupled
from hacc_steps.dynamics.stationary.damping import Damping, Interior

# With fewer waves than this, the direct `BoxSolver` is as quick.
_MANY = 24
# It leaves cross sections good to a few parts in 1e7.
_TOLERANCE = 1e-6
# It keeps the tails of closed waves from underflow in single precision, which is slow.
_FLOOR = 1e-15


def stationary_solver(model: Discretisation, grid: RadialGrid, sector: Sector) -> BoxSolver:
    """For sources alone; it has no use for the history of a pulse."""
    if sector.coupled.sum() < _MANY:
        return BoxSolver.coupled(model, grid, sector)
    return ManyWaves(model, grid, sector)


def damped_solver(model: Discretisation, grid: RadialGrid, sector: Sector) -> BoxSolver:
    return ManyWaves(model, grid, sector, Damping(model, sector))


class ManyWaves(BoxSolver):
    """It offers `solve` in place of `on_surface`. Waves come by rising l; vectors are as in `Uncoupled`."""

    def __init__(
        self,
        model: Discretisation,
        grid: RadialGrid,
        sector: Sector,
        damping: Damping | None = None,
    ) -> None:
        waves, outside, self._damping = sector.waves, slice(model.boundary_point, None), damping
        self.model, self.grid, self.l = model, grid, waves.l[sector.coupled]
        self.slices = [Slice(sector.energies, sector.boundary_coupling)]
        thresholds = model.thresholds[waves.level[sector.coupled]]
        self._potential = model.potential(grid, self.l)[:, outside].T.copy() + thresholds
        self._kinetic = grid.kinetic[outside, outside].copy()
        # The dipole changes l by 1 and the quadrupole by 0 or 2, so they fit into one banded matrix.
        self._multipoles = np.sum(sector.multipoles, axis=0).astype(np.float32)
        dipole, quadrupole = model.multipole_profiles(grid)[:, outside, None].real
        profiles = [np.where(self.l % 2 == parity, quadrupole, dipole) for parity in (0, 1)]
        self._profiles = np.array(profiles, np.float32)[:, None]
        self._starts = np.searchsorted(self.l, np.arange(self.l.max() + 4)).tolist()

    def sources(self, states: Array, waves: Array) -> Sources:
        share = np.sqrt(self.grid.weights / self.model.grid.weights[: self.grid.size]).real
        waves = waves[:, : self.grid.size] * share[:, None]
        return Sources([states], [waves[:, self.model.boundary_point :]])

    def solve(
        self, energies: Array, slopes: Array, sources: Sources, is_length: Array, origin: float
    ) -> tuple[Array, Array]:
        """u(R) [row, neighbour, wave, column], and what is absorbed, as [row, column, column].

        `energies` are [row, neighbour], with two close neighbours. The second is only for the columns in
        the length form, whose photons count from the `origin`.
        """
        weight, columns = self.grid.weights[-1], len(is_length)
        on_surface = np.zeros((*slopes.shape, columns), complex)
        absorbed = np.zeros((len(energies), columns, columns), complex)
        interiors = self._interiors(energies, sources.slices[0], is_length, origin)
        for row, (dressed, feed, damped) in enumerate(interiors):
            (energy, neighbour), flux = energies[row], slopes[row] / (2 * weight)
            uncoupled = Uncoupled(self._kinetic, energy - self._potential, flux[0], dressed[0])
            source = sources.cuts[0].T.astype(complex, order="C")
            source[:, 0] += feed[0].T
            waves = np.array([self._wave(uncoupled, each) for each in source])
            on_surface[row], boundary = waves[:, -1].T, waves[:, 0].T
            absorbed[row] = damped.absorbed(boundary) if damped else 0
            uncoupled = Uncoupled(self._kinetic, neighbour - self._potential, flux[1], dressed[1])
            change = real_product(dressed[1] - dressed[0], boundary) + (feed[1] - feed[0])
            for column in np.flatnonzero(is_length):
                source = (energy - neighbour) * waves[column]
                source[0] += change[:, column]
                source[-1] += (flux[0] - flux[1]) * waves[column, -1]
                difference = self._wave(uncoupled, source)
                on_surface[row, 1, :, column] += difference[-1]
        return on_surface / np.sqrt(weight), absorbed

    def _interiors(
        self, energies: Array, source: Array, is_length: Array, origin: float
    ) -> Iterator[tuple[Array, Array, Interior | None]]:
        """What the inner region adds to H and to the source at the boundary, for each row's neighbours."""
        if self._damping:
            for pair in energies:
                damped = self._damping.interior(pair, source, is_length / (pair[:, None] - origin))
                yield damped.dressed, damped.feed, damped
        else:
            inner = self.slices[0]
            feeds = contract(1 / (energies.reshape(-1, 1) - inner.energies), inner.coupling, source)
            pairs = zip(inner.sweep(energies), np.split(feeds, len(energies)), strict=True)
            yield from ((dressed, feed, None) for dressed, feed in pairs)

    def _wave(self, uncoupled: Uncoupled, source: Array) -> Array:
        """Both are complex, as [point, wave]."""
        start = uncoupled.apply(np.array([source.real, source.imag]))
        parts = gmres(lambda x: uncoupled.apply(self._coupling(x)), start, _TOLERANCE)
        return parts[0] + 1j * parts[1]

    def _coupling(self, vector: Array) -> Array:
        """W, which is weak enough for single precision."""
        single = vector.astype(np.float32)
        single += _FLOOR
        by_parity = (self._profiles * single).reshape(2, -1, len(self.l))
        result = single.reshape(-1, len(self.l))
        for l, (first, stop) in enumerate(pairwise(self._starts[:-2])):
            near = slice(self._starts[max(l - 2, 0)], self._starts[l + 3])
            matrix = self._multipoles[near, first:stop]
            np.matmul(by_parity[l % 2, :, near], matrix, out=result[:, first:stop])
        return single.astype(float)
