"""A run's channels and thresholds with low-rank exchange, and the waves that one photon gives them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.dynamics.iterative.photoionization import Photoionization
from hacc_steps.dynamics.stationary.dipole_waves import DipoleWaves, Emission
from hacc_steps.inputs.config.model import ChannelModel
from hacc_steps.target.low_rank.record import LowRank
from hacc_steps.target.overlap.checks import missing_channel_warnings
from hacc_steps.target.overlap.selection import select_levels
from hacc_steps.target.overlap.shifts import large_shift_warnings, level_shifts, wanted_thresholds


class SelectedChannels:
    def __init__(self, inner: LowRank, model: ChannelModel) -> None:
        whole, self.ground_energy = inner.system, inner.system.neutrals[0].energy
        levels = select_levels(whole, model.channels)
        given, self.warnings = wanted_thresholds(whole, model.thresholds)
        shifts = level_shifts(whole, {}, given, self.ground_energy)
        self.warnings += large_shift_warnings(whole, {}, given, shifts, levels)
        self.warnings += missing_channel_warnings(whole, levels, self.ground_energy)
        ions = [replace(whole.ions[i], energy=whole.ions[i].energy + shifts[i]) for i in levels]
        self.system = replace(whole, ions=ions)
        self._inner, self.channels = inner, np.flatnonzero(np.isin(whole.channel_level, levels))
        self.thresholds = self.system.channel_energies - self.ground_energy

    @cached_property
    def _solver(self) -> Photoionization:
        return Photoionization(self._inner, self.channels, self.thresholds)

    def emission(self, photons: Array) -> Emission:
        length, gradient, slope = self._solver.amplitudes(photons)
        harmonics, nothing = self._solver.harmonics, np.zeros((3, 3, len(photons)))
        waves = [DipoleWaves(harmonics, *each, nothing) for each in zip(length, slope, strict=True)]
        velocity = [
            DipoleWaves(harmonics, each / photons[:, None], np.zeros(()), nothing)
            for each in gradient
        ]
        return Emission(waves, np.sum([each.tensor for each in velocity], axis=0), velocity)
