"""Ionization energies from the electron propagator in renormalised partial third order, P3+.

A hole in the orbital p has the energy E = e_p + Sigma(E), with (Ortiz, J. Chem. Phys. 104, 7599, and
Int. J. Quantum Chem. 105, 803)

    Sigma = Sigma_2ph + S(V) + [S(W) + S(U)] / [1 - S(W) / S(V)],    S(X) = sum V X / 2 D

V = <pa||ij> couples the hole to two holes and a particle, and D = E + e_a - e_i - e_j. W is what the
pairs of the ground state add to V, and U is the interaction among those three in first order.
Arrays are [a, i, j], where p and i have one spin, and a and j the other.
"""

from collections.abc import Callable

import numpy as np

from hacc_steps.base.records import Array

# In hartree. An inner-valence hole lies among the poles of Sigma, and fragments. Poles closer than
# this are damped, which gives the centre of its fragments.
_SMOOTHING = 0.2
# Each step goes this share of the way, which is about a hole's pole strength.
_STEP, _STEPS = 0.85, 4
_NEARBY = 0.01  # In hartree, for a derivative in single precision.


class Propagator:
    def __init__(self, factors: Array, energies: Array, occupied: int) -> None:
        """`factors` are (P|pq) for canonical orbitals without the frozen core."""
        o, v = slice(occupied), slice(occupied, None)
        self._below, self._above = energies[o], energies[v]
        self._oo, self._ov, self._vv = (
            np.ascontiguousarray(factors[:, p, q], np.float32) for p, q in ((o, o), (o, v), (v, v))
        )
        self._oooo = _product(self._oo, self._oo)
        self._ovov = _product(self._ov, self._ov)
        self._ovvo = np.ascontiguousarray(_product(self._oo, self._vv).transpose(0, 3, 2, 1))
        gaps = self._below[:, None] - self._above
        self._pairs = self._ovov / np.add.outer(gaps, gaps).astype(np.float32)

    def pole(self, p: int) -> tuple[float, float]:
        """The ionization energy, and the share of the hole that this state has."""
        self_energy, energy = self._self_energy(p), self._below[p]
        for _ in range(_STEPS):
            last, value = energy, self_energy(energy)
            energy += _STEP * (self._below[p] + value - energy)
        slope = (self_energy(last + _NEARBY) - value) / _NEARBY
        return float(-energy), 1 / (1 - slope)

    def _self_energy(self, p: int) -> Callable[[float], float]:
        below, above = self._below, self._above
        coupling = _product(self._ov, self._oo[:, p]).transpose(1, 2, 0)
        pair_part, weights = self._from_pairs(p, coupling), 2 * coupling - coupling.swapaxes(1, 2)
        particles = self._ovov[p]  # [a, i, b]
        strengths = particles * (2 * particles - particles.swapaxes(0, 2))

        def at(energy: float) -> float:
            two_particles = strengths / (energy + below[:, None] - above[:, None, None] - above)
            inverse = _smooth_inverse(energy + above[:, None, None] - below[:, None] - below)
            amplitudes = (coupling * inverse).astype(np.float32)
            second, paired, interacting = (
                float((weights * inverse * each).sum())
                for each in (coupling, pair_part, self._interaction(amplitudes))
            )
            scale = 1 + max(-paired / second, 0) if second > 0 else 1
            return float(two_particles.sum()) + second + (paired + interacting) / scale

        return at

    def _from_pairs(self, p: int, coupling: Array) -> Array:
        """W. The amplitudes of the pairs are [i, a, j, b]."""
        pairs, crossed = self._pairs, _product(self._ov[:, p], self._oo)  # (pb|ki)
        ladder = _product(self._ov[:, p], self._vv)  # (pb|ac)
        return np.asarray(
            _sum("bac,ibjc->aij", ladder, pairs)
            + _sum("bik,jakb->aij", 2 * coupling - crossed, pairs)
            - _sum("bik,jbka->aij", coupling, pairs)
            - _sum("bkj,ibka->aij", crossed, pairs)
        )

    def _interaction(self, amplitudes: Array) -> Array:
        """U."""
        return np.asarray(
            _sum("kbaj,bik->aij", self._ovvo, amplitudes)
            + _sum("kbai,bkj->aij", self._ovvo, amplitudes)
            - _sum("kilj,akl->aij", self._oooo, amplitudes)
            - _sum("kbja,bik->aij", self._ovov, 2 * amplitudes - amplitudes.swapaxes(1, 2))
        )


def _product(first: Array, second: Array) -> Array:
    return np.tensordot(first, second, (0, 0))


def _sum(indices: str, *tensors: Array) -> Array:
    return np.asarray(np.einsum(indices, *tensors, optimize=True))


def _smooth_inverse(gaps: Array) -> Array:
    return np.asarray(-np.expm1(-((gaps / _SMOOTHING) ** 2)) * gaps / (gaps**2 + 1e-30))
