"""One-electron operators, as sums of those of `projection.operators`."""

from dataclasses import dataclass

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.target.projection.operator_names import ANTISYMMETRIC, OPERATORS
from hacc_steps.target.projection.operators import tensor_weights, vector_weights

_ROUNDING = 1e-12


@dataclass
class Component:
    """A Hermitian operator: these weights of `operator_names.NAMES`, times i if they are antisymmetric."""

    weights: Array
    imaginary: bool = False
    # With closed channels: whether it is a dipole that polarises them; and for a component without
    # weights, two directions of the field, whose Stark shift it is.
    polarises: bool = False
    stark: tuple[Array, Array] | None = None

    @property
    def factor(self) -> complex:
        return 1j if self.imaginary else 1.0

    def weights_about(self, axes: Array) -> Array:
        """Those of the same operator in the coordinates along these rows."""
        result = np.zeros(len(OPERATORS))
        for index in np.flatnonzero(self.weights):
            kind, own = OPERATORS[index]
            weights = vector_weights if len(own) == 1 else tensor_weights
            result += self.weights[index] * weights(kind, *axes.T[list(own)])
        return np.where(abs(result) > _ROUNDING, result, 0)


def vector_components(kind: str, directions: Array) -> list[Component]:
    flags = kind in ANTISYMMETRIC, kind in ("length", "position")
    return [Component(vector_weights(kind, each), *flags) for each in directions]


def stark_component(first: Array, second: Array) -> Component:
    """Minus the ion's polarisability between these directions, as far as closed channels are left out."""
    return Component(np.zeros(len(OPERATORS)), stark=(first, second))
