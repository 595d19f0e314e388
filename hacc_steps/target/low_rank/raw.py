"""Matrix elements of one electron between the ball's functions and the Gaussian orbitals.

The *raw* functions of an irrep are those of the ball, followed by the orbitals.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
from pyscf import gto
from scipy.linalg import lapack

from hacc_steps.base.machine.threads import in_threads
from hacc_steps.base.numerics.linalg import smooth_step_down
from hacc_steps.base.records import Array
from hacc_steps.target.hole_states.fitting import Fitting
from hacc_steps.target.hole_states.record import HoleStates
from hacc_steps.target.low_rank import quadrature
from hacc_steps.target.low_rank.ball import Ball
from hacc_steps.target.model.ball_sizes import gaussian_reach

_POINTS_AT_ONCE, _CELLS_AT_ONCE = 1500, 12
# Of the squared values that a cell's patterns may leave out at one point.
_NEGLIGIBLE = 1e-9
# An overlap is linear in a Gaussian's tail, and nearly dependent functions magnify its error.
_FARTHER = 1.25
# The ion's potential turns into that of its charge over this last share of the radius.
_FADING = 0.4


def fading(ball: Ball, radii: Array) -> Array:
    return smooth_step_down(radii, (1 - _FADING) * ball.radius, 1.1 * ball.radius)


def chunks(count: int) -> list[Array]:
    return np.array_split(np.arange(count), ceil(count / _POINTS_AT_ONCE))


@dataclass
class Fields:
    """Of one irrep, by one quadrature, so that nearly dependent functions cancel their errors."""

    local: Array  # [raw, raw]: the potential of the nuclei and of the mean ion.
    hole: Array  # [raw, orbital]: the mean hole's part of the local potential.
    # (f j|P) as [raw, occupied j, P], for the fitting functions that symmetry allows, and zeros.
    products: Array


class RawIntegrals:
    def __init__(self, states: HoleStates, ball: Ball) -> None:
        self.states, self.system, self.ball = states, states.system, ball
        self.molecule = gto.loads(states.molecule)
        self.fitting = Fitting(self.molecule, self.system.symmetry)
        self.occupied = self.system.core_orbitals + self.system.channels
        self.holes = slice(self.system.core_orbitals, self.occupied)
        self.factors = self.fitting.factors(states.orbitals[:, : self.occupied], states.orbitals)
        self.mean_hole = np.einsum("pii->p", self.factors[:, self.holes, self.holes])
        self.mean_hole /= self.system.channels
        self.irreps = self.system.symmetry.harmonic_irreps(ball.harmonics)[ball.harmonic]

    @cached_property
    def mixed(self) -> Array:
        """1, the kinetic energy, r and grad, as [operator, function of the ball, orbital]."""
        by_atom = in_threads(self._of_atom, range(self.molecule.natm))
        return np.asarray(np.concatenate(list(by_atom), axis=2) @ self.states.orbitals)

    def _of_atom(self, atom: int) -> Array:
        molecule, shells = self.molecule, self.molecule.aoslice_by_atom()[atom]
        reach = gaussian_reach(min(molecule.bas_exp(each).min() for each in range(*shells[:2])))
        points, weights = quadrature.about_atom(_FARTHER * reach, self.ball.momentum)
        points = points + molecule.atom_coord(atom)
        total = np.zeros((len(self.irreps), 8 * (shells[3] - shells[2])))
        for own in chunks(len(points)):
            f = molecule.eval_gto("GTOval_sph_deriv2", points[own], shls_slice=shells[:2])
            images = [f[0], -(f[4] + f[7] + f[9]) / 2, *points[own].T[..., None] * f[0], *f[1:4]]
            total += self.ball.values(points[own]) @ (np.hstack(images) * weights[own, None])
        return total.reshape(len(total), 8, -1).swapaxes(0, 1)

    def fields(self) -> dict[int, Fields]:
        """By irrep."""
        system, fitted = self.system, np.bincount(self.fitting.irreps).max()
        points, weights = quadrature.whole_ball(self.molecule, self.ball, system.symmetry.flips)
        irreps, found = np.concatenate([self.irreps, system.orbital_irreps]), {}
        for irrep in np.unique(irreps).tolist():
            raw, count = (irreps == irrep).sum(), (system.orbital_irreps == irrep).sum()
            products = np.zeros((raw, self.occupied, fitted), np.float32)
            found[irrep] = Fields(np.zeros((raw, raw)), np.zeros((raw, count)), products)
        cells = quadrature.compact_cells(points, _POINTS_AT_ONCE)
        for first in range(0, len(cells), _CELLS_AT_ONCE):
            group = cells[first : first + _CELLS_AT_ONCE]
            parts = list(in_threads(lambda own: self._in_cell(points[own], weights[own]), group))
            values, local, hole, products = map(np.concatenate, zip(*parts, strict=True))
            for irrep, fields in found.items():
                own = values[:, irreps == irrep].T
                fields.local += own @ local[:, irreps == irrep]
                fields.hole += own @ hole[:, system.orbital_irreps == irrep]
                single = own.astype(np.float32)
                for j, other in enumerate(system.orbital_irreps[: self.occupied]):
                    part = products[:, j, self.fitted_span(irrep ^ other)]
                    fields.products[:, j, : part.shape[1]] += single @ part
        return found

    def fitted_span(self, irrep: int) -> slice:
        return slice(*np.searchsorted(self.fitting.irreps, [irrep, irrep + 1]))

    def _in_cell(self, points: Array, weights: Array) -> tuple[Array, ...]:
        """The raw functions, and the images of `Fields`, on the few patterns that the first have here."""
        orbitals = self.states.orbitals.T @ self.molecule.eval_gto("GTOval_sph", points).T
        values = np.vstack([self.ball.values(points), orbitals]) * np.sqrt(weights)
        factor, order, rank, _ = lapack.dpstrf(values.T @ values, _NEGLIGIBLE, lower=True)
        patterns = np.linalg.qr(np.tril(factor[:, :rank])[np.argsort(order)])[0].T
        orbitals, values = values[len(self.irreps) :], patterns @ values.T
        fitted = self.fitting.potentials(points)
        local, hole = self._potentials(points, fitted)
        single, occupied, fitted = (
            each.astype(np.float32) for each in (patterns, orbitals[: self.occupied], fitted)
        )
        products = np.tensordot(single[:, None] * occupied, fitted, (2, 1))
        return (
            values,
            patterns * local @ patterns.T @ values,
            patterns * hole @ orbitals.T,
            products,
        )

    def _potentials(self, points: Array, fitted: Array) -> tuple[Array, Array]:
        """The local one, and the mean hole's part of it."""
        system, radii = self.system, np.linalg.norm(points, axis=1).clip(1e-9)
        distances = np.linalg.norm(points - np.array(system.positions)[:, None], axis=2)
        neutral = 2 * np.einsum("pii->p", self.factors[:, :, : self.occupied]) @ fitted
        neutral -= system.valence_charges @ (1 / distances)
        share = fading(self.ball, radii)
        local = share * (neutral - self.mean_hole @ fitted)
        local -= (1 - share) * system.residual_charge / radii
        return local + points @ self.states.stark.field, local - neutral
