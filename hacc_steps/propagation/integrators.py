"""Error-controlled steps for i dy/dt = (H + V(t)) y, across one sampling interval at a time."""

from collections.abc import Callable
from math import ceil
from typing import Protocol

import numpy as np

from hacc_steps.errors import ConvergenceError
from hacc_steps.hamiltonian import kernels
from hacc_steps.numerics.records import Array
from hacc_steps.propagation import tableau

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
        self._prepared: dict[int, tuple[Callable[[Array], None], list[Array], Array]] = {}
        # Row 2s is stage s, and the next row is V applied to it. The last is for the error.
        self._rows = np.zeros((2 * tableau.STAGES + 2, equation.size), complex)

    def _attempt(self, state: Array, time: float, allowed: float) -> tuple[Array, float]:
        equation, rows, step = self.equation, self._rows, self.interval / self.substeps
        if self.substeps not in self._prepared:
            self._prepared = dict(list(self._prepared.items())[-3:]) | {
                self.substeps: (
                    equation.solver(1j / (tableau.GAMMA * step)),
                    *tableau.combinations(step),
                )
            }
        (solve, sources, estimate), error = self._prepared[self.substeps], 0.0
        weights = equation.weights(
            time + step * np.add.outer(np.arange(self.substeps), tableau.NODES).ravel()
        )
        for at in weights.reshape(self.substeps, tableau.STAGES, -1):
            rows[0] = state
            for s, source in enumerate(sources):
                equation.driven(at[s], rows[2 * s], rows[2 * s + 1])
                kernels.combine(rows[2 * s + 2], source, rows)
                solve(rows[2 * s + 2])
            kernels.combine(rows[-1], estimate, rows)
            error += float(np.linalg.norm(rows[-1].view(float)))
            state = rows[-2]
            self.steps += 1
        return state.copy(), error


class RungeKutta(Stepper):
    """The classical explicit scheme. The slope at the step's end gives the error estimate."""

    _most_growth = 1.1

    def _attempt(self, state: Array, time: float, allowed: float) -> tuple[Array, float]:
        equation, step = self.equation, self.interval / self.substeps
        weights = equation.weights(time + step / 2 * np.arange(2 * self.substeps + 1))
        # The state, and then the slopes.
        rows = np.zeros((6, len(state)), complex)
        stage, stiff = np.zeros((2, len(state)), complex)
        slopes = [[3], [0, 3], [0, 0, 6], [1, 2, 2, 1]]
        stages = [np.append(1, -1j * step / 6 * np.array(each)) for each in slopes]

        def evaluate(at: Array, vector: Array, out: Array) -> None:
            equation.driven(at, vector, out)
            equation.stiff(vector, stiff)
            out += stiff

        rows[0], error = state, 0.0
        evaluate(weights[0], rows[0], rows[1])
        for i in range(self.substeps):
            for s, combination in enumerate(stages):
                kernels.combine(stage, combination, rows)
                evaluate(weights[2 * i + 1 + s // 2], stage, rows[s + 2])
            error += step / 6 * float(np.linalg.norm(rows[4] - rows[5]))
            rows[0], rows[1] = stage, rows[5]
            self.steps += 1
            if not error < 1e3 * allowed:
                return stage, np.inf
        return stage, error
