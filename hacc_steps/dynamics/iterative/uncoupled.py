"""The resolvent of E_I + h with outgoing waves, for all channels at one total energy.

With u the radial functions on the surface and the matrix s of the outgoing wave, u' = s u,

    G = (E - E_I - h + |u> s <u| / 2)^-1 = g - g |u> (2 / s + <u|g|u>)^-1 <u| g

where g is diagonal. The two terms nearly cancel at a pole of g, so they are in double precision.
A closed channel gets a small `damping`, as the bound states of h would otherwise make G singular.
"""

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.dynamics.iterative.coupling import Coupling, Part

# In hartree. The caller takes it off again, so it only affects the number of steps.
_DAMPING = 2e-3


class Uncoupled:
    def __init__(self, coupling: Coupling, excess: Array, r_matrices: Array) -> None:
        """For each channel, the electron's energy and 1 / s."""
        self.parts = [each for each in coupling.parts if len(each.channels)]
        self.damping = (1j * _DAMPING * (excess <= 0)).astype(np.complex64)
        energies = excess + self.damping
        self._poles = [1 / (energies[p.channels] - p.orbitals.energy[:, None]) for p in self.parts]
        self._harmonics = r_matrices.shape[1]
        self._outside = [
            2 * r_matrices[np.ix_(p.channels, p.harmonics, p.harmonics)] for p in self.parts
        ]
        self._inverses = list(map(self._inverse, self.parts, self._poles, self._outside))

    def _inverse(self, part: Part, poles: Array, outside: Array) -> Array:
        surface = part.orbitals.surface
        matrices = np.array([surface * each.real @ surface.T for each in poles.T], complex)
        for closed in np.flatnonzero(self.damping[part.channels]):
            matrices[closed].imag = surface * poles[:, closed].imag @ surface.T
        return np.linalg.inv(matrices + outside)

    def __call__(self, sources: Array) -> tuple[Array, Array]:
        """The waves, and their values on the surface as [harmonic, channel, column]."""
        waves = np.zeros_like(sources)
        on_surface = np.zeros((self._harmonics, *sources.shape[1:]), complex)
        terms = self.parts, self._poles, self._inverses, self._outside
        for part, poles, inverse, outside in zip(*terms, strict=True):
            surface, places = part.orbitals.surface, (part.harmonics[:, None], part.channels)
            own = sources[part.states, part.channels] * poles[..., None]
            flux = (inverse @ _real_product(surface, own).swapaxes(0, 1)).swapaxes(0, 1)
            own -= _real_product(surface.T, flux) * poles[..., None]
            waves[part.states, part.channels] = own
            on_surface[places] = (outside @ flux.swapaxes(0, 1)).swapaxes(0, 1)
        return waves, on_surface

    def from_surface(self, values: Array, states: int) -> Array:
        """|u> times [harmonic, channel, column]."""
        result = np.zeros((states, *values.shape[1:]), np.complex64)
        for part in self.parts:
            own = values[part.harmonics[:, None], part.channels]
            result[part.states, part.channels] = _real_product(part.orbitals.surface.T, own)
        return result


def _real_product(matrix: Array, values: Array) -> Array:
    return np.tensordot(matrix, np.ascontiguousarray(values).view(float), 1).view(complex)
