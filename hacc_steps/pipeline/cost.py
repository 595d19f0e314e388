"""Estimates of a job's memory and time, from the config alone. docs/performance.md explains them."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from hacc_steps.config.run import Run
from hacc_steps.config.target import Target
from hacc_steps.numerics.field import Field
from hacc_steps.pipeline.variants import reach
from hacc_steps.propagation.orientation import geometry_to_lab
from hacc_steps.propagation.sizes import default_l_max, default_radius
from hacc_steps.states.frame import body_frame

_BASE_BYTES = 4e8
_FLOPS = 2e10


@dataclass
class Cost:
    bytes: float
    seconds: float  # On one core.

    @property
    def gigabytes(self) -> float:
        return (self.bytes + _BASE_BYTES) / 1e9


class TargetSize:
    def __init__(self, target: Target, method: str) -> None:
        self.target, self.frame, self.method = target, body_frame(target), method
        self.channels = (target.ionic_states or target.valence_orbitals) * (
            1 + 3.5 * target.response_orders
        )
        if target.has_inner_holes:  # From nitrogen on, an s shell is one, and gives two states.
            self.channels += int((self.frame.charges > 6).sum())
        distances = np.linalg.norm(self.frame.positions, axis=1)
        self.sharpness = float((np.maximum(self.frame.charges, 2.5) * distances).max())
        self.l_max = target.grid.l_max or 3 + max(2, ceil(0.6 * self.sharpness))
        self.irreps = 2 ** len(self.frame.symmetry.flips)
        self.electrons = target.electrons - 2 * target.frozen_core
        self.orbitals = (
            target.ci.orbitals
            if isinstance(target.ci.orbitals, int)
            else max(40, 5 * target.valence_orbitals)
        )
        excited = max((target.ionic_states or 0) - target.valence_orbitals, 0)
        self.points = (55 + 8 * len(set(distances.round(3))) + 25 * excited**0.5) * max(
            target.grid.refinement, 1
        )
        if method == "two_electron":
            self.channels, self.points = 55, 55
        if target.electrons == 1:
            self.orbitals, self.l_max = 1, self.l_max - 3

    def blocks(self, channels: float) -> tuple[float, float]:
        """The number of species in the inner region, and the dimension of each."""
        waves = channels * (self.l_max + 1)
        if self.frame.symmetry.rotations == "all":
            return self.l_max + 3, 0.75 * channels * self.points
        if self.method == "two_electron":  # Only M = 0 is reached.
            return 2, waves * self.points / 3.5
        if self.frame.symmetry.rotations == "about_z":
            return 1.5 * self.irreps, 4 / self.irreps * waves * self.points
        return self.irreps, waves * (self.l_max + 1) / self.irreps * self.points

    def stage(self, stage: str, run: Run) -> Cost:
        determinants = min(self.target.ci.size, self.orbitals**self.electrons / self.irreps / 2)
        pairs = determinants * self.electrons**2 / 2
        tensor = self.channels**2 * self.orbitals**4 / self.irreps * (self.electrons > 2)
        channels = min(run.channels.count or self.channels, self.channels)
        count, size = self.blocks(self.channels if stage == "integrals" else channels)
        matrices = 8 * count * size**2
        if stage == "states":
            return Cost(4e8 + 50 * pairs, 5 + 3e-7 * pairs * (self.channels + 1))
        if stage == "projection":
            return Cost(3e8 + 1e6 * self.sharpness**2, 2 + 0.05 * self.sharpness**2)
        if stage == "densities":
            return Cost(
                150 * pairs + 14 * tensor + 40 * self.orbitals**4,
                1 + 1e-6 * pairs * self.channels,
            )
        if stage == "two_electron":
            return Cost(3 * matrices, 5 + 3e-8 * matrices)
        if stage == "integrals":
            three_orbital = self.points * (self.l_max + 1) ** 2 * self.orbitals**3 / self.irreps**2
            return Cost(
                8e8 + 1.5 * matrices + 7 * tensor + 16 * three_orbital,
                5 + 5e-8 * matrices + 3e-7 * tensor + 0.5 * self.sharpness**2,
            )
        if stage == "overlap":
            whole = self.blocks(self.channels)
            count = {"axial": 2, "dipole": 3}.get(reach(run, self.frame), count)
            return Cost(
                10 * whole[0] * whole[1] ** 2 + (8 * count + 70) * size**2,
                1 + 14 * count * size**3 / _FLOPS,
            )
        if run.pulse:
            return self._pulsed(stage, run, channels, matrices, size)
        repeats = {"static_rate": 1e3, "levels": 500, "cross_section": 2 * len(run.photon_energy)}[
            stage
        ]
        return Cost(3e8 + 3 * matrices, 2 + repeats * matrices / 5e9)

    def _pulsed(self, stage: str, run: Run, channels: float, matrices: float, size: float) -> Cost:
        field, numerics, rotations = (
            Field(run.pulse, self.frame.axes @ geometry_to_lab(run).T),
            run.numerics,
            self.frame.symmetry.rotations,
        )
        energy = numerics.max_energy or field.max_energy
        degrees = 1 + max(numerics.l_max or default_l_max(field, 6.0), self.l_max)
        radius = (numerics.radius or default_radius(field, 1)) + field.peaks[2]
        is_linear = len(field.directions) == 1
        axial = is_linear and (
            rotations == "all"
            or (rotations == "about_z" and abs(field.directions[0, 2]) > 1 - 1e-9)
        )
        waves = channels * degrees * (0.8 if axial else degrees / min(self.irreps, 2))
        functions = waves * (
            self.points + 25 + radius * numerics.refinement * np.sqrt(2 * max(energy, 1)) / 1.3
        )
        samples = (field.stop - field.start) / (
            numerics.time_step or min(1.2 / (energy + 0.9), 0.33)
        )
        stored = 32 * 1.5 * samples * waves
        if stage != "propagation":
            return Cost(
                4e8 + matrices + 4 * stored + 2e5 * waves,
                2
                + 3e-6 * samples * waves
                + 0.01 * waves
                + 5e-3 * size
                + 1e-4 * (size / self.points) ** 3,
            )
        products = (
            7
            * samples
            * (1 + field.peaks[0])
            * max(1e-4 / numerics.tolerance, 1) ** (1 / 3)
            * (1 + 9 * (numerics.integrator == "rk4"))
        )
        inner = matrices * (2 / self.blocks(channels)[0] if axial and rotations == "about_z" else 1)
        return Cost(
            2 * matrices + 600 * functions + 4 * stored,
            2 + products * (3e-8 * functions + inner / 1e10),
        )
