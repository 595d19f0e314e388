"""The Fourier transform of the surface values, up to the end of the pulse."""

import numpy as np

from hacc_steps.hamiltonian.layout import Layout
from hacc_steps.numerics.records import Array
from hacc_steps.propagation.record import Propagation

_END_POINTS = 8
# Further below its threshold, a channel has died out long before the surface.
_DEEPEST = -0.3
_BLOCK = 64


def surface_waves(layout: Layout, propagation: Propagation) -> Array:
    """The stored entries as [time, u or u', wave]."""
    samples = propagation.surface.reshape(-1, len(propagation.entries))
    return (samples @ layout.on_entries(propagation.entries)).reshape(len(propagation.time), 2, -1)


def fourier_integral(
    samples: Array, step: float, energies: Array, band: tuple[float, float]
) -> Array:
    """int dt exp(iEt) f(t) up to t = 0, from samples [time, ...] that end there and start at zero.

    The trapezoidal rule is exact for a band-limited f, but for its abrupt end. There it is corrected
    so as to be exact for frequencies throughout the band.
    """
    count = len(samples)
    coarse = np.exp(-1j * step * np.outer(energies, np.arange(0, count, _BLOCK)))
    fine = np.exp(-1j * step * np.outer(energies, np.arange(_BLOCK)))
    weights = (coarse[:, :, None] * fine[:, None]).reshape(len(energies), coarse.shape[1] * _BLOCK)[
        :, :count
    ]
    nodes = np.mean(band) + np.ptp(band) / 2 * np.cos(
        np.pi * (np.arange(3 * _END_POINTS) + 0.5) / (3 * _END_POINTS)
    )
    angle = step * (energies - nodes[:, None])
    safe = np.where(abs(angle) < 1e-3, 1, angle)
    defect = -0.5 + 1j * np.where(abs(angle) < 1e-3, -angle / 12, 0.5 / np.tan(safe / 2) - 1 / safe)
    modes = np.exp(1j * step * np.outer(nodes, np.arange(_END_POINTS)))
    weights[:, :_END_POINTS] += (np.linalg.pinv(modes, rcond=1e-6) @ defect).T
    return step * np.tensordot(weights, samples[::-1], 1)


class History:
    def __init__(self, layout: Layout, propagation: Propagation) -> None:
        self.layout, self.step = layout, float(propagation.time[1] - propagation.time[0])
        waves = surface_waves(layout, propagation)
        self._levels = [
            np.ascontiguousarray(waves[:, :, layout.level == i])
            for i in range(len(layout.model.thresholds))
        ]

    def __call__(self, energies: Array) -> Array:
        """[total energy, u or u', wave]."""
        layout, highest = self.layout, self.layout.model.outer.max_energy
        result = np.zeros((len(energies), 2, layout.waves), complex)
        for level, threshold in enumerate(layout.model.thresholds):
            excess = energies - threshold
            rows = np.flatnonzero((excess.real > _DEEPEST) & (excess.real < np.pi / self.step))
            if np.iscomplexobj(energies):  # A contour needs an analytic function: all or nothing.
                rows = np.arange(len(energies) * (excess.real.max() > _DEEPEST))
            for part in np.array_split(rows, len(rows) // 512 + 1):
                result[np.ix_(part, np.arange(2), layout.level == level)] = fourier_integral(
                    self._levels[level], self.step, excess[part], (-0.05, highest)
                )
        return result
