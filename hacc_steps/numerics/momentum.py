"""The momentum distribution dP/d^3p = (dP/dE dOmega) / p at Cartesian momenta."""

import numpy as np

from hacc_steps.numerics.records import Array


def momentum_extent(energy: Array, spectra: Array, missed: float) -> float:
    """The momentum below which all but this share of the electrons of dP/dE [..., energy] lie."""
    spectrum = spectra.reshape(-1, len(energy)).sum(axis=0)
    share = np.cumsum(spectrum * np.gradient(energy)) if len(energy) > 1 else spectrum
    return float(np.sqrt(2 * energy[np.argmax(share >= (1 - missed) * share[-1])]))


def density_at(resolved: Array, energy: Array, x: Array, y: Array, z: Array) -> Array:
    """From dP/dE dOmega [energy, theta, phi], whose angles are evenly spaced."""
    from scipy.ndimage import map_coordinates

    p = np.maximum(np.sqrt(x * x + y * y + z * z), 1e-12)
    wrapped = np.concatenate([resolved, resolved[..., :1]], axis=-1)
    indices = [
        np.interp(p * p / 2, energy, np.arange(len(energy))),
        np.arccos(z / p) / np.pi * (resolved.shape[1] - 1),
        np.arctan2(y, x) / (2 * np.pi) % 1 * resolved.shape[2],
    ]
    values = map_coordinates(wrapped, np.broadcast_arrays(*indices), order=1, mode="nearest")
    # A Coulomb spectrum is finite at threshold, so the density has an integrable pole at p = 0.
    return np.asarray(values * (p * p / 2 <= energy[-1]) / np.maximum(p, 0.01))
