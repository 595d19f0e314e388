"""Photoelectrons by listed channel, energy and direction in the lab, from their amplitudes."""

from collections.abc import Callable

import numpy as np

from hacc_steps.base.numerics.harmonics import unit_vectors
from hacc_steps.base.numerics.patterns import Pattern
from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.shape import completed_axes
from hacc_steps.dynamics.amplitudes.channels import (
    channel_groups,
    detected,
    listing,
    multiplet_groups,
)
from hacc_steps.dynamics.amplitudes.record import Amplitudes
from hacc_steps.inputs.config.run import Run
from hacc_steps.target.states.fine_structure import PAULI
from hacc_steps.target.states.record import System

# Harmonics with less than this share of the strongest one's yield do not set the angle grid.
_SIGNIFICANT = 1e-5


def _overlap(bra: Pattern, ket: Pattern) -> Array:
    """The integral over directions, by energy."""
    a, b = np.nonzero((bra.harmonics[:, None] == ket.harmonics).all(axis=2))
    return (bra.amplitude[:, a].conj() * ket.amplitude[:, b]).sum(axis=1)


class Distribution:
    """Of one calculation, or of all that it stands for in an ensemble."""

    def __init__(
        self, system: System, amplitudes: Amplitudes, run: Run, at_listed: bool = False
    ) -> None:
        self.system, self.is_shared = system, run.shares_multiplets
        self.energy = amplitudes.listed_energy if at_listed else amplitudes.energy
        values = amplitudes.listed_amplitude if at_listed else amplitudes.amplitude
        self._rotation = np.array(amplitudes.rotation)
        self._spin_axis = None if run.spin_axis is None else np.array(run.spin_axis)
        entries, values = detected(system, amplitudes.entries, values)
        owners = [entries[:, 0] == each for each in range(system.channels)]
        self._patterns = [Pattern(entries[own, 1:], values[:, own]) for own in owners]
        self._others = (
            amplitudes.other_yield if amplitudes.other_yield.size else np.zeros(len(owners))
        )
        weights = (abs(amplitudes.amplitude) ** 2).sum(axis=0)
        significant = abs(amplitudes.entries[weights >= _SIGNIFICANT * weights.max(), 1:])
        self.l_max, self._m_max = map(int, significant.max(axis=0))

    def azimuthal_degree(self, axes: Array) -> int:
        """The highest m about the z of these axes, which are columns in the lab."""
        if self._spin_axis is not None:
            return 0 if abs(self._spin_axis @ axes[:, 2]) > 1 - 1e-9 else self.l_max
        return self._m_max if abs((self._rotation @ axes)[2, 2]) > 1 - 1e-9 else self.l_max

    def _listed(self, function: Callable[[Pattern], Array], axes: Array | None = None) -> Array:
        shares, total = listing(self.system, self.is_shared), np.zeros(0)
        for pattern, column in zip(self._patterns, shares.T, strict=True):
            if not len(pattern.harmonics):  # A closed channel.
                continue
            values = function(pattern if axes is None else pattern.turned(self._rotation @ axes))
            if not total.size:
                total = np.zeros((len(shares), *values.shape), values.dtype)
            for row in np.flatnonzero(column):
                total[row] += float(column[row]) * values
        return total

    def by_energy(self) -> Array:
        """dP/dE as [listed, energy]."""
        return self._listed(lambda each: (abs(each.amplitude) ** 2).sum(axis=1))

    def on_grid(self, axes: Array, theta: Array, phi: Array) -> Array:
        """dP/dE dOmega as [listed, energy, theta, phi], in the angles of these axes."""
        if self._spin_axis is None:
            return self._listed(lambda each: each.on_grid(theta, phi), axes)
        cosines = np.clip(unit_vectors(theta, phi) @ axes.T @ self._spin_axis, -1, 1)
        distinct, places = np.unique(cosines.round(12), return_inverse=True)
        rings = self._listed(
            lambda each: each.on_rings(np.arccos(distinct)).astype(np.float32),
            completed_axes(self._spin_axis).T,
        )
        return rings[..., places.reshape(len(theta), len(phi))]

    def legendre_moments(self, orders: int) -> Array:
        """About lab z, as [listed, n from 0, energy]."""
        axis = np.eye(3)[2] if self._spin_axis is None else self._spin_axis
        moments = self._listed(lambda each: each.legendre_moments(orders), completed_axes(axis).T)
        return moments * np.polynomial.legendre.legvander(axis[2], orders).T

    def _true_patterns(self) -> dict[int, list[Pattern]]:
        """Of each listed channel but the pseudo-states; a fine-structure state has two spins."""
        return {
            row: [self._patterns[channel] for channel in np.flatnonzero(group)]
            for row, group in enumerate(channel_groups(self.system))
            if not self.system.ions[self.system.channel_level[group.argmax()]].pseudo
        }

    def spin_by_energy(self) -> Array:
        """dP/dE times the mean Pauli vector in the lab, as [listed, axis, energy]."""
        total = np.zeros((len(channel_groups(self.system)), 3, len(self.energy)))
        for row, spins in self._true_patterns().items():
            overlaps = [[_overlap(bra, ket) for ket in spins] for bra in spins]
            total[row] = self._rotation.T @ np.tensordot(PAULI, overlaps).real
        return total

    def ion_density_matrix(self) -> Array:
        """[listed, listed], with the photoelectron traced out. Pseudo-states have no coherences."""
        weights, groups = np.convolve(np.diff(self.energy), [0.5, 0.5]), channel_groups(self.system)
        matrix = np.zeros((len(groups),) * 2, complex)
        true = self._true_patterns()
        for row, firsts in true.items():
            for column, seconds in true.items():
                matrix[row, column] = weights @ sum(map(_overlap, seconds, firsts))
        if self.is_shared:
            matrix *= self._symmetric_coherences(groups.argmax(axis=1))
        others = listing(self.system, self.is_shared) @ self._others
        np.fill_diagonal(matrix, self.by_energy() @ weights + others)
        return matrix

    def _symmetric_coherences(self, channels: Array) -> Array:
        """Those that the molecule's symmetry leaves as they are, and so an ensemble keeps."""
        species = [self.system.ions[level].species for level in self.system.channel_level[channels]]
        is_single = multiplet_groups(self.system)[1] == 1
        return np.outer(is_single, is_single) & [[a == b for a in species] for b in species]
