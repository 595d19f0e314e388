"""Error-controlled steps for i dy/dt = (H + V(t)) y, across one sampling interval at a time."""

from collections.abc import Callable
from math import ceil
from typing import Protocol

import numpy as np

from hacc_steps.base.machine.calls import Call, replayed, run
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.support import Stack, State
from hacc_steps.dynamics.propagation import tableau
from hacc_steps.dynamics.propagation.stage_rows import ERROR, IMAGES, ROWS, STATES, stage_sums
from hacc_steps.errors import ConvergenceError

_MOST_SUBSTEPS = 100_000
# The count of substeps falls only to this much above what the last error asks for, and no faster
# than this factor, as the error grows abruptly once a step is unstable.
_SAFETY, _SLOWEST_FALL = 1.25, 0.97
# Step sizes whose factorisations are kept, beside the newest.
_KEPT_SOLVERS = 2
# An attempt is given up once its error is this many times too large.
_HOPELESS = 1e3
_STEPS_AHEAD = 32
# In units of the waves' last digit; about 1.5 is measured.
_ROUNDING_IN_ESTIMATE = 2.0


class Equation(Protocol):
    def stack(self, count: int) -> Stack:
        """Room for this many states."""

    def stiff(self, state: State, out: State) -> None:
        """out = H y."""

    def solver(self, energy: complex) -> Callable[[State], list[Call]]:
        """It gives the calls that apply (energy - H)^-1 in place."""

    def weights(self, times: Array) -> Array:
        """What `driven` needs to know of each time, along a last axis."""

    def driven(self, weights: Array, state: State, out: State) -> list[Call]:
        """The calls for out = V y. They read the weights as they are at that time."""


class Stepper:
    """Divides an interval into equal substeps, so that few different step sizes ever occur."""

    _most_growth = 2.0

    def __init__(self, equation: Equation, interval: float) -> None:
        self.equation, self.interval = equation, interval
        self.substeps = 1
        self.steps = 0

    def advance(self, state: State, time: float, allowed: float) -> None:
        """By one interval and in place, with an error per unit time under `allowed`."""
        while self.substeps < _MOST_SUBSTEPS:
            with np.errstate(all="ignore"):
                result, error = self._attempt(state, time, allowed * self.interval)
            # The error estimates are of third order.
            wanted = self.substeps * (error / (allowed * self.interval)) ** (1 / 3)
            if wanted <= self.substeps:
                fewest = max(ceil(_SAFETY * wanted), ceil(_SLOWEST_FALL * self.substeps) - 1, 1)
                self.substeps = min(self.substeps, fewest)
                return state.assign(result)
            growth = min(wanted / self.substeps, self._most_growth) if np.isfinite(wanted) else 2
            self.substeps = max(self.substeps + 1, ceil(growth * self.substeps))
        raise ConvergenceError(
            "the time step collapsed; lower numerics.scaling_angle or numerics.time_step"
        )

    def _attempt(self, state: State, time: float, allowed: float) -> tuple[State, float]:
        raise NotImplementedError


class ImplicitExplicit(Stepper):
    """H is implicit and L-stable, so the step follows the physics and not the grid."""

    def __init__(self, equation: Equation, interval: float) -> None:
        super().__init__(equation, interval)
        self._prepared: dict[int, Callable[[], None]] = {}
        self._weights = equation.weights(np.zeros(tableau.STAGES))
        self._stack = equation.stack(ROWS)
        self._ahead = 0.0, np.zeros((0, 0))

    def _weights_from(self, time: float) -> Array:
        """[substep, stage, ...]. The field is evaluated for many intervals at once."""
        start, table = self._ahead
        index = round((time - start) / self.interval)
        is_known = 0 <= index < len(table) and table.shape[1] == self.substeps
        if not is_known or abs(start + index * self.interval - time) > 1e-9 * self.interval:
            offsets = np.add.outer(np.arange(self.substeps), tableau.NODES) / self.substeps
            # Rounded, they are the same wherever a table begins, and so is a resumed run.
            starts = (time / self.interval + np.arange(_STEPS_AHEAD // self.substeps + 1)).round(9)
            index, table = 0, self.equation.weights(self.interval * np.add.outer(starts, offsets))
            self._ahead = time, table
        return table[index]

    def _step(self) -> Callable[[], None]:
        """From the first row to itself, and to the error's row."""
        if self.substeps not in self._prepared:
            stack, step, calls = self._stack, self.interval / self.substeps, []
            solve = self.equation.solver(1j / (tableau.GAMMA * step))
            *sources, estimate = stage_sums(stack, step)
            for s, source in enumerate(sources):
                state, image = stack.rows[STATES[s]], stack.rows[IMAGES[s]]
                calls += self.equation.driven(self._weights[s], state, image)
                calls += [*stack.calls(source), *solve(stack.rows[STATES[s + 1]])]
            self._prepared = dict(list(self._prepared.items())[-_KEPT_SOLVERS:])
            self._prepared[self.substeps] = replayed(calls + stack.calls(estimate))
        return self._prepared[self.substeps]

    def _attempt(self, state: State, time: float, allowed: float) -> tuple[State, float]:
        stack, step, error = self._stack, self._step(), 0.0
        rows = stack.rows
        rows[0].assign(state)
        for weights in self._weights_from(time):
            self._weights[:] = weights
            step()
            error += stack.norm(ERROR)
            self.steps += 1
        if self.substeps > 1:
            # Rounding adds to the estimate of every substep, so shorter ones would never cure it.
            noise = self.substeps * _ROUNDING_IN_ESTIMATE * stack.rounding(0)
            error = float(np.sqrt(np.maximum(np.square(error) - np.square(noise), 0)))
        return rows[0], error


class RungeKutta(Stepper):
    """The classical explicit scheme. The slope at the step's end gives the error estimate."""

    _most_growth = 1.1

    def __init__(self, equation: Equation, interval: float) -> None:
        super().__init__(equation, interval)
        # The state, its five slopes, the stage, and the stiff part of a slope.
        self._stack = equation.stack(8)

    def _attempt(self, state: State, time: float, allowed: float) -> tuple[State, float]:
        equation, stack, step = self.equation, self._stack, self.interval / self.substeps
        weights = equation.weights(time + step / 2 * np.arange(2 * self.substeps + 1))
        rows, (stage, stiff) = stack.rows, stack.rows[6:]
        slopes = [[3], [0, 3], [0, 0, 6], [1, 2, 2, 1]]
        stages = [
            stack.prepare([6], range(len(each) + 1), np.append(1, -1j * step / 6 * np.array(each)))
            for each in slopes
        ]
        estimate, error = stack.prepare([7], [4, 5], np.array([1, -1]) * step / 6), 0.0

        def evaluate(at: Array, own: State, out: State) -> None:
            run(equation.driven(at, own, out))
            equation.stiff(own, stiff)
            for target, part in zip(out, stiff, strict=True):
                target += part

        rows[0].assign(state)
        evaluate(weights[0], rows[0], rows[1])
        for i in range(self.substeps):
            for s, combination in enumerate(stages):
                stack.combine(combination)
                evaluate(weights[2 * i + 1 + s // 2], stage, rows[s + 2])
            stack.combine(estimate)
            error += stack.norm(7)
            rows[0].assign(stage)
            rows[1].assign(rows[5])
            self.steps += 1
            if not error < _HOPELESS * allowed:
                return stage, np.inf
        return stage, error
