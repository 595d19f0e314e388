"""(E - H0) psi = source, with low-rank exchange.

With the resolvent G of the uncoupled channels and their coupling C, the wave G y solves it if
(1 - C G) y is the source. Vectors are [state, channel, column].
"""

import numpy as np

from hacc_steps.base.records import Array
from hacc_steps.dynamics.iterative.coupling import Coupling
from hacc_steps.dynamics.iterative.residuals import MinimalResiduals
from hacc_steps.dynamics.iterative.uncoupled import Uncoupled


class Driven:
    """At one energy. Later sources gain from the work on the earlier ones."""

    def __init__(self, coupling: Coupling, uncoupled: Uncoupled) -> None:
        channels = len(coupling.irreps)

        def apply(rows: Array) -> Array:
            waves = uncoupled(_as_vectors(rows, channels))[0]
            return rows - _as_rows(coupling(waves) + uncoupled.damping[:, None] * waves)

        self._uncoupled, self._solver = uncoupled, MinimalResiduals(apply)

    def solve(self, sources: Array, tolerance: float) -> tuple[Array, Array]:
        """The waves, and their values on the surface as [harmonic, channel, column]."""
        rows = self._solver.solve(_as_rows(sources), tolerance)
        return self._uncoupled(_as_vectors(rows, sources.shape[1]))


def _as_rows(vectors: Array) -> Array:
    return np.ascontiguousarray(vectors.reshape(-1, vectors.shape[2]).T, np.complex64)


def _as_vectors(rows: Array, channels: int) -> Array:
    return np.ascontiguousarray(rows.T).reshape(-1, channels, len(rows))
