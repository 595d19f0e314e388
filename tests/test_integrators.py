"""The time steppers against exact solutions, and the properties claimed for the default scheme."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

from hacc_steps.dynamics.hamiltonian.kernels.spans import Spans
from hacc_steps.dynamics.hamiltonian.support import Stack, State
from hacc_steps.dynamics.propagation import integrators
from hacc_steps.dynamics.propagation.tableau import (
    ERROR_EXPLICIT,
    ERROR_IMPLICIT,
    EXPLICIT,
    IMPLICIT,
)

TIMES = EXPLICIT.sum(axis=1)


class Levels:
    """A diagonal H, and no waves."""

    def stack(self, count):
        none = np.zeros(0, int)
        states = State(
            np.zeros((count, len(self.energies)), complex), np.zeros((count, 0, 0), complex)
        )
        return Stack(states, Spans(none, none, none, np.zeros((1, 2), int)))

    def state(self, values):
        return State(np.array(values, complex), np.zeros((0, 0), complex))

    def stiff(self, state, out):
        out.inner[:] = self.energies * state.inner

    def solver(self, energy):
        return lambda state: [partial(np.divide, state.inner, energy - self.energies, state.inner)]

    def driven(self, *arguments):
        return [partial(self.drive, *arguments)]


class TwoLevels(Levels):
    """A rotating drive, for which Rabi's solution is exact, beside very stiff levels."""

    energies = np.array([0, 1.0, *[1e6] * 14])

    def weights(self, times):
        return 0.1 * np.exp(1j * times)[..., None]

    def drive(self, weights, state, out):
        out.inner[:] = [weights[0] * state.inner[1], weights[0].conj() * state.inner[0], *[0] * 14]


@pytest.mark.parametrize("scheme", [integrators.ImplicitExplicit, integrators.RungeKutta])
def test_integrators_are_of_fourth_order_and_meet_their_tolerance(scheme):
    def error(intervals, allowed):
        stepper, state = scheme(TwoLevels(), 8 / intervals), TwoLevels().state(np.eye(16)[0])
        for i in range(intervals):
            stepper.advance(state, 8 * i / intervals, allowed)
        return abs(state.inner[1] + 1j * np.sin(0.8) * np.exp(-8j))

    assert np.log2(error(20, 1) / error(40, 1)) == pytest.approx(4, abs=0.04)
    assert error(4, 1e-7) < 8e-7


def test_order_conditions_of_a_linear_equation():
    assert IMPLICIT.sum(axis=1) == pytest.approx(TIMES, abs=1e-13)
    # Each factor is an integral over H, or over a term t^n of V.
    factors = [(IMPLICIT, 0), *((EXPLICIT, n) for n in range(4))]
    for length in range(1, 5):
        for word in product(factors, repeat=length):
            stages, exact, order = np.ones(len(TIMES)), 1.0, 0
            for matrix, power in word:
                inner, order = TIMES**power * stages, order + power + 1
                stages, exact = matrix @ inner, exact / order
            if order <= 4:
                assert stages[-1] == pytest.approx(exact, abs=1e-13)
            if order <= 3:
                last = (
                    ERROR_IMPLICIT @ inner[1:]
                    if matrix is IMPLICIT
                    else ERROR_EXPLICIT @ inner[:-1]
                )
                assert last == pytest.approx(0, abs=1e-13)


def amplification(stiff, driven):
    stages = [1.0]
    for s in range(1, len(TIMES)):
        slope = sum(
            (IMPLICIT[s, j] * stiff + EXPLICIT[s, j] * driven) * stages[j] for j in range(s)
        )
        stages.append((1 - 1j * slope) / (1 + 1j * IMPLICIT[s, s] * stiff))
    return abs(stages[-1])


def test_no_momentum_of_a_driven_electron_is_unstable():
    kinetic = np.geomspace(1e-2, 1e6, 600)
    assert amplification(kinetic, 0).max() < 1 + 2e-8
    assert amplification(1e9, 0) < 1e-7
    # This is A sqrt(2 h), which the default sampling interval keeps under 1.
    drive, binding = np.linspace(-1, 1, 81)[:, None], np.linspace(0, 1, 6)[:, None, None]
    assert amplification(kinetic + binding, drive * kinetic**0.5 + drive**2 / 4).max() < 1 + 4e-4


class Dense(Levels):
    def __init__(self, energies, coupling):
        self.energies, self.coupling = energies, coupling

    def weights(self, times):
        return np.ones((*times.shape, 1))

    def drive(self, weights, state, out):
        out.inner[:] = self.coupling @ state.inner


def test_a_finer_grid_needs_no_shorter_steps():
    """A wave packet in a periodic box, with a cosine potential and a constant vector potential."""
    steps = []
    for count in (32, 256):
        k = (np.arange(count) - count // 2) / 4
        coupling = np.diag(0.8 * k + 0.32) + 0.02 * (np.eye(count, k=1) + np.eye(count, k=-1))
        start, equation = np.exp(-8 * k**2) + 1e-12j, Dense(k**2 / 2, coupling)
        stepper, state = integrators.ImplicitExplicit(equation, 0.5), equation.state(start)
        for i in range(200):
            stepper.advance(state, i / 2, 1e-4)
        exact = expm(-100j * (np.diag(k**2 / 2) + coupling)) @ start
        assert np.linalg.norm(state.inner - exact) < 100 * 1e-4
        steps.append(stepper.steps)
    assert steps[0] == steps[1] <= 400
