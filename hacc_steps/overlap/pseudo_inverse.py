"""The overlap's pseudo-inverse, in factored form.

Grid functions are made orthogonal to the orbitals, x = |i> - |phi_k> u_ik, which makes them
orthogonal to the whole inner space. Their overlap 1 - u u^T differs from the unit matrix only along
the few singular vectors of u, and a singular value near one is a linear dependence. The rest of the
dependence is in the small overlap of the inner space. With X the columns found here, X X^T is the
pseudo-inverse, and the equations of motion on those columns have a unit overlap.
"""

from dataclasses import dataclass

import numpy as np

from hacc_steps.numerics.linalg import orthonormaliser
from hacc_steps.numerics.records import Array

# The inner overlap is analytic, so it stays accurate much closer to singularity.
_INNER_MARGIN = 1e-2


@dataclass
class Independent:
    inner: Array  # [inner function, column]
    grid: Array  # [grid function, column]
    orbital: Array  # u^T grid: what is subtracted to make those columns orthogonal to the orbitals

    def hamiltonian(self, inner: Array, field: Array, coupling: Array) -> Array:
        """H on the inner columns followed by the grid ones, from the matrices of the integrals."""
        tests = np.vstack([-self.orbital, self.grid])
        border = tests.T @ coupling @ self.inner
        return np.block(
            [[self.inner.T @ inner @ self.inner, border.T], [border, tests.T @ field @ tests]]
        )


def independent_functions(
    inner_overlap: Array, orbital_overlap: Array, threshold: float
) -> Independent:
    directions, values, _ = np.linalg.svd(orbital_overlap)
    norms = 1 - np.pad(values, (0, len(directions) - len(values))) ** 2
    kept = norms > threshold
    grid = directions[:, kept] / np.sqrt(norms[kept])
    return Independent(
        orthonormaliser(inner_overlap, threshold * _INNER_MARGIN), grid, orbital_overlap.T @ grid
    )
