"""The ground state of the haCC Hamiltonian on the whole grid."""

import numpy as np

from hacc_steps.errors import ConvergenceError
from hacc_steps.hamiltonian.field_free import FieldFree, Resolvent
from hacc_steps.hamiltonian.interaction import Interaction
from hacc_steps.hamiltonian.start import Start, first_component
from hacc_steps.numerics.records import Array


def initial_state(
    hamiltonian: FieldFree, interaction: Interaction, start: Start | None = None
) -> tuple[float, Array]:
    """Its total energy, and its vector. `interaction` supplies the multipoles."""
    layout = hamiltonian.layout
    basis = layout.model.basis
    (wanted,) = start or first_component(basis.system)
    block = next(
        b
        for b in layout.blocks
        if (b.sector.species, b.partner) == (wanted.species, wanted.partner)
    )
    state = np.zeros(layout.size, complex)
    state[block.states.start] = 1
    resolvent = Resolvent(
        hamiltonian, -0.02 * (block.sector.energies[1] - block.sector.energies[0])
    )
    for _ in range(100):
        image = hamiltonian(state) + interaction(np.zeros(len(interaction.components)), state)
        energy = state @ image
        correction = image - energy * state
        if np.linalg.norm(correction) < 1e-11:
            return basis.ground_energy + float(energy.real), state
        resolvent.solve(correction)
        state += correction
        state /= np.sqrt(state @ state)
    raise ConvergenceError("the ground state did not converge; raise grid.radius")
