"""Tunnelling rates -2 Im E, from the complex eigenvalue of H0 + F . r that continues the ground state.

Newton's method on the eigenvector (Jacobi-Davidson) needs only products with H and solves with H0,
so it also suits a field that breaks the symmetry. All products are bilinear, as H is symmetric.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from math import ceil

import numpy as np

from hacc_steps.config.run import Run
from hacc_steps.errors import ConvergenceError
from hacc_steps.hamiltonian.discretisation import Discretisation
from hacc_steps.hamiltonian.expansion import Expansion
from hacc_steps.hamiltonian.field_free import FieldFree, Resolvent
from hacc_steps.hamiltonian.initial import initial_state
from hacc_steps.hamiltonian.interaction import Interaction, vector_components
from hacc_steps.hamiltonian.layout import Layout, reachable
from hacc_steps.hamiltonian.orientation import direction_in_body
from hacc_steps.hamiltonian.outer import outer_region
from hacc_steps.numerics.records import Array, Table
from hacc_steps.observables.channels import channel_table
from hacc_steps.overlap.record import Basis

log = logging.getLogger(__name__)

_SMALLEST_RATE = 1e-13
_MOST_NEWTON_STEPS, _MOST_PRODUCTS = 30, 3000
_HIGHEST_L_SHARE = 1e-2


def compute_static_rate(basis: Basis, run: Run) -> Table:
    """For the first field and angle of the run; the pipeline makes a job of each."""
    system, field = basis.system, run.field[0]
    direction = direction_in_body(system, run.angle[0] if run.angle else 0.0)[None]
    binding = system.channel_energies.min() - basis.ground_energy
    radius = min(binding / field + 4, 40.0)
    reach = max(radius, basis.region.radius + 4) + 8
    l_max = ceil(6 + 2.2 * reach * np.sqrt(field / np.sqrt(2 * binding)))
    settings = run.numerics.model_copy(update={"radius": run.numerics.radius or reach - 8})
    outer = outer_region(
        basis.region, system.residual_charge, settings, field * reach, radius, l_max
    )
    # The wave is fast and dies quickly, and a long absorber would only slow the iteration.
    absorber = replace(
        outer.absorber,
        angle=1.4 * outer.absorber.angle,
        order=ceil(0.7 * outer.absorber.order),
        decay=0.9,
    )
    model = Discretisation(basis, replace(outer, absorber=absorber))
    layout = Layout(model, reachable(model, direction))
    hamiltonian = FieldFree(layout)
    interaction = Interaction(
        Expansion(layout), vector_components("position", direction), multipoles=True
    )
    ground_energy, state = initial_state(hamiltonian, interaction)
    energy, state = _stark_state(
        lambda vector: hamiltonian(vector) + interaction(np.array([field]), vector),
        Resolvent(hamiltonian, -0.1).solve,
        state,
    )
    table, rate = channel_table(system, ground_energy), -2 * energy.imag
    table.add("rate", "", max(rate, 0), "au")
    table.add("stark_shift", "", basis.ground_energy + energy.real - ground_energy, "hartree")
    table.notes["used"] = {"l_max": outer.l_max, "radius": outer.surface}
    leaving = abs(layout.on_grid(state)[:, model.grid.index(outer.surface)]) ** 2
    if rate < _SMALLEST_RATE:
        table.warn(
            f"the rate at {field:g} au is below {_SMALLEST_RATE:g} au, and is rounding error; raise field"
        )
    elif leaving[layout.l == outer.l_max].sum() > _HIGHEST_L_SHARE * leaving.sum():
        table.warn(
            f"at {field:g} au the highest l carries much of the outgoing wave; raise numerics.l_max"
        )
    return table


def _stark_state(
    apply: Callable[[Array], Array], solve: Callable[[Array], None], state: Array
) -> tuple[complex, Array]:
    for _ in range(_MOST_NEWTON_STEPS):
        image = apply(state)
        energy = complex(state @ image)
        residual = image - energy * state
        size = float(np.linalg.norm(residual))
        log.info("E = %.8f, rate = %.4e, residual = %.1e", energy.real, -2 * energy.imag, size)
        # The eigenvalue's error is of second order in the residual.
        if size**2 < 1e-6 * max(abs(energy.imag), _SMALLEST_RATE):
            return energy, state
        state = state + _correction(
            apply, solve, state, energy, residual, min(1e-2, max(size, 1e-4))
        )
        state /= np.sqrt(state @ state)
    raise ConvergenceError(
        "the Stark eigenvalue did not converge; lower field, which may be far above the barrier"
    )


def _correction(
    apply: Callable[[Array], Array],
    solve: Callable[[Array], None],
    state: Array,
    energy: complex,
    residual: Array,
    tolerance: float,
) -> Array:
    """Solve (H - E) x = -residual orthogonally to the state, by conjugate orthogonal gradients."""
    solution, direction, remainder = np.zeros_like(state), np.zeros_like(state), -residual
    previous, goal = 1 + 0j, tolerance * np.linalg.norm(residual)
    for _ in range(_MOST_PRODUCTS):
        smoothed = -remainder
        solve(smoothed)
        smoothed -= state * (state @ smoothed)
        current = complex(remainder @ smoothed)
        direction = smoothed + current / previous * direction
        image = apply(direction) - energy * direction
        image -= state * (state @ image)
        step, previous = current / (direction @ image), current
        solution += step * direction
        remainder -= step * image
        if np.linalg.norm(remainder) < goal:
            break
    return solution
