"""The time step and the integrals against other targets, a second thread, and the machine's limits."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import Row, best_time, pulse, stored
from hacc_steps.config.run import Run
from hacc_steps.integrals.compute import compute_integrals
from hacc_steps.numerics.field import Field
from hacc_steps.propagation.compute import DrivenAtom
from hacc_steps.propagation.discretisation import Discretisation
from hacc_steps.propagation.integrators import ImplicitExplicit
from hacc_steps.propagation.layout import Layout, reachable
from hacc_steps.propagation.outer import outer_region

_CHEAP = {"kind": "cross_section", "photon_energy": "30 eV", "channels": 4}


def _infrared_equation(target: str, targets: dict[str, Any] | None = None) -> DrivenAtom:
    (basis,) = stored({"target": target} | _CHEAP, "overlap", targets=targets)
    settings = Run.model_validate({"target": target, "pulse": pulse(800, 1e14, 2)})
    field = Field(settings.pulse)
    model = Discretisation(
        basis, outer_region(basis.region, 1, settings.numerics, field.max_energy, 100, 33, 17)
    )
    return DrivenAtom(Layout(model, reachable(model, field.directions)), field)


def _on_threads(threads: int, action: Callable[[], object], repeats: int, blas: int = 1) -> float:
    numba.set_num_threads(threads)
    with threadpool_limits(blas, "blas"):
        return best_time(action, repeats)


def _step_time(equation: DrivenAtom, threads: int) -> float:
    stepper, state = ImplicitExplicit(equation, 0.1), np.zeros(equation.size, complex)
    state[0] = 1
    return _on_threads(threads, lambda: stepper.advance(state, 0.0, np.inf), 40)


def _roofline(equation: DrivenAtom) -> str:
    """Only what must be read counts: the eigenvectors twice, and the vectors once per product."""
    state, out = np.ones((2, equation.size), complex)
    weights, matrices = (
        equation.weights(np.array([10.0]))[0],
        equation.interaction.expansion.matrices,
    )
    traffic = 2 * matrices.nbytes + 4 * state.nbytes
    stream, square = np.ones((traffic // 8 // 1000, 1000)), np.ones((1000, 1000))

    def hamiltonian() -> None:
        equation.driven(weights, state, out)
        equation.stiff(state, out)

    seconds = _on_threads(1, hamiltonian, 40)
    bandwidth = stream.nbytes / _on_threads(1, lambda: stream @ square[0], 40)
    flops = 2e9 / _on_threads(1, lambda: square @ square, 3)
    return (
        f"{traffic / seconds / bandwidth:.0%} of {bandwidth / 1e9:.0f} GB/s;"
        f" {8 * matrices.size / seconds / flops:.0%} of {flops / 1e9:.0f} GFlop/s"
    )


def measure() -> list[Row]:
    grid = {"radius": "9.3 bohr", "gauge_radius": "5.5 bohr", "l_max": 6}
    neon = _infrared_equation("ne", {"ne": {"atoms": "Ne", "ionic_states": 4, "grid": grid}})
    argon, nitrogen = (_infrared_equation(name) for name in ("ar", "n2"))
    states, *inputs = stored({"target": "n2"} | _CHEAP, "states", "projection", "densities")
    one, two = (
        _on_threads(n, lambda: compute_integrals(states.system, *inputs), 2, blas=n) for n in (1, 2)
    )
    argon_ratio = _step_time(argon, 1) / _step_time(neon, 1)
    speed_up = _step_time(nitrogen, 1) / _step_time(nitrogen, 2)
    rows = [
        ["A step of Ar over one of Ne, same radii and l", f"{argon_ratio:.2f}", "1.5 or less"],
        ["One thread over two; a step of N2 at 800 nm", f"{speed_up:.2f}", "1.6 or more"],
        ["One thread over two; the integrals of N2", f"{one / two:.2f}", "1.6 or more"],
        ["N2 at 800 nm: H against the roofline, one thread", _roofline(nitrogen), "50% or more"],
    ]
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
    return rows
