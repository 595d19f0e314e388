"""exp(-iHt) y through a field-free gap, in the Krylov space of (shift - H)^-1.

The stiff part of the grid costs nothing there, and the space adapts to the energies that the state
has. Once the fast electrons have left, one space serves for hundreds of samples (van den Eshof and
Hochbruck, SIAM J. Sci. Comput. 27, 1438).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from hacc_steps.base.machine.calls import run
from hacc_steps.base.machine.simd import aligned_zeros
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.support import State, Support
from hacc_steps.dynamics.propagation.equation import DrivenAtom

_DIMENSION = 32
# The shift lies above the state's mean energy, at this many times the dimension over the step's length.
# At 2 the space could not hold even one energy for that long; far below, it holds too narrow a band.
_HEIGHT = 1.3
# The error is the difference from a space with this many vectors fewer.
_FEWER = 4
# The multipoles are added by iteration, up to this share of the allowed error.
_ITERATION_SHARE, _MOST_ITERATIONS = 0.03, 30


@dataclass
class KrylovStep:
    """The state at each of the next samples is a row of `coefficients` times the `vectors`."""

    support: Support
    vectors: Array
    coefficients: Array

    def states(self) -> list[State]:
        return [_as_state(self.support, vector) for vector in self.vectors]

    def state(self, sample: int) -> State:
        vector = aligned_zeros(self.vectors.shape[1:], complex)
        return _as_state(self.support, np.dot(self.coefficients[sample], self.vectors, out=vector))


class KrylovSpace:
    """From the state `rest`, in a support of double precision, for about the `expected` time."""

    def __init__(self, equation: DrivenAtom, rest: State, expected: float) -> None:
        self._equation, self._support = equation, equation.support
        self._size = sum(part.size for part in rest)
        self._first, image = aligned_zeros((2, self._size), complex)
        (state := _as_state(self._support, self._first)).assign(rest)
        self._norm = float(np.linalg.norm(self._first)) + np.finfo(float).tiny
        self._first /= self._norm
        equation.stiff(state, _as_state(self._support, image))
        self._shift = np.vdot(self._first, image).real + 1j * _HEIGHT * _DIMENSION / expected
        self._solve = equation.solver(self._shift)
        self._work = aligned_zeros((3, self._size), complex)

    def step(
        self, stationary: list[tuple[float, State]], times: Array, allowed: float
    ) -> KrylovStep:
        """To as many of the even `times` as it holds. Parts of known energy are added exactly."""
        vectors = aligned_zeros((_DIMENSION + len(stationary), self._size), complex)
        vectors[0] = self._first
        for row, (_, state) in zip(vectors[_DIMENSION:], stationary, strict=True):
            _as_state(self._support, row).assign(state)
        with np.errstate(all="ignore"):
            projected = self._arnoldi(vectors[:_DIMENSION], _ITERATION_SHARE * allowed / self._norm)
            whole, fewer = (
                self._norm * self._evolved(projected[:size, :size], times)
                for size in (_DIMENSION, _DIMENSION - _FEWER)
            )
            errors = np.linalg.norm(whole - np.pad(fewer, ((0, 0), (0, _FEWER))), axis=1)
        count = int(np.append(errors <= allowed, False).argmin())
        phases = np.exp(-1j * np.outer(times, [energy for energy, _ in stationary]))
        return KrylovStep(self._support, vectors, np.hstack([whole, phases])[:count])

    def _arnoldi(self, vectors: Array, tolerance: float) -> Array:
        """Fills the rows after the first, and returns the resolvent among them."""
        projected = np.zeros((len(vectors) + 1, len(vectors)), complex)
        for k, vector in enumerate(vectors):
            image, known = self._resolvent(vector, tolerance), vectors[: k + 1]
            # The recurrence holds however orthogonal the vectors are, so one pass will do.
            projected[: k + 1, k] = np.vecdot(known, image)
            image -= projected[: k + 1, k] @ known
            projected[k + 1, k] = np.linalg.norm(image)
            vectors[k + 1 : k + 2] = image * (1 / projected[k + 1, k])
        return projected[:-1]

    def _resolvent(self, vector: Array, tolerance: float) -> Array:
        """With the multipoles W, as the series P + PWP + ...; not a number if that diverges."""
        total, term, image = self._work
        total[:], term[:], image[:] = 0, vector, 0
        for _ in range(_MOST_ITERATIONS):
            run(self._solve(state := _as_state(self._support, term)))
            np.multiply(state.waves, self._support.alive, out=state.waves)
            total += term
            self._equation.multipoles(state, _as_state(self._support, image))
            term, image = image, term
            if np.linalg.norm(term) <= tolerance:
                return total
        return total * np.nan

    def _evolved(self, projected: Array, times: Array) -> Array:
        """[time, vector], from the first vector."""
        if not np.isfinite(projected).all():
            return np.full((len(times), len(projected)), np.nan, complex)
        hamiltonian = self._shift * np.eye(len(projected)) - np.linalg.inv(projected)
        leap = expm(-1j * times[0] * hamiltonian).T
        rows = leap[:1]
        while len(rows) < len(times):
            rows, leap = np.vstack([rows, rows @ leap]), leap @ leap
        return rows[: len(times)]


def _as_state(support: Support, vector: Array) -> State:
    inner = len(vector) - support.shape[0] * support.shape[1]
    return State(vector[:inner], vector[inner:].reshape(support.shape))
