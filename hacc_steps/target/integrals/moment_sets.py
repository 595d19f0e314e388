"""The mixed moments moment[h, LM, k](r) of harmonics h and orbitals k, as `exchange_by_pairs` reads them.

Multipoles of one symmetry form a *set*, whose *columns* are the (h, k) that they reach. High degrees
live near the nuclei, so radii are ordered by the highest degree that they hold. At one radius, a few
combinations of the multipoles describe all columns.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from hacc_steps.base.machine.threads import in_threads
from hacc_steps.base.records import Array
from hacc_steps.target.integrals.coulomb import CoulombIntegrals

# Harmonics from this l on are in single precision, which leaves their elements good to about 1e-7.
_FIRST_SINGLE_L = 4
# What a radius may lose of a degree or a combination: its squared moments, times the largest that it meets.
_NEGLIGIBLE = 1e-14
# The radii of a shell keep equally many combinations. A shell has about this many radii times multipoles.
_SHELL_SIZE = 1000
# Products of smaller numbers would underflow in single precision, which is slow.
_FLOOR = 1e-12


@dataclass
class Shell:
    radii: slice
    combinations: (
        Array  # [radius, combination, multipole], up to the last multipole that they hold.
    )
    values: Array  # [radius, column, combination]


@dataclass
class MomentSet:
    starts: Array  # The first column of each harmonic.
    orbitals: Array  # Of each column.
    values: list[Array]  # For each degree: [its radii, multipole, column].
    kernels: list[Array]
    shells: list[Shell]

    def orbitals_of(self, harmonic: int) -> Array:
        return self.orbitals[self.starts[harmonic] : self.starts[harmonic + 1]]


@dataclass
class Moments:
    """Of the first harmonics, in one precision."""

    functions: list[Array]  # For each harmonic: [radius, radial function].
    sets: list[MomentSet]


def set_numbers(coulomb: CoulombIntegrals) -> Array:
    """Of each multipole. With rotations, the orbitals have a definite m."""
    m = coulomb.multipoles[:, 1] * (coulomb.system.symmetry.rotations != "none")
    return np.unique([coulomb.multipole_irreps, m], axis=1, return_inverse=True)[1]


def moments_by_precision(coulomb: CoulombIntegrals, weights: Array) -> list[Moments]:
    """The low harmonics in double precision, and all in single. `weights` are those of the orbitals."""
    l = coulomb.harmonics[:, 0]
    # On the points themselves, a core makes elements of every l large.
    low = len(l) if coulomb.radial.cut is None else int(np.searchsorted(l, _FIRST_SINGLE_L))
    precisions = {len(l): np.dtype(np.float32)} | {low: np.dtype(float)}

    def of_degree(degree: int) -> list[tuple[Array, Array, Array]]:
        rows, values = coulomb.mixed_moments(degree)
        return [_held(rows[:count], values, precision) for count, precision in precisions.items()]

    degrees = range(len(coulomb.kernels))
    found = [list(each) for each in zip(*in_threads(of_degree, degrees), strict=True)]
    return [_moments(coulomb, each, weights) for each in reversed(found)]


def _held(rows: Array, values: Array, precision: np.dtype) -> tuple[Array, Array, Array]:
    """Which radii hold these rows of `mixed_moments`; the rows, renumbered; their values on those radii."""
    exists = rows >= 0
    values, numbers = values[rows[exists]], np.full(rows.shape, -1, np.int32)
    numbers[exists] = np.arange(len(values))
    is_held = np.einsum("ir,ir->r", values, values) * _largest(values, "ir,ir->i") > _NEGLIGIBLE
    return is_held, numbers, _flushed(values[:, is_held], precision)


def _moments(
    coulomb: CoulombIntegrals, by_degree: list[tuple[Array, Array, Array]], weights: Array
) -> Moments:
    """It empties the list, to save memory."""
    l, precision = coulomb.harmonics[: len(by_degree[0][1]), 0], by_degree[0][2].dtype
    held = np.logical_or.accumulate([is_held for is_held, _, _ in by_degree[::-1]])[::-1]
    order = np.argsort(-held.sum(axis=0), kind="stable")
    numbers, degrees = set_numbers(coulomb), coulomb.multipoles[:, 0]
    reached = np.concatenate([(rows >= 0).swapaxes(0, 1) for _, rows, _ in by_degree])
    columns = [np.nonzero(reached[numbers == each].any(axis=0)) for each in np.unique(numbers)]
    sets = [MomentSet(np.searchsorted(h, np.arange(len(l) + 1)), k, [], [], []) for h, k in columns]
    for degree, count in enumerate(held.sum(axis=1)):
        (is_held, rows, values), radii = by_degree.pop(0), order[:count]
        whole = np.zeros(
            (len(order), len(values) + 1), precision
        )  # The last is for the rows of -1.
        whole[np.argsort(order)[is_held], :-1] = values.T
        kernel = _flushed(coulomb.kernels[degree][np.ix_(radii, radii)], precision)
        for number, (harmonic, orbital) in enumerate(columns):
            own = rows[harmonic, :, orbital].T[numbers[degrees == degree] == number]
            if count and (own >= 0).any():
                sets[number].values.append(whole[:count].take(own, axis=1))
                sets[number].kernels.append(kernel)
    sets = [each for each in sets if each.values]
    for each, shells in zip(sets, in_threads(lambda s: _shells(s, weights), sets), strict=True):
        each.shells = shells
    return Moments([_flushed(coulomb.radial.of(each)[order], precision) for each in l], sets)


def _shells(moments: MomentSet, weights: Array) -> list[Shell]:
    """The combinations are orthonormal, with each multipole scaled by the potentials that it meets."""
    count, precision, shells = len(moments.values[0]), moments.values[0].dtype, []
    step = -(-_SHELL_SIZE // sum(each.shape[1] for each in moments.values))
    strengths = [_largest(each, "rmc,rmc->mc") + _FLOOR for each in moments.values]
    diagonals = [s * k.diagonal() for s, k in zip(strengths, moments.kernels, strict=True)]
    for first in range(0, count, step):
        radii = slice(first, min(first + step, count))
        parts = [each[radii] for each in moments.values if len(each) > first]
        ends = np.cumsum([part.shape[1] for part in parts])
        scaled = np.zeros((radii.stop - first, ends[-1], len(moments.orbitals)))
        scale = np.ones((*scaled.shape[:2], 1))
        for end, part, diagonal in zip(ends, parts, diagonals, strict=False):
            place = slice(len(part)), slice(end - part.shape[1], end)
            scale[place] = np.sqrt(diagonal[radii, None, None], dtype=float)
            scaled[place] = part * scale[place]
        vectors = _spans(scaled * weights[moments.orbitals])
        pair = (vectors / scale).swapaxes(1, 2), scaled.swapaxes(1, 2) @ vectors
        shells.append(Shell(radii, *(_flushed(each, precision) for each in pair)))
    return shells


def _spans(matrices: Array) -> Array:
    """Orthonormal columns that span those of each matrix, padded with zeros. Cholesky ends at the rank."""
    found = [lapack.dpstrf(each @ each.T, tol=_NEGLIGIBLE, lower=True)[:3] for each in matrices]
    result = np.zeros((*matrices.shape[:2], max(rank for _, _, rank in found)))
    for target, (factor, order, rank) in zip(result, found, strict=True):
        target[order - 1, :rank] = np.linalg.qr(np.tril(factor[:, :rank]))[0]
    return result


def _largest(values: Array, squares: str) -> float:
    """The largest squared norm over the radii."""
    return float(np.einsum(squares, values, values).max(initial=0))


def _flushed(values: Array, precision: np.dtype) -> Array:
    return (values * (abs(values) > _FLOOR)).astype(precision, order="C")
