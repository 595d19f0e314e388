"""The part of H0 that couples the channels; see `low_rank.record`.

Vectors are complex, as [state, channel, column], with the states of one irrep after another.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from hacc_steps.base.numerics.linalg import offsets
from hacc_steps.base.records import Array
from hacc_steps.target.hole_states.record import pairs_of, photon_irreps
from hacc_steps.target.low_rank.ball import Ball
from hacc_steps.target.low_rank.record import LowRank, Orbitals
from hacc_steps.target.low_rank.smooth import SmoothGrid


@dataclass
class Part:
    """The electron's states of one irrep, and the channels in which a photon reaches them."""

    orbitals: Orbitals
    states: slice
    channels: Array
    harmonics: Array
    functions: Array
    virtual: Array


class Coupling:
    def __init__(self, inner: LowRank, channels: Array) -> None:
        """For these of the target's channels."""
        system, self.ball = inner.system, Ball(inner.radius, inner.l_max, inner.cut)
        self._grid, self.irreps = SmoothGrid(self.ball), system.channel_irreps[channels]
        self._direct = np.ascontiguousarray(inner.direct[..., channels[:, None], channels])
        of_harmonics = system.symmetry.harmonic_irreps(self.ball.harmonics)
        self._of_virtual = system.orbital_irreps[system.core_orbitals + system.channels :]
        starts = offsets([len(each.energy) for each in inner.orbitals])
        self.parts = [
            Part(
                each,
                slice(*starts[i : i + 2]),
                np.flatnonzero(np.isin(self.irreps ^ each.irrep, photon_irreps(system))),
                np.flatnonzero(of_harmonics == each.irrep),
                np.flatnonzero(of_harmonics[self.ball.harmonic] == each.irrep),
                np.flatnonzero(self._of_virtual == each.irrep),
            )
            for i, each in enumerate(inner.orbitals)
        ]
        # By the total irrep: each channel, the states that it then has, and their products.
        self._products: dict[int, list[tuple[int, slice, Array]]] = defaultdict(list)
        for part in self.parts:
            for own in part.channels.tolist():
                term = own, part.states, part.orbitals.products[channels[own]]
                self._products[self.irreps[own] ^ part.orbitals.irrep].append(term)
        self._pairs = []
        for block in inner.pairs:
            pairs = pairs_of(system, block.irrep)
            kept = np.isin(np.nonzero(pairs)[0], channels)
            matrix = block.interaction if kept.all() else block.interaction[np.ix_(kept, kept)]
            self._pairs.append((np.nonzero(pairs[channels])[::-1], matrix))

    def __call__(self, vectors: Array) -> Array:
        real, parts = vectors.view(np.float32), [p for p in self.parts if len(p.channels)]
        smooth = np.zeros((len(self.ball.harmonic), *real.shape[1:]), np.float32)
        virtual = np.zeros((len(self._of_virtual), *real.shape[1:]), np.float32)
        for part in parts:
            own, orbitals = real[part.states, part.channels], part.orbitals
            smooth[part.functions[:, None], part.channels] = _product(orbitals.smooth, own)
            virtual[part.virtual[:, None], part.channels] = _product(orbitals.virtual, own)
        smooth, images = self._between_smooth(smooth), np.zeros_like(real)
        for places, matrix in self._pairs:
            virtual[places] = matrix @ virtual[places]
        for part in parts:
            pieces = (
                (part.orbitals.smooth, smooth[part.functions[:, None], part.channels]),
                (part.orbitals.virtual, virtual[part.virtual[:, None], part.channels]),
            )
            images[part.states, part.channels] = sum(_product(a.T, b) for a, b in pieces)
        for terms in self._products.values():
            density = 2 * np.sum([real[states, i].T @ each for i, states, each in terms], axis=0)
            for i, states, each in terms:
                images[states, i] += each @ density.T
        return images.view(np.complex64)

    def _between_smooth(self, smooth: Array) -> Array:
        grid = self._grid
        values = grid.values(smooth.reshape(len(smooth), -1))
        values = values.reshape(*values.shape[:2], *smooth.shape[1:])
        values = self._direct @ values
        return grid.coefficients(values.reshape(*values.shape[:2], -1)).reshape(smooth.shape)


def _product(matrix: Array, vectors: Array) -> Array:
    """With few columns, OpenBLAS is up to three times faster on the transposes."""
    return np.moveaxis(np.tensordot(vectors, matrix, (0, 1)), -1, 0)
