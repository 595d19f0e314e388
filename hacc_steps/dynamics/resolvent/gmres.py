"""x = b + K x by GMRES, for a small K. Vectors are [real or imaginary part, ...]."""

from collections.abc import Callable

import numpy as np

from hacc_steps.base.machine.compiled import njit
from hacc_steps.base.records import Array
from hacc_steps.errors import ConvergenceError

_MOST_STEPS = 300


def gmres(apply: Callable[[Array], Array], source: Array, tolerance: float) -> Array:
    """`apply` is K. The result is b + K x for an x within the tolerance, which is a step for free."""
    basis, columns, null = [source.copy()], [], [1 + 0j]
    size = np.sqrt(np.vdot(source, source)) + 1e-300
    basis[0] /= size
    for _ in range(_MOST_STEPS):
        image = apply(basis[-1])
        overlaps = [_remove(image.reshape(2, -1), each.reshape(2, -1)) for each in basis]
        norm = np.sqrt(np.vdot(image, image)) + 1e-100
        image /= norm
        basis.append(image)
        columns.append([*overlaps, norm])
        # The residual is 1 / |null|, where `null` annihilates the Hessenberg matrix of 1 - K.
        null.append((null[-1] - np.dot(null, overlaps)) / norm)
        if np.linalg.norm(null) * tolerance > 1:
            break
    else:
        raise ConvergenceError("the coupled waves did not converge; lower numerics.radius")
    hessenberg, unit = np.zeros((len(basis), len(columns)), complex), np.eye(len(basis))
    for step, column in enumerate(columns):
        hessenberg[: len(column), step] = column
    weights = np.linalg.lstsq(unit[:, :-1] - hessenberg, unit[0])[0]
    result = source.copy()
    for weight, each in zip(size * hessenberg @ weights, basis, strict=True):
        _add(result.reshape(2, -1), weight, each.reshape(2, -1))
    return result


@njit(fastmath=True)
def _remove(vector: Array, unit: Array) -> complex:
    """Takes the part along `unit` from the vector, and gives their overlap."""
    real = imaginary = 0.0
    for i in range(unit.shape[1]):
        real += unit[0, i] * vector[0, i] + unit[1, i] * vector[1, i]
        imaginary += unit[0, i] * vector[1, i] - unit[1, i] * vector[0, i]
    _add(vector, -complex(real, imaginary), unit)
    return complex(real, imaginary)


@njit(fastmath=True)
def _add(vector: Array, weight: complex, other: Array) -> None:
    for i in range(other.shape[1]):
        real, imaginary = other[0, i], other[1, i]
        vector[0, i] += weight.real * real - weight.imag * imaginary
        vector[1, i] += weight.real * imaginary + weight.imag * real
