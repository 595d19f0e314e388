"""Error-controlled steps for i dy/dt = (H + V(t)) y, across one sampling interval at a time."""

from collections.abc import Callable
from math import ceil
from typing import Protocol

import numpy as np

from hacc_steps.errors import ConvergenceError
from hacc_steps.numerics.records import Array
from hacc_steps.propagation import kernels

# ARK4(3)6L[2]SA of Kennedy and Carpenter, Appl. Numer. Math. 44, 139 (2003).
GAMMA = 1 / 4
NODES = np.array([0, 1 / 2, 83 / 250, 31 / 50, 17 / 20, 1])
WEIGHTS = np.array([82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, GAMMA])
EMBEDDED = np.array([
    4586570599 / 29645900160, 0, 178811875 / 945068544, 814220225 / 1159782912,
    -3700637 / 11593932, 61727 / 225920,
])  # fmt: skip
EXPLICIT = [
    [],
    [1 / 2],
    [13861 / 62500, 6889 / 62500],
    [-116923316275 / 2393684061468, -2731218467317 / 15368042101831, 9408046702089 / 11113171139209],
    [-451086348788 / 2902428689909, -2682348792572 / 7519795681897,
     12662868775082 / 11960479115383, 3355817975965 / 11060851509271],
    [647845179188 / 3216320057751, 73281519250 / 8382639484533, 552539513391 / 3454668386233,
     3354512671639 / 8306763924573, 4040 / 17871],
]  # fmt: skip
IMPLICIT = [
    [],
    [1 / 4],
    [8611 / 62500, -1743 / 31250],
    [5012029 / 34652500, -654441 / 2922500, 174375 / 388108],
    [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912],
    list(WEIGHTS[:5]),
]
_STEP_WEIGHTS, _ERROR_WEIGHTS = np.repeat(WEIGHTS, 2), np.repeat(WEIGHTS - EMBEDDED, 2)
_MOST_SUBSTEPS = 100_000


class Equation(Protocol):
    size: int

    def stiff(self, vector: Array, out: Array) -> None:
        """out = H y."""

    def solver(self, energy: complex) -> Callable[[Array], None]:
        """Applies (energy - H)^-1 in place."""

    def weights(self, times: Array) -> Array:
        """What `driven` needs to know of each time."""

    def driven(self, weights: Array, vector: Array, out: Array) -> None:
        """out = V y."""


class Stepper:
    """Divides an interval into equal substeps, so that few different step sizes ever occur."""

    def __init__(self, equation: Equation, interval: float) -> None:
        assert equation.size >= kernels.SHORTEST
        self.equation, self.interval = equation, interval
        self.substeps = 1
        self.steps = 0

    def advance(self, state: Array, time: float, allowed: float) -> Array:
        """The state one interval later, with an error per unit time under `allowed`."""
        while self.substeps < _MOST_SUBSTEPS:
            with np.errstate(all="ignore"):
                result, error = self._attempt(state, time, allowed * self.interval)
            # The error estimates are of third order.
            wanted = self.substeps * (error / (allowed * self.interval)) ** (1 / 3)
            if wanted <= self.substeps:
                self.substeps = min(
                    self.substeps, max(ceil(1.25 * wanted), ceil(0.97 * self.substeps) - 1, 1)
                )
                return result
            growth = min(wanted / self.substeps, self._most_growth) if np.isfinite(wanted) else 2
            self.substeps = max(self.substeps + 1, ceil(growth * self.substeps))
        raise ConvergenceError(
            "the time step collapsed; lower numerics.scaling_angle or numerics.time_step"
        )

    _most_growth = 2.0

    def _attempt(self, state: Array, time: float, allowed: float) -> tuple[Array, float]:
        raise NotImplementedError


class ImplicitExplicit(Stepper):
    """H is implicit and L-stable, so the step follows the physics and not the grid."""

    def __init__(self, equation: Equation, interval: float) -> None:
        super().__init__(equation, interval)
        self._solvers: dict[int, Callable[[Array], None]] = {}
        # Rows 2s and 2s + 1 are H and V applied to stage s.
        self._slopes = np.zeros((12, equation.size), complex)
        self._source, self._stage, self._zero = np.zeros((3, equation.size), complex)
        self._tableau = [
            np.column_stack(rows).ravel() for rows in zip(IMPLICIT, EXPLICIT, strict=True)
        ]

    def _attempt(self, state: Array, time: float, allowed: float) -> tuple[Array, float]:
        equation, slopes, source, stage = self.equation, self._slopes, self._source, self._stage
        step = self.interval / self.substeps
        shift = 1j / (GAMMA * step)
        if self.substeps not in self._solvers:
            self._solvers = dict(list(self._solvers.items())[-3:]) | {
                self.substeps: equation.solver(shift)
            }
        solve, error, state = self._solvers[self.substeps], 0.0, state.copy()
        weights = equation.weights(
            time + step * np.add.outer(np.arange(self.substeps), NODES).ravel()
        )
        tableau = [step * row for row in self._tableau]
        for at in weights.reshape(self.substeps, len(NODES), -1):
            equation.stiff(state, slopes[0])
            equation.driven(at[0], state, slopes[1])
            for s in range(1, len(NODES)):
                kernels.combine(source, stage, state, tableau[s], slopes, shift)
                solve(stage)
                kernels.implied_slope(slopes[2 * s], stage, source, shift)
                equation.driven(at[s], stage, slopes[2 * s + 1])
            # Errors in the stiffest modes are damped by the next step, and so is their estimate.
            kernels.combine(source, source, self._zero, step * _ERROR_WEIGHTS, slopes, shift)
            solve(source)
            error += float(np.linalg.norm(source.view(float)))
            kernels.combine(stage, stage, state, step * _STEP_WEIGHTS, slopes, 1 + 0j)
            state[:] = stage
            self.steps += 1
        return state, error


class RungeKutta(Stepper):
    """The classical explicit scheme. The slope at the step's end gives the error estimate."""

    _most_growth = 1.1

    def _attempt(self, state: Array, time: float, allowed: float) -> tuple[Array, float]:
        equation, step = self.equation, self.interval / self.substeps
        weights = equation.weights(time + step / 2 * np.arange(2 * self.substeps + 1))
        slopes, stage, state = (
            np.zeros((5, len(state)), complex),
            np.empty_like(state),
            state.copy(),
        )

        stiff = np.zeros_like(state)

        def evaluate(row: int, at: Array, vector: Array) -> None:
            equation.driven(at, vector, slopes[row])
            equation.stiff(vector, stiff)
            slopes[row] += stiff

        evaluate(0, weights[0], state)
        error = 0.0
        for i in range(self.substeps):
            for row, (fraction, at) in enumerate(((0.5, 1), (0.5, 1), (1.0, 2))):
                kernels.combine(
                    stage, stage, state, np.array([step * fraction]), slopes[row:], 1 + 0j
                )
                evaluate(row + 1, weights[2 * i + at], stage)
            kernels.combine(
                stage, stage, state, step / 6 * np.array([1.0, 2, 2, 1]), slopes, 1 + 0j
            )
            state[:] = stage
            evaluate(4, weights[2 * i + 2], state)
            error += step / 6 * float(np.linalg.norm(slopes[3] - slopes[4]))
            slopes[0] = slopes[4]
            self.steps += 1
            if not error < 1e3 * allowed:
                return state, np.inf
        return state, error
