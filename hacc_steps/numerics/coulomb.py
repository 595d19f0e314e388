"""Outgoing Coulomb waves at one radius, in the potential -Z/r with Z >= 0.

H_l(r) goes as exp(i(kr + (Z/k) ln 2kr)) at large r: the phases that depend on l are divided out,
so a wave c H_l has the far field c exp(i(kr + ...)) in every l. For closed channels and complex
energies only the logarithmic derivative of the decaying solution is defined. The continued
fractions are Steed's (Barnett, Comput. Phys. Commun. 27, 147).
"""

from typing import Any

import numpy as np
from scipy.special import loggamma

from hacc_steps.numerics.compiled import njit
from hacc_steps.numerics.records import Array

_MOST_TERMS = 2_000_000
# Deep under the barrier a wave would overflow. Amplitudes divide by it, so this is as good as infinite.
_LARGEST_WAVE = 1e100


@njit
def _outgoing_slope(k: complex, charge: float, radius: float, l: Any) -> complex:
    eta, rho = -charge / k, k * radius
    a, b = 1j * eta - l, 1j * eta + l + 1
    # Lentz's method, with the first term taken out so that it may vanish.
    denominator = 2 * (rho - eta + 1j)
    value, upper, lower = denominator, denominator, 0j
    for n in range(1, _MOST_TERMS):
        numerator = (a + n) * (b + n)
        denominator += 2j
        lower = 1 / (denominator + numerator * lower)
        upper = denominator + numerator / upper
        value *= upper * lower
        if abs(upper * lower - 1) < 1e-15:
            break
    return 1j * k * (1 - eta / rho + a * b / (value * rho))


@njit
def _regular_wave(k: float, charge: float, radius: float) -> tuple[float, float]:
    """F_0 and its radial derivative, up to a positive factor, by downward recurrence."""
    top = int(np.sqrt((k * radius) ** 2 + 2 * charge * radius) * 1.2) + 40
    value, slope = 1.0, (top + 1) / radius
    for l in range(top, 0, -1):
        s, r = l / radius - charge / l, np.sqrt(k * k + (charge / l) ** 2)
        lower = (s * value + slope) / r
        value, slope = lower, s * lower - r * value
        norm = abs(value) + abs(slope)
        value, slope = value / norm, slope / norm
    return value, slope


@njit
def _slopes(result: Array, k: Array, charge: float, radius: float) -> None:
    """As [energy, l]. Once the barrier outweighs the charge, the fraction would lose all its digits.

    From there on the wanted solution grows with l, which makes the recurrence stable.
    """
    for i in range(len(k)):
        for l in range(result.shape[1]):
            if l * l <= charge * radius:
                result[i, l] = _outgoing_slope(k[i], charge, radius, l)
            else:
                s = l / radius - charge / l
                result[i, l] = (k[i] * k[i] + (charge / l) ** 2) / (s - result[i, l - 1]) - s


@njit
def _open_waves(k: Array, charge: float, radius: float, l_max: int) -> tuple[Array, Array]:
    values = np.empty((len(k), l_max + 1), np.complex128)
    slopes = np.empty_like(values)
    for i in range(len(k)):
        slope = _outgoing_slope(k[i] + 0j, charge, radius, np.int64(0))
        regular, derivative = _regular_wave(k[i], charge, radius)
        value = (derivative - slope.real * regular) / slope.imag + 1j * regular
        value *= np.sqrt(k[i] / slope.imag) / abs(value)
        for l in range(1, l_max + 2):
            values[i, l - 1], slopes[i, l - 1] = value, slope
            s, r = l / radius - charge / l, np.sqrt(k[i] ** 2 + (charge / l) ** 2)
            ratio = (s - slope) / r
            slope = r / ratio - s
            if abs(value) < _LARGEST_WAVE:
                value *= ratio * 1j * r / (k[i] - 1j * charge / l)
    return values, slopes


def open_waves(energy: Array, charge: float, radius: float, l_max: int) -> tuple[Array, Array]:
    """H[energy, l] and H'/H at positive energies."""
    k = np.sqrt(2 * energy)
    values, slopes = _open_waves(k, float(charge), float(radius), int(l_max))
    return values * np.exp(-1j * loggamma(1 - 1j * charge / k).imag)[:, None], slopes


def boundary_slopes(energy: Array, charge: float, radius: float, degrees: Array) -> Array:
    """H'/H[energy, l] at any energies on or above the real axis."""
    is_open = (np.imag(energy) == 0) & (np.real(energy) > 0)
    result = np.empty((len(energy), len(degrees)), complex)
    result[is_open] = open_waves(energy[is_open].real, charge, radius, degrees.max())[1][:, degrees]
    # Exactly at threshold the fraction does not converge.
    k = np.sqrt(2 * np.where(energy[~is_open] == 0, -1e-10, energy[~is_open]) + 0j)
    closed = np.empty((len(k), degrees.max() + 1), complex)
    _slopes(closed, k, float(charge), float(radius))
    result[~is_open] = closed[:, degrees]
    return result
