"""The laser's term in mixed gauge, for the field's own directions i and j:

    V(t) = E_i(t) length_i + i A_i(t) velocity_i + A_i(t) A_j(t) quadratic_ij

`projection.operators` defines the three operators. Closed channels add -E_i(t) E_j(t) alpha_ij / 2.
"""

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.closed_channels import polarisability
from hacc_steps.dynamics.hamiltonian.components import Component, stark_component, vector_components
from hacc_steps.dynamics.hamiltonian.discretisation import Discretisation
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.target.projection.operators import tensor_weights


class Laser:
    def __init__(self, field: Field, has_closed: bool = False) -> None:
        self.field, self._has_closed, directions = field, has_closed, field.directions
        self._pairs = np.triu_indices(len(directions))
        self.components = vector_components("length", directions)
        self.components += vector_components("velocity", directions)
        pairs = [
            (directions[i] * (1 + (i != j)), directions[j]) for i, j in np.transpose(self._pairs)
        ]
        self.components += [Component(tensor_weights("quadratic", *each)) for each in pairs]
        self.components += [stark_component(a / 2, b) for a, b in pairs if has_closed]

    def weights(self, times: Array) -> Array:
        """[..., component] at these times."""
        potential, field = self.field(times.ravel()) @ self.field.directions.T
        squared = [potential, field][: 1 + self._has_closed]
        squares = [each[:, self._pairs[0]] * each[:, self._pairs[1]] for each in squared]
        return np.hstack([field, potential, *squares]).reshape(*times.shape, -1)

    def on_ion(self, model: Discretisation) -> Array:
        """[component, I, J] among the open channels."""
        basis, kept = model.basis, model.open_channels
        matrices = [
            -polarisability(basis, model.closed, *each.stark)
            if each.stark
            else each.factor * np.tensordot(each.weights, basis.operators.ion, 1)
            for each in self.components
        ]
        return np.array(matrices)[:, kept[:, None], kept]
