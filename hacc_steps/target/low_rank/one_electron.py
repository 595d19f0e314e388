"""The operator h = F + V that all channels share: Fock's, plus the attraction V of the mean hole.

The electron lives in the virtual Gaussian orbitals, and in the ball's functions x made orthogonal to
all Gaussians, as in `overlap.pseudo_inverse`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from hacc_steps.base.numerics.linalg import canonical_signs
from hacc_steps.base.records import Array
from hacc_steps.target.low_rank.raw import Fields, RawIntegrals

# A combination of the ball's functions with less than this outside the Gaussians is dropped.
_DEPENDENT = 3e-4
# In hartree: the dropped ones are put here, below every state.
_PARKED = -1e3


@dataclass
class Eigenfunctions:
    """Of one irrep. Masks pick its functions from those of the ball and from the orbitals."""

    functions: Array
    orbitals: Array
    energies: Array
    on_ball: Array  # The coefficients [function, state] and
    on_orbitals: Array  # [orbital, state] of the raw functions.
    fock: Array  # <state|F|orbital>, which for an occupied one shows what the Gaussians lack.
    products: Array  # As in `Fields`, but [state, channel, P].


class Orthogonal:
    """x = (ball - orbitals u^T) (1 + D f D^T), with D the singular vectors of the overlap u."""

    def __init__(self, overlap: Array) -> None:
        self.overlap = overlap
        self._directions, values, _ = np.linalg.svd(overlap, full_matrices=False)
        outside = 1 - values**2
        kept = outside > _DEPENDENT
        self._factors = kept / np.sqrt(np.where(kept, outside, 1)) - 1
        self.dropped = self._directions[:, ~kept]

    def on_ball(self, coefficients: Array) -> Array:
        directions = self._directions.astype(coefficients.dtype)
        scaled = directions * self._factors.astype(coefficients.dtype)
        return np.asarray(coefficients + scaled @ (directions.T @ coefficients))

    def tested(self, matrix: Array) -> Array:
        """[raw function, ...] as [x, ...]."""
        on_ball, on_orbitals = np.vsplit(matrix, [len(self.overlap)])
        return self.on_ball(on_ball - self.overlap.astype(matrix.dtype) @ on_orbitals)


def eigenfunctions(raw: RawIntegrals, irrep: int, fields: Fields) -> Eigenfunctions:
    functions, orbitals = raw.irreps == irrep, raw.system.orbital_irreps == irrep
    overlap, kinetic = (each[np.ix_(functions, orbitals)] for each in raw.mixed[:2])
    space, gaussians, size = Orthogonal(overlap), raw.states.orbitals[:, orbitals], len(overlap)
    matrix = fields.local
    matrix[np.diag_indices(size)] += raw.ball.kinetic[functions]
    matrix[:size, size:] += kinetic
    matrix[size:, :size] += kinetic.T
    matrix[size:, size:] += gaussians.T @ raw.molecule.intor("int1e_kin") @ gaussians
    half = space.tested(matrix)
    # Exchange is sum_jP (x j|P) (P|j y).
    products = space.tested(fields.products.reshape(len(matrix), -1))
    analytic = np.zeros((orbitals.sum(), *fields.products.shape[1:]), np.float32)
    for j, other in enumerate(raw.system.orbital_irreps[: raw.occupied]):
        part = raw.factors[raw.fitted_span(irrep ^ other), j][:, orbitals]
        analytic[:, j, : len(part)] = part.T
    mixed = half[:, size:] - np.tensordot(
        products.reshape(size, *analytic.shape[1:]), analytic, ([1, 2], [1, 2])
    )
    outer = space.tested(half.T) - products @ products.T
    outer += _PARKED * space.dropped @ space.dropped.T
    is_virtual = np.flatnonzero(orbitals) >= raw.occupied
    inner = np.diag(raw.states.orbital_energy[orbitals]) + fields.hole[size:]
    inner, coupling = inner[np.ix_(is_virtual, is_virtual)], mixed[:, is_virtual]
    energies, vectors = eigh(np.block([[outer, coupling], [coupling.T, inner]]), driver="evd")
    energies, vectors = energies[space.dropped.shape[1] :], vectors[:, space.dropped.shape[1] :]
    vectors *= canonical_signs(vectors)
    on_ball = space.on_ball(vectors[:size])
    on_orbitals = -overlap.T @ on_ball
    on_orbitals[is_virtual] += vectors[size:]
    fock = np.zeros((len(energies), len(orbitals)))
    fock[:, orbitals] = vectors[:size].T @ (mixed - space.tested(fields.hole))
    products = np.vstack(
        [products.reshape(size, *analytic.shape[1:])[:, raw.holes], analytic[is_virtual, raw.holes]]
    )
    products = np.tensordot(vectors.T.astype(np.float32), products, 1)
    return Eigenfunctions(functions, orbitals, energies, on_ball, on_orbitals, fock, products)
