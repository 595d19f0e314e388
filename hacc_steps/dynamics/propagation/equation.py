"""The equation of motion i dy/dt = (H + V(t)) y, with the initial energy taken out of H."""

from collections.abc import Callable

import numpy as np

from hacc_steps.base.machine.calls import Call
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.field_free import FieldFree, Resolvent
from hacc_steps.dynamics.hamiltonian.interaction import Interaction
from hacc_steps.dynamics.hamiltonian.laser import Laser
from hacc_steps.dynamics.hamiltonian.support import State, Support


class DrivenAtom:
    """Within one support. V is the `interaction`: the laser's components, and the ion's multipoles."""

    def __init__(
        self, support: Support, laser: Laser, interaction: Interaction, origin: float
    ) -> None:
        self.support, self.action = support, interaction.on(support)
        self.hamiltonian = FieldFree(support.layout, origin, support)
        self.stiff, self.driven = self.hamiltonian.apply, self.action.calls
        self.stack, self._laser = support.stack, laser
        layout, model = support.layout, support.layout.model
        levels = layout.level[support.waves[: layout.closed.sum()]]
        self._levels = np.equal.outer(model.closed.levels, levels) * 1.0
        rates = -2 * model.closed.absorber(model.grid.points).imag if len(levels) else np.zeros(0)
        self._tails = (
            slice(len(levels)),
            slice(model.boundary_point, min(support.high[0], len(rates))),
        )
        self._rates = rates[self._tails[1]]

    def absorption(self, state: State) -> Array:
        """The rate at which each closed level loses population."""
        return self._levels @ (abs(state.waves[self._tails]) ** 2 @ self._rates)

    def weights(self, times: Array) -> Array:
        """Those of the laser, and one for the multipoles."""
        return np.concatenate([self._laser.weights(times), np.ones((*times.shape, 1))], axis=-1)

    def multipoles(self, state: State, out: State) -> None:
        """out = V y, without a field."""
        self.action.apply(np.zeros(len(self._laser.components)), state, out)

    def solver(self, energy: complex) -> Callable[[State], list[Call]]:
        return Resolvent(self.hamiltonian, energy).calls
