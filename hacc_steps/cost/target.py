"""The sizes of a target, and the cost of the stages up to the overlap."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from hacc_steps.config.run import Run
from hacc_steps.config.target import Target
from hacc_steps.cost.record import Cost
from hacc_steps.states.frame import body_frame

_FLOPS = 2e10


@dataclass
class InnerSize:
    """Of the eigenstates that a run's overlap stage hands on."""

    channels: float
    blocks: float
    dimension: float  # Of one block.
    bytes: float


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

    def stage(self, stage: str, run: Run, reach: str = "all") -> Cost:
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
        whole = self.blocks(self.channels)
        count = {"axial": 2, "dipole": 3}.get(reach, count)
        return Cost(
            10 * whole[0] * whole[1] ** 2 + (8 * count + 70) * size**2,
            1 + 14 * count * size**3 / _FLOPS,
        )

    def inner(self, run: Run) -> "InnerSize":
        channels = min(run.channels.count or self.channels, self.channels)
        count, size = self.blocks(channels)
        return InnerSize(channels, count, size, 8 * count * size**2)
