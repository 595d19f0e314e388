"""One-photon amplitudes from the resolvent, in length gauge.

D_i(k) is the amplitude for light along body axis i and emission in direction k. With angle brackets
for the integral over k, and the light's polarisation e, sigma = (4 pi^2 omega / c) <|e . D|^2>.
"""

from dataclasses import dataclass

import numpy as np

from hacc_steps.base.numerics.harmonics import direction_matrices, evaluate, flat_index
from hacc_steps.base.records import Array
from hacc_steps.dynamics.amplitudes.channels import detected
from hacc_steps.dynamics.stationary.fragments import broadening
from hacc_steps.dynamics.stationary.outgoing_waves import ENERGY_STEP, outgoing_waves
from hacc_steps.dynamics.stationary.response import Response


@dataclass
class DipoleWaves:
    """Of one channel."""

    harmonics: Array
    amplitude: Array  # [i, photon energy, harmonic]
    slope: Array  # Its derivative by the energy.
    # What `damping` adds to the `tensor`. Its electrons are taken as isotropic, and have no phase.
    absorbed: Array

    @property
    def tensor(self) -> Array:
        """<D_i D_j*> as [i, j, photon energy]."""
        own = np.einsum("ieh,jeh->ije", self.amplitude, self.amplitude.conj()).real
        return own + self.absorbed

    def times_direction(self, amplitude: Array) -> Array:
        """k_j D_i as [j, i, photon energy, harmonic of the whole set one l higher]."""
        matrices = direction_matrices(int(self.harmonics[:, 0].max(initial=0)) + 1)
        rows = flat_index(self.harmonics)
        return np.array([[each @ matrix[rows] for each in amplitude] for matrix in matrices])

    def along_light(self, lead: Array, weight: Array | None = None) -> tuple[Array, Array]:
        """<|D . k|^2>, and its product with the energy derivative of the phase of D . k.

        Phases count from a point that is `lead` [photon energy, xyz] times the speed from the centre.
        `weight` is that of the directions k, as a matrix between harmonics.
        """
        value = np.trace(self.times_direction(self.amplitude))
        slope = np.trace(self.times_direction(self.slope))
        matrices = direction_matrices(int(self.harmonics[:, 0].max(initial=0)) + 1)
        offset = sum(lead[:, [i]] * (value @ matrix) for i, matrix in enumerate(matrices))
        size = value.shape[-1]
        bra = value.conj() if weight is None else value.conj() @ weight[:size, :size]
        along = (bra * value).real.sum(axis=-1) + np.trace(self.absorbed) / 3
        return along, (bra * (slope + 1j * offset)).imag.sum(axis=-1)

    def circulation(self, mean_square: Array) -> Array:
        """Im <k . mean_square (D x D*)>, which only a chiral target has."""
        turned = self.times_direction(self.amplitude)[..., flat_index(self.harmonics)]
        turned = np.tensordot(mean_square, turned, 1)
        cycles = ((0, 1, 2), (1, 2, 0), (2, 0, 1))
        products = [turned[a, b] * self.amplitude[c].conj() for a, b, c in cycles]
        return 2 * np.sum(products, axis=(0, -1)).imag

    def pattern(self, polarisation: Array, directions: Array) -> Array:
        """|e . D|^2 as [photon energy, direction]."""
        isotropic = (polarisation @ self.absorbed.T @ polarisation)[:, None] / (4 * np.pi)
        if not len(self.harmonics):
            return isotropic.repeat(len(directions), axis=1)
        values = evaluate(self.harmonics, directions)
        own = np.tensordot(polarisation, self.amplitude, 1)
        return (own.real @ values) ** 2 + (own.imag @ values) ** 2 + isotropic


@dataclass
class Emission:
    """At some photon energies. The velocity form has p / omega in place of r."""

    waves: list[DipoleWaves]
    velocity_tensor: Array  # `DipoleWaves.tensor` of all channels together.
    velocity_waves: list[DipoleWaves] | None = None


def emission(response: Response, photons: Array) -> Emission:
    waves, of_momentum = dipole_waves(response, photons)
    tensor = of_momentum / photons**2
    return Emission(waves, np.eye(3)[..., None] * tensor if response.is_spherical else tensor)


def dipole_waves(
    response: Response, photons: Array, with_velocity: bool = True
) -> tuple[list[DipoleWaves], Array]:
    """By channel; and their summed tensor with p in place of r, as the two forms share most work."""
    layout, positions = response.layout, response.images
    directions = np.eye(3)[2:] if response.is_spherical else np.eye(3)
    momenta = response.momentum_images(directions) if with_velocity else positions[:0]
    waves, absorbed = outgoing_waves(
        response.outgoing, response.energy, photons, positions, momenta
    )
    waves *= broadening(response, photons, waves[:3, :, 0])[:, None]
    velocity = waves[3:, :, 0]
    of_momentum = np.einsum("iew,jew->ije", velocity, velocity.conj()).real + absorbed[3:, 3:]
    waves, absorbed = waves[:3].reshape(-1, layout.waves), absorbed[:3, :3]
    system, entries = layout.model.system, layout.entries
    entries, values = detected(system, entries, waves @ layout.on_entries(entries).T)
    values, shifted = values.reshape(3, len(photons), 2, -1).transpose(2, 0, 1, 3)
    slope = (shifted - values) / ENERGY_STEP
    owners = (entries[:, 0] == channel for channel in range(system.channels))
    found = [
        DipoleWaves(entries[own, 1:], values[..., own], slope[..., own], 0 * absorbed)
        for own in owners
    ]
    found[-1].absorbed = absorbed  # Pseudo-states come last.
    return found, of_momentum
