"""The ground state of the haCC Hamiltonian on the whole grid."""

import numpy as np

from hacc_steps.errors import ConvergenceError
from hacc_steps.numerics.records import Array
from hacc_steps.propagation.field_free import FieldFree, Resolvent
from hacc_steps.propagation.interaction import Interaction


def ground_state(hamiltonian: FieldFree, interaction: Interaction) -> tuple[float, Array]:
    """Its total energy, and its vector. `interaction` supplies the multipoles."""
    layout = hamiltonian.layout
    basis = layout.model.basis
    block = next(
        b
        for b in layout.blocks
        if (b.sector.species, b.partner) == (basis.system.neutrals[0].species, 0)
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
