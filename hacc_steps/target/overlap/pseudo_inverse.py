"""The overlap's pseudo-inverse, in factored form.

Grid functions are made orthogonal to the orbitals, x = |i> - |phi_k> u_ik, which makes them
orthogonal to the whole inner space. Their overlap 1 - u u^T differs from the unit matrix only along
the few singular vectors of u, and a singular value near one is a linear dependence. The rest of the
dependence is in the small overlap of the inner space. With X the columns found here, X X^T is the
pseudo-inverse, and the equations of motion on those columns have a unit overlap.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dgemm

from hacc_steps.base.records import Array


@dataclass
class GridColumns:
    """[grid function, column]: the singular vectors that are kept, and then the rest of the space.

    That rest is a reflection of the last unit vectors, [0, 1]^T - left right, and is never formed.
    """

    singular: Array
    left: Array
    right: Array

    def times(self, vectors: Array) -> Array:
        first, rest = np.vsplit(vectors, [self.singular.shape[1]])
        result = np.hstack([self.singular, self.left]) @ np.vstack([first, -self.right @ rest])
        result[len(self.right) :] += rest
        return result

    def overlaps(self, vectors: Array) -> Array:
        """The transpose of `times`."""
        rest = vectors[len(self.right) :] - self.right.T @ (self.left.T @ vectors)
        return np.vstack([self.singular.T @ vectors, rest])


@dataclass
class Independent:
    inner: Array  # [inner function, column]
    grid: GridColumns
    # u^T grid, which is subtracted to make the columns orthogonal to the orbitals. Only the
    # singular vectors need it.
    orbital: Array

    def tested(self, matrix: Array) -> Array:
        """[test function, ...] as [grid column, ...]."""
        on_orbitals, on_grid = np.vsplit(matrix, [len(self.orbital)])
        result = self.grid.overlaps(on_grid)
        result[: self.orbital.shape[1]] -= self.orbital.T @ on_orbitals
        return result

    def between(self, matrix: Any) -> Array:
        """A symmetric matrix of the test functions, dense or sparse, between the grid columns."""
        grid, orbitals, count = self.grid, len(self.orbital), self.orbital.shape[1]
        first, rest = np.vstack([-self.orbital, grid.singular]), orbitals + len(grid.right)
        edge = self.tested(matrix @ first)
        result = np.zeros((len(edge),) * 2)
        own = matrix[rest:, rest:]
        result[count:, count:] = own.toarray() if sparse.issparse(own) else own
        # The reflection of both sides is one update of low rank, which is made in place.
        half = matrix[orbitals:, orbitals:] @ grid.left
        half = half[len(grid.right) :] - grid.right.T @ (grid.left.T @ half) / 2
        left, right = (
            np.pad(np.hstack(each), ((count, 0), (0, 0)))
            for each in ([half, grid.right.T], [grid.right.T, half])
        )
        if left.size:
            result = dgemm(-1.0, left.T, right.T, 1.0, result.T, trans_a=True, overwrite_c=True).T
        result[:, :count], result[:count] = edge, edge.T
        return result

    def hamiltonian(self, inner: Array, field: Array, coupling: Array) -> Array:
        """H on the inner columns followed by the grid ones, from the matrices of the integrals."""
        off_diagonal = self.tested(coupling) @ self.inner
        outer = self.between(field)
        return np.block(
            [[self.inner.T @ inner @ self.inner, off_diagonal.T], [off_diagonal, outer]]
        )


def independent_functions(inner: Array, orbital_overlap: Array, threshold: float) -> Independent:
    """`inner` are the orthonormal columns of `inner_space`."""
    directions, values, _ = np.linalg.svd(orbital_overlap, full_matrices=False)
    kept = 1 - values**2 > threshold
    singular = directions[:, kept] / np.sqrt(1 - values[kept] ** 2)
    grid = GridColumns(singular, *_reflection(directions))
    return Independent(inner, grid, orbital_overlap.T @ singular)


def _reflection(directions: Array) -> tuple[Array, Array]:
    """A block of Householder's, which takes the first unit vectors into the span of these."""
    count = directions.shape[1]
    left, _, right = np.linalg.svd(directions[:count])
    mirror = directions @ (left @ right).T + np.eye(*directions.shape)
    return mirror, np.linalg.solve(mirror[:count], mirror[count:].T)
