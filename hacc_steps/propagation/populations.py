"""Populations during the pulse: of the low bound multiplets, and of each channel's outer wave.

The outer wave lies beyond the inner region and inside the far shell of `moments`, and has those
bound states taken out. What has crossed that shell is `motion.departed_ions`.
"""

import numpy as np

from hacc_steps.hamiltonian.bound_states import bound_multiplets
from hacc_steps.hamiltonian.layout import Layout
from hacc_steps.hamiltonian.support import State, Support
from hacc_steps.numerics.records import Array
from hacc_steps.propagation.moments import masks


class Populations:
    """Takes the samples. `low` is the layout without high waves, whose rows never move."""

    def __init__(self, low: Layout) -> None:
        self.multiplets, support = bound_multiplets(low), Support.whole(low)
        states = [support.pack(state) for each in self.multiplets for state in each.states(low)]
        self._owner = np.repeat(
            np.arange(len(self.multiplets)), [len(m.blocks) for m in self.multiplets]
        )
        self._rows = np.flatnonzero(np.any([each.waves.any(axis=1) for each in states], axis=0))
        self._inner = np.array([each.inner for each in states])
        self._waves = np.array([each.waves[self._rows].ravel() for each in states])
        self._mask = masks(low)[0] * (np.arange(low.points) >= low.model.bridge)
        self._channels = low.model.system.channels
        self.size = len(self.multiplets) + self._channels

    def follow(self, support: Support) -> None:
        products = support.layout.products[:, support.waves]
        rows = np.flatnonzero(np.diff(products.indptr))
        self._products, self._channel = products[rows], rows // (support.layout.l_max + 1) ** 2

    def sample(self, state: State) -> Array:
        """Those of the multiplets, and then of the channels."""
        amplitudes = self._inner @ state.inner + self._waves @ state.waves[self._rows].ravel()
        outer = state.waves[: self._products.shape[1]].astype(complex)
        outer[self._rows] -= (amplitudes @ self._waves).reshape(len(self._rows), -1)
        weights = abs(self._products @ outer[:, : len(self._mask)]) ** 2 @ self._mask
        return np.concatenate(
            [
                np.bincount(self._owner, abs(amplitudes) ** 2),
                np.bincount(self._channel, weights, self._channels),
            ]
        )
