"""The time step and the integrals against other targets, a second thread, and the machine's limits."""

from collections.abc import Callable

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import Row, best_time, pulse, stored
from hacc_steps.config.run import Run
from hacc_steps.hamiltonian.discretisation import Discretisation
from hacc_steps.hamiltonian.layout import Layout, reachable
from hacc_steps.hamiltonian.outer import outer_region
from hacc_steps.integrals.compute import compute_integrals
from hacc_steps.numerics.field import Field
from hacc_steps.numerics.records import Array
from hacc_steps.overlap.record import Basis
from hacc_steps.propagation.compute import DrivenAtom, propagate
from hacc_steps.propagation.integrators import ImplicitExplicit

_CHEAP = {"kind": "cross_section", "photon_energy": "30 eV", "channels": 4}


def _infrared_equation(basis: Basis) -> DrivenAtom:
    numba.set_num_threads(1)
    settings = Run.model_validate({"target": "any", "pulse": pulse(800, 1e14, 2)})
    field = Field(settings.pulse)
    model = Discretisation(
        basis, outer_region(basis.region, 1, settings.numerics, field.max_energy, 100, 33, 17)
    )
    return DrivenAtom(Layout(model, reachable(model, field.directions)), field)


def _in_turns(actions: list[tuple[int, Callable[[], object]]], rounds: int, repeats: int) -> Array:
    """The best time of each (threads, action). Taking turns evens out the machine's other loads."""

    def timed(threads: int, action: Callable[[], object]) -> float:
        numba.set_num_threads(threads)
        with threadpool_limits(threads, "blas"):
            return best_time(action, repeats)

    return np.min([[timed(*each) for each in actions] for _ in range(rounds)], axis=0)


def _step(basis: Basis) -> tuple[int, Callable[[], object]]:
    stepper = ImplicitExplicit(equation := _infrared_equation(basis), 0.1)
    state = np.eye(1, equation.size, dtype=complex)[0]
    return 1, lambda: stepper.advance(state, 0.0, np.inf)


def _operations(equation: DrivenAtom) -> int:
    """Of the eigenvectors, twice, and of the angular and radial matrices. Padding does not count."""
    interaction = equation.interaction
    layout, grid = interaction.expansion.layout, interaction.expansion.layout.model.grid
    angular = sum(
        matrix.nnz
        for component in interaction.components
        for matrix in interaction.angular_matrices(component).values()
    )
    beyond = layout.points - layout.model.bridge
    banded = (grid.kinetic, grid.derivative_beyond(layout.model.basis.region.gauge_radius))
    radial = sum(np.count_nonzero(each[-beyond:]) for each in banded)
    # A real element times a complex one, added to a sum, is four operations.
    return int(
        4 * (2 * interaction.expansion.matrices.size + angular * beyond + radial * layout.waves)
    )


def _roofline(equation: DrivenAtom) -> str:
    """The bytes are the eigenvectors, twice, and the vectors, once for H0 and once for the field."""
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

    seconds, reading, multiplying = _in_turns(
        [(1, hamiltonian), (1, lambda: stream @ square[0]), (1, lambda: square @ square)], 5, 20
    )
    bandwidth, flops = stream.nbytes / reading, 2e9 / multiplying
    return (
        f"{traffic / seconds / bandwidth:.0%} of {bandwidth / 1e9:.0f} GB/s;"
        f" {_operations(equation) / seconds / flops:.0%} of {flops / 1e9:.0f} GFlop/s"
    )


def measure() -> list[Row]:
    grid = {"radius": "9.3 bohr", "gauge_radius": "5.5 bohr", "l_max": 6}
    targets = {"ne": {"atoms": "Ne", "ionic_states": 4, "grid": grid}}
    neon, argon = (
        stored({"target": name} | _CHEAP, "overlap", targets=targets)[0] for name in ("ne", "ar")
    )
    nitrogen, states, *inputs = stored(
        {"target": "n2"} | _CHEAP, "overlap", "states", "projection", "densities"
    )
    integrals = _in_turns(
        [(n, lambda: compute_integrals(states.system, *inputs)) for n in (1, 2)], 5, 1
    )
    run = Run.model_validate({"target": "n2", "pulse": pulse(800, 1e14, 1)})
    whole = _in_turns([(n, lambda: propagate(nitrogen, run)) for n in (1, 2)], 5, 1)
    steps = _in_turns([_step(argon), _step(neon)], 5, 20)
    roofline = _roofline(_infrared_equation(nitrogen))
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
    return [
        [
            "A step of Ar over one of Ne, same radii and l",
            f"{steps[0] / steps[1]:.2f}",
            "1.5 or less",
        ],
        [
            "One thread over two; the propagation of N2 at 800 nm",
            f"{whole[0] / whole[1]:.2f}",
            "1.6 or more",
        ],
        [
            "One thread over two; the integrals of N2",
            f"{integrals[0] / integrals[1]:.2f}",
            "1.6 or more",
        ],
        ["N2 at 800 nm: H against the roofline, one thread", roofline, "50% or more"],
    ]
