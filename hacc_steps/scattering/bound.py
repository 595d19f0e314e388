"""Populations of the low bound states at the end of the pulse."""

import numpy as np

from hacc_steps.hamiltonian.bound_states import bound_multiplets
from hacc_steps.hamiltonian.layout import Layout
from hacc_steps.numerics.records import Array
from hacc_steps.propagation.record import Propagation


def neutral_populations(layout: Layout, propagation: Propagation) -> tuple[Array, Array, Array]:
    """The name, energy and population of each multiplet."""
    found = bound_multiplets(layout)
    return (
        np.array([each.name for each in found], str),
        np.array([each.energy for each in found], float),
        np.array(
            [(abs(each.states(layout) @ propagation.final_state) ** 2).sum() for each in found]
        ),
    )
