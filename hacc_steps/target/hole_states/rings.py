"""The correlation of the ground state, and of a hole with an electron, by the ring diagrams.

These are summed by the random-phase approximation with exchange, for singlets:

    A = e_a - e_i + 2 (ia|jb) - (ij|ab),    B = 2 (ia|jb) - (ib|ja)
    A X + B Y = X Omega,    B X + A Y = -Y Omega

With U the orthogonal matrix nearest to X, the pairs (i, a) get the Hamiltonian U Omega U^T, and the
ground state's images U (X + Y)^T r and U (X - Y)^T grad. That is a Hermitian problem with the same
lines and strengths, to which the numerical electron can be added.
"""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, eigh, solve_triangular

from hacc_steps.base.records import Array
from hacc_steps.errors import ConvergenceError

_UNSTABLE = (
    "no single determinant describes this state, as Hartree-Fock is unstable; check atoms and"
    " charge, or set exchange: exact"
)


def pair_matrices(factors: Array, occupied: int, pairs: Array) -> tuple[Array, Array]:
    """A less the orbital energies, and B, on the `pairs` that a mask [i, a] marks."""
    o, v = slice(occupied), slice(occupied, None)
    mixed, empty = factors[:, o, v], np.ascontiguousarray(factors[:, v, v])
    own = mixed[:, pairs]
    first = 2 * own.T @ own
    second, rows = first.copy(), np.nonzero(pairs)[0]
    for i, particles in enumerate(pairs):
        direct = np.tensordot(factors[:, i, o], empty, (0, 0))  # [j, a, b]
        first[rows == i] -= direct[:, particles].swapaxes(0, 1)[:, pairs]
        crossed = np.tensordot(mixed[:, :, particles], mixed[:, i], (0, 0))  # [j, a, b]
        second[rows == i] -= crossed.swapaxes(0, 1)[:, pairs]
    return first, second


def with_rings(
    a: Array, b: Array, positions: Array, gradients: Array
) -> tuple[Array, Array, Array]:
    """The Hamiltonian and the two sets of images [axis, pair]."""
    try:
        root = cholesky(a - b, lower=True, overwrite_a=True)
    except LinAlgError:
        raise ConvergenceError(_UNSTABLE) from None
    squares, vectors = eigh(root.T @ (a + b) @ root, driver="evd", overwrite_a=True)
    if (squares <= 0).any():
        raise ConvergenceError(_UNSTABLE)
    energies = np.sqrt(squares)
    plus = root @ (vectors / np.sqrt(energies))
    minus = solve_triangular(root, vectors * np.sqrt(energies), lower=True, trans="T")
    images = positions @ plus, gradients @ minus
    forward = (plus + minus) / 2
    del root, plus, minus
    norms, vectors = eigh(forward.T @ forward, driver="evd", overwrite_a=True)
    nearest = forward @ (vectors / np.sqrt(norms)) @ vectors.T
    return nearest * energies @ nearest.T, images[0] @ nearest.T, images[1] @ nearest.T
