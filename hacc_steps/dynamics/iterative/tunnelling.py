"""The rate in a static field with low-rank exchange, where the target's stages have held the field.

The polarised Gaussian orbitals cannot leak, so the Fock operator takes them to functions outside their
basis. That is the source of a wave at the ground state's energy, whose flux through the surface is the
rate. Outside, an electron feels -Z / r + F . r, and its m about the field is conserved.
"""

from math import ceil, sqrt

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hacc_steps.base.numerics.harmonics import (
    direction_matrices,
    evaluate,
    harmonic_set,
    sphere_quadrature,
)
from hacc_steps.base.numerics.radial import Absorber, RadialGrid, element_width
from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.shape import completed_axes
from hacc_steps.dynamics.iterative.coupling import Coupling
from hacc_steps.dynamics.iterative.driven import Driven
from hacc_steps.dynamics.iterative.uncoupled import Uncoupled
from hacc_steps.target.low_rank.ball import Ball
from hacc_steps.target.low_rank.record import LowRank

_TOLERANCE = 1e-5
# In bohr: the complex scaling begins this far beyond the surface and the tunnel's exit.
_BEYOND, _FARTHEST_EXIT = 4.0, 40.0
_ORDER, _ABSORBER, _MORE_L = 8, Absorber(order=18, angle=0.5, decay=0.9), 12


def tunnelling_rate(inner: LowRank, channels: Array, thresholds: Array) -> tuple[float, float]:
    """The rate, and the share of the wave on the surface that has the highest l."""
    coupling, field = Coupling(inner, channels), np.array(inner.stark.field)
    ball, strength = coupling.ball, float(np.linalg.norm(field))
    excess = -(thresholds + np.array(inner.stark.thresholds)[channels])
    outside = Outside(ball, inner.system.residual_charge, strength, -excess.max())
    directions, areas = sphere_quadrature(2 * ball.l_max)
    along_field = evaluate(ball.harmonics, directions @ completed_axes(field / strength).T)
    turn = along_field * areas @ evaluate(ball.harmonics, directions).T
    slopes = np.array([turn.T @ outside.slopes(each) @ turn for each in excess])
    sources = np.concatenate([each.tails[channels] for each in inner.orbitals], axis=1).T
    driven = Driven(coupling, Uncoupled(coupling, excess, np.linalg.inv(slopes)))
    values = driven.solve(sources[..., None], _TOLERANCE)[1][..., 0]
    density = (abs(values) ** 2).sum(axis=1)
    rate = np.einsum("ai,iab,bi->", values.conj(), slopes.imag, values).real
    return float(rate), float(density[ball.harmonics[:, 0] == ball.l_max].sum() / density.sum())


class Outside:
    """From the ball's surface on, with the field along z."""

    def __init__(self, ball: Ball, charge: int, field: float, binding: float) -> None:
        end = max(ball.radius, min(binding / field, _FARTHEST_EXIT)) + _BEYOND
        count = ceil((end - ball.radius) / element_width(max(field * end, 1), _ORDER))
        boundaries = tuple(np.linspace(ball.radius, end, count + 1))
        elements = RadialGrid(boundaries, (_ORDER,) * count, _ABSORBER).elements
        size = elements[-1].first + 1 + len(elements[-1].points)
        r, weights = np.zeros((2, size), complex)
        kinetic = np.zeros((size, size), complex)
        for each in elements:
            own = slice(each.first + 1, each.first + 1 + len(each.points))
            r[own], weights[own] = each.points, weights[own] + each.weights
            kinetic[own, own] += each.differentiation.T * each.weights @ each.differentiation / 2
        l_max = ball.l_max + _MORE_L + ceil(2 * (end - ball.radius) * sqrt(field))
        l, self._m = harmonic_set(l_max).T
        # Each harmonic has all radial points, of which the first lies on the surface.
        self._weights, self._is_inside = np.tile(weights, len(l)), l <= ball.l_max
        potential = np.outer(l * (l + 1) / 2, weights / r**2) - charge * weights / r
        self._matrix = sparse.csr_array(
            sparse.kron(sparse.eye_array(len(l)), sparse.csr_array(kinetic))
            + sparse.kron(direction_matrices(l_max)[2], sparse.diags_array(field * weights * r))
            + sparse.diags_array(potential.ravel())
        )

    def slopes(self, energy: float) -> Array:
        """u' = S u for the outgoing wave, as the matrix S between the ball's harmonics."""
        matrix, m = self._matrix - sparse.diags_array(energy * self._weights), self._m
        points, inside = len(self._weights) // len(m), m[self._is_inside]
        found = np.zeros((len(inside), len(inside)), complex)
        for order in range(inside.max() + 1):
            own = np.flatnonzero(inside == order)
            edge = points * own
            rest = (points * np.flatnonzero(m == order)[:, None] + np.arange(1, points)).ravel()
            across = matrix[rest][:, edge].toarray()
            beyond = across.T @ splu(matrix[rest][:, rest].tocsc()).solve(across)
            for each in (own, np.flatnonzero(inside == -order)):
                found[np.ix_(each, each)] = 2 * (beyond - matrix[edge][:, edge].toarray())
        return found
