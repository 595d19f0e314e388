"""One-photon amplitudes with low-rank exchange.

The wave psi is driven by the ground state's image. Its derivative by the energy solves the same equation,
with the source -psi - |u> s' <u|psi> / 2, in the terms of `uncoupled`.
"""

import numpy as np

from hacc_steps.base.machine.threads import in_threads
from hacc_steps.base.numerics.coulomb import boundary_slopes, open_waves
from hacc_steps.base.records import Array
from hacc_steps.dynamics.iterative.coupling import Coupling
from hacc_steps.dynamics.iterative.driven import Driven
from hacc_steps.dynamics.iterative.uncoupled import Uncoupled
from hacc_steps.target.hole_states.record import photon_irreps
from hacc_steps.target.low_rank.record import LowRank

# Of the residuals: for the amplitudes, and for their derivatives, which only give delays.
_TOLERANCE, _SLOPE_TOLERANCE = 3e-4, 3e-3
_ENERGY_STEP = 1e-7


class Photoionization:
    def __init__(self, inner: LowRank, channels: Array, thresholds: Array) -> None:
        """For these channels of the target, with these ionization energies."""
        self._coupling, self._thresholds = Coupling(inner, channels), thresholds
        self.harmonics, self._charge = self._coupling.ball.harmonics, inner.system.residual_charge
        irreps = photon_irreps(inner.system)
        # Axes of different irreps do not mix, so they share one column.
        self._column = np.array([irreps[:axis].count(each) for axis, each in enumerate(irreps)])
        images = np.concatenate([each.images[:, :, channels] for each in inner.orbitals], axis=3)
        sharing = self._column == np.unique(self._column)[:, None]
        sources = np.einsum("ca,fais->sifc", sharing, images)
        self._sources = sources.reshape(*sources.shape[:2], -1).astype(np.complex64)
        of_waves = inner.system.symmetry.harmonic_irreps(self.harmonics)[:, None]
        self._is_reached = (of_waves ^ self._coupling.irreps)[..., None] == irreps

    def amplitudes(self, photons: Array) -> Array:
        """[kind, channel, axis, photon energy, harmonic]. The kinds are r, grad, and d/dE of the first."""
        return np.array(list(in_threads(self._at, photons.tolist()))).transpose(3, 2, 4, 0, 1)

    def _at(self, photon: float) -> Array:
        excess, shape = photon - self._thresholds, self._sources.shape
        if excess.max() <= 0:
            return np.zeros((len(self.harmonics), len(excess), 3, 3), complex)
        ball, higher, length = self._coupling.ball, excess + _ENERGY_STEP, slice(shape[2] // 2)
        slopes, above = (
            boundary_slopes(each, self._charge, ball.radius, self.harmonics[:, 0])
            for each in (excess, higher)
        )
        uncoupled = Uncoupled(self._coupling, excess, np.array(list(map(np.diag, 1 / slopes))))
        driven = Driven(self._coupling, uncoupled)
        waves, values = driven.solve(self._sources, _TOLERANCE)
        flux = ((above - slopes) / (2 * _ENERGY_STEP)).T[..., None] * values[..., length]
        sources = -waves[..., length] - uncoupled.from_surface(flux, shape[0])
        changes = driven.solve(sources, _SLOPE_TOLERANCE)[1]
        here, there = self._normalisation(excess), self._normalisation(higher)
        changes = here * changes + (there - here) * (here != 0) / _ENERGY_STEP * values[..., length]
        found = np.dstack([here * values, changes]).reshape(*values.shape[:2], 3, -1)
        return np.asarray(found[..., self._column] * self._is_reached[:, :, None])

    def _normalisation(self, excess: Array) -> Array:
        """The amplitude over u on the surface, as [harmonic, channel, 1]."""
        ball, is_open = self._coupling.ball, excess > 0
        found = np.zeros((len(excess), ball.l_max + 1), complex)
        waves = open_waves(excess[is_open], self._charge, ball.radius, ball.l_max)[0]
        found[is_open] = np.sqrt(np.sqrt(2 * excess[is_open, None]) / (2 * np.pi)) / waves
        return found.T[self.harmonics[:, 0], :, None]
