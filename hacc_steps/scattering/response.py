"""The ground state and its dipole images, from which all weak-field observables follow."""

from dataclasses import dataclass

import numpy as np

from hacc_steps.config.numerics import Numerics
from hacc_steps.hamiltonian.discretisation import Discretisation
from hacc_steps.hamiltonian.expansion import Expansion
from hacc_steps.hamiltonian.field_free import FieldFree
from hacc_steps.hamiltonian.initial import initial_state
from hacc_steps.hamiltonian.interaction import Interaction, vector_components
from hacc_steps.hamiltonian.layout import Layout
from hacc_steps.hamiltonian.outer import outer_region
from hacc_steps.hamiltonian.sizes import SMALLEST_RADIUS
from hacc_steps.numerics.records import Array
from hacc_steps.overlap.record import Basis
from hacc_steps.overlap.selection import is_reached


@dataclass
class Response:
    layout: Layout
    ground_energy: float
    ground: Array
    images: Array  # r |ground> as [body axis, function]

    @property
    def used(self) -> dict[str, object]:
        outer = self.layout.model.outer
        return {"l_max": outer.l_max, "radius": outer.surface, "max_energy": outer.max_energy}


def dipole_response(basis: Basis, settings: Numerics, max_energy: float) -> Response:
    system, symmetry = basis.system, basis.system.symmetry
    outer = outer_region(
        basis.region,
        system.residual_charge,
        settings,
        max_energy,
        SMALLEST_RADIUS,
        basis.region.l_max,
    )
    model = Discretisation(basis, outer)
    reached = [each for each in model.waves if is_reached(system, each, "dipole")]
    layout = Layout(
        model,
        [(each, i) for each in reached for i in range(symmetry.size(each))],
    )
    dipole = Interaction(
        Expansion(layout), vector_components("position", np.eye(3)), multipoles=True
    )
    energy, state = initial_state(FieldFree(layout), dipole)
    return Response(
        layout,
        energy,
        state,
        np.array([dipole(axis, state) - dipole(0 * axis, state) for axis in np.eye(3)]),
    )
