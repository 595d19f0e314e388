"""The photoelectron's correlation with the ion, as far as the channels lack it.

In second order, an electron in the empty orbital p excites the ion from j to b while it moves to a.
At the ionization threshold that lowers it by the potential

    V_pq = - sum_jab w_j [2 (pa|jb) - (pb|ja)] (qa|jb) / (e_a + e_b - e_j)

where w_j is the mean occupation of a spin orbital j in the ion. The responses of `pseudo` give a
channel the excitations sum_jb u_jb, for a few u, with any a. What Hylleraas' functional gains in that
subspace is taken off, so that nothing counts twice and the rest is still attractive. The terms in
which the electron blocks the ion's own correlation are in the antisymmetrised channels already.

An electron of energy e makes these excitations for real. The potential then has the imaginary part
-W(e), with pi delta(e - e_a - e_b + e_j) in place of the denominator. Where these poles lie matters
to W, so they get the Coulomb energy of the two holes and two electrons, as in Epstein-Nesbet theory.
Gaussians give few of them, so each is spread over the logarithm of the energy. It keeps its share of V.
"""

from dataclasses import dataclass

import numpy as np
from pyscf import ao2mo, scf

from hacc_steps.base.numerics.linalg import orthonormaliser
from hacc_steps.base.records import Array
from hacc_steps.target.model.record import RESPONSES_PER_STATE
from hacc_steps.target.orbitals import orbitals
from hacc_steps.target.orbitals.orbitals import Gaussians, Shell, orbital_values, repulsion, stacked
from hacc_steps.target.states.record import ABSORPTION_ENERGIES, DEEPEST_VALENCE

# In hartree. An open shell's averaged Fock operator may leave none.
_LEAST_GAP = 0.1
_INDEPENDENT = 1e-8
# Of a pole's logarithm. The empty orbitals of one l follow at a factor of about 3, so the sums of two
# at about 2, and this leaves no dip between those.
_SPREAD = 0.4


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

    def absorption(self, attraction: Array) -> Array:
        """W as [energy, p, q], at the `ABSORPTION_ENERGIES`. The `attraction` [a, b] lowers the poles."""
        logarithms = np.log(np.maximum(self.gaps - attraction, _LEAST_GAP))
        couplings, found = self.couplings, []
        for energy in ABSORPTION_ENERGIES:
            density = np.exp(-(((logarithms - np.log(energy)) / _SPREAD) ** 2) / 2)
            weights = np.sqrt(np.pi / 2) / _SPREAD * density / self.gaps
            found.append(np.tensordot(couplings, self.integrals * weights, ([1, 2, 3], [1, 2, 3])))
        return np.array(found)

    def outside(self, responses: Array) -> "Excitations":
        """What is left by amplitudes that are any function of a times one of these [u, j, b]."""
        count, _, empty = responses.shape
        direct = np.einsum("mjb,njb,jab->man", responses, responses, self.gaps, optimize=True)
        matrix = 2 * direct[..., None] * np.eye(empty)[:, None]
        matrix -= np.einsum("mjb,nja,jab->manb", responses, responses, self.gaps, optimize=True)
        sources = np.tensordot(responses, self.couplings, ([1, 2], [1, 3]))
        sources = sources.transpose(0, 2, 1).reshape(count * empty, len(self.integrals))
        solved = np.linalg.solve(matrix.reshape(len(sources), len(sources)), sources)
        solved = solved.reshape(count, empty, len(self.integrals))
        amplitudes = np.einsum("map,mjb->pjab", solved, responses, optimize=True)
        return Excitations(self.integrals - self.gaps * amplitudes, self.gaps)


def _left_in_ion(filled: Array, energies: Array) -> Array:
    """The valence shares the hole. A core has none of it, so an alkali's ion has no valence at all."""
    valence = filled * (energies >= DEEPEST_VALENCE * min(energies.max(), -_LEAST_GAP))
    return np.asarray(filled - valence / valence.sum())


def _attraction(gaussians: Gaussians, holes: Array, shares: Array, particles: Array) -> Array:
    """[a, b], for two holes that are shared like this. The electrons meet as they meet the hole."""
    density = holes * shares @ holes.T
    potential = scf.hf.dot_eri_dm(repulsion(gaussians.molecule), density, hermi=1, with_k=False)[0]
    own, each = np.vdot(density, potential), (particles * (potential @ particles)).sum(axis=0)
    return np.asarray(2 * np.add.outer(each, each) - own - np.outer(each, each) / own)


def correlation_potentials(
    gaussians: Gaussians,
    canonical: list[Shell],
    kept: list[Shell],
    shifts: list[float],
    quadrupoles: bool = False,
) -> tuple[Array, Array]:
    """V and W in the `kept` orbitals, each for a channel without responses and for one with.

    The sums run over all the `canonical` orbitals. `shifts` are those of the responses' orders.
    """
    occupied, virtual = orbitals.occupied_and_virtual(canonical)
    own = stacked(kept)[:, sum(shell.size for shell in occupied) :]
    if not own.size:
        shape = [stacked(kept).shape[1]] * 2
        return np.zeros((2, *shape)), np.zeros((2, len(ABSORPTION_ENERGIES), *shape))
    holes, particles = stacked(occupied), stacked(virtual)
    below, above = orbital_values(occupied), orbital_values(virtual)
    filled = orbitals.per_orbital(occupied, [shell.electrons / shell.size for shell in occupied])
    weights = np.sqrt(_left_in_ion(filled, below) / 2)[:, None]
    integrals = ao2mo.general(
        repulsion(gaussians.molecule), (holes, particles, own, particles), compact=False
    )
    integrals = integrals.reshape(len(below), len(above), -1, len(above)).transpose(2, 0, 3, 1)
    gaps = np.maximum(above - below[:, None], _LEAST_GAP)
    pair_gaps = np.maximum(above[:, None] + above - below[:, None, None], _LEAST_GAP)
    excitations = Excitations(integrals * weights[..., None], pair_gaps)
    images = weights * (holes.T @ orbitals.multipole_operators(gaussians, quadrupoles) @ particles)
    # The CI has the responses in the kept orbitals alone.
    inside = particles.T @ gaussians.overlap @ own
    by_order = [images[: RESPONSES_PER_STATE if s else None] / (gaps + s) for s in shifts]
    responses = np.vstack([images[:0], *by_order])
    responses = (responses @ inside @ inside.T).reshape(-1, gaps.size)
    responses = orthonormaliser(responses @ responses.T, _INDEPENDENT).T @ responses
    kinds = excitations, excitations.outside(responses.reshape(-1, *gaps.shape))
    attraction = _attraction(gaussians, holes, filled - _left_in_ion(filled, below), particles)
    return (
        after_zeros(np.array([each.whole() for each in kinds]), len(below)),
        after_zeros(np.array([each.absorption(attraction) for each in kinds]), len(below)),
    )


def after_zeros(matrices: Array, count: int) -> Array:
    """With so many orbitals in front, on which they do not act."""
    return np.pad(matrices, [(0, 0)] * (matrices.ndim - 2) + [(count, 0)] * 2)
