"""The photoelectron's correlation with the ion, as far as the channels lack it.

In second order, an electron in the empty orbital p excites the ion from j to b while it moves to a.
At the ionization threshold that lowers it by the potential

    V_pq = - sum_jab w_j [2 (pa|jb) - (pb|ja)] (qa|jb) / (e_a + e_b - e_j)

where w_j is the mean occupation of a spin orbital j in the ion. The responses of `pseudo` give a
channel the excitations sum_jb u_jb, for a few u, with any a. What Hylleraas' functional gains in that
subspace is taken off, so that nothing counts twice and the rest is still attractive. The terms in
which the electron blocks the ion's own correlation are in the antisymmetrised channels already.
"""

from dataclasses import dataclass

import numpy as np
from pyscf import ao2mo

from hacc_steps.numerics.linalg import orthonormaliser
from hacc_steps.numerics.records import Array
from hacc_steps.states.orbitals import (
    Gaussians,
    Shell,
    multipole_operators,
    per_orbital,
    repulsion,
    stacked,
)

# In hartree. An open shell's averaged Fock operator may leave none.
_LEAST_GAP = 0.1
_INDEPENDENT = 1e-8
# Over the binding of the highest orbital: an inner valence has up to 4, and a core from 6 on.
_DEEPEST_VALENCE = 5.0


@dataclass
class Excitations:
    """Those of two electrons, as [p, j, a, b]; the weights w are in the integrals."""

    integrals: Array
    gaps: Array

    @property
    def couplings(self) -> Array:
        return np.asarray(2 * self.integrals - self.integrals.swapaxes(2, 3))

    def whole(self) -> Array:
        return -np.tensordot(self.couplings, self.integrals / self.gaps, ([1, 2, 3], [1, 2, 3]))

    def within(self, responses: Array) -> Array:
        """For amplitudes that are any function of a times one of these [u, j, b]."""
        count, _, empty = responses.shape
        direct = np.einsum("mjb,njb,jab->man", responses, responses, self.gaps, optimize=True)
        matrix = 2 * direct[..., None] * np.eye(empty)[:, None]
        matrix -= np.einsum("mjb,nja,jab->manb", responses, responses, self.gaps, optimize=True)
        sources = np.tensordot(responses, self.couplings, ([1, 2], [1, 3]))
        sources = sources.transpose(0, 2, 1).reshape(count * empty, len(self.integrals))
        return -sources.T @ np.linalg.solve(matrix.reshape(len(sources), len(sources)), sources)


def _left_in_ion(filled: Array, energies: Array) -> Array:
    """The valence shares the hole. A core has none of it, so an alkali's ion has no valence at all."""
    valence = filled * (energies >= _DEEPEST_VALENCE * min(energies.max(), -_LEAST_GAP))
    return np.asarray(filled - valence / valence.sum())


def correlation_potentials(
    gaussians: Gaussians, canonical: list[Shell], kept: list[Shell], shifts: list[float]
) -> Array:
    """In the `kept` orbitals: that of a channel without responses, and of one with.

    The sums run over all the `canonical` orbitals. `shifts` are those of the responses' orders.
    """
    occupied = [shell for shell in canonical if shell.electrons]
    virtual = [shell for shell in canonical if not shell.electrons]
    own = stacked(kept)[:, sum(shell.size for shell in occupied) :]
    if not own.size:
        return np.zeros((2, *[stacked(kept).shape[1]] * 2))
    holes, particles = stacked(occupied), stacked(virtual)
    below, above = (per_orbital(s, [each.value for each in s]) for s in (occupied, virtual))
    filled = per_orbital(occupied, [shell.electrons / shell.size for shell in occupied])
    weights = np.sqrt(_left_in_ion(filled, below) / 2)[:, None]
    integrals = ao2mo.general(
        repulsion(gaussians.molecule), (holes, particles, own, particles), compact=False
    )
    integrals = integrals.reshape(len(below), len(above), -1, len(above)).transpose(2, 0, 3, 1)
    gaps = np.maximum(above - below[:, None], _LEAST_GAP)
    excitations = Excitations(
        integrals * weights[..., None],
        np.maximum(above[:, None] + above - below[:, None, None], _LEAST_GAP),
    )
    images = weights * (holes.T @ multipole_operators(gaussians) @ particles)
    # The CI has the responses in the kept orbitals alone.
    inside = particles.T @ gaussians.overlap @ own
    responses = np.reshape([images / (gaps + shift) for shift in shifts], (-1, *gaps.shape))
    responses = (responses @ inside @ inside.T).reshape(-1, gaps.size)
    responses = orthonormaliser(responses @ responses.T, _INDEPENDENT).T @ responses
    whole = excitations.whole()
    rest = whole - excitations.within(responses.reshape(-1, *gaps.shape))
    return np.pad([whole, rest], ((0, 0), (len(below), 0), (len(below), 0)))
