"""The stiff part of H0, which is all of it but the ion's multipoles, and its resolvent.

Each wave is banded, and the inner region is diagonal. They meet at the bridge points only, so a
solve costs little more than one pass over the vector, at any energy.
"""

import numpy as np
from scipy import sparse

from hacc_steps.numerics.linalg import offsets
from hacc_steps.numerics.records import Array
from hacc_steps.propagation import kernels
from hacc_steps.propagation.layout import Layout


class FieldFree:
    """Energies count from the ground state of the inner region."""

    def __init__(self, layout: Layout) -> None:
        self.layout, model = layout, layout.model
        origin = model.basis.ground_energy
        self.energies = layout.energies - origin
        kinds, self.kinds = np.unique(
            [layout.l, layout.level, layout.first], axis=1, return_inverse=True
        )
        self.potentials = (
            model.potential(model.grid, kinds[0]) + (model.thresholds[kinds[1]] - origin)[:, None]
        )
        self.first_of_kind = kinds[2].copy()
        self.low = model.grid.band[0]
        self.start = offsets((np.arange(layout.points) - self.low).tolist())
        self.blocks = [block for block in layout.blocks if block.sector.states]
        self.bridges = layout.states + layout.points * np.flatnonzero(layout.coupled) + model.bridge
        self.couplings = np.concatenate([block.sector.bridge.T.ravel() for block in self.blocks])
        counts, widths = np.array([block.sector.bridge.shape for block in self.blocks]).T
        starts = [offsets(each.tolist())[:-1] for each in (widths, counts * widths, widths**2)]
        firsts = [block.states.start for block in self.blocks]
        self.table = np.column_stack([firsts, counts, starts[0], widths, starts[1], starts[2]])
        self._border = sparse.block_diag(
            [block.sector.bridge for block in self.blocks], format="csr"
        )
        self._border_transposed = self._border.T.tocsr()
        self._kinetic = model.grid.packed(model.grid.kinetic)

    def apply(self, vector: Array) -> Array:
        layout, result = self.layout, np.empty_like(vector)
        waves, states = layout.on_grid(vector), vector[: layout.states]
        kernels.apply_banded(
            layout.on_grid(result), waves, layout.first, self.kinds, self.potentials, *self._kinetic
        )
        result[: layout.states] = self.energies * states + self._border @ vector[self.bridges]
        result[self.bridges] += self._border_transposed @ states
        return result


class Resolvent:
    """(energy - H)^-1 for the H of `FieldFree`."""

    def __init__(self, hamiltonian: FieldFree, energy: complex) -> None:
        self.hamiltonian, layout = hamiltonian, hamiltonian.layout
        self.multipliers, self.inverse_pivots = kernels.factorise(
            layout.model.grid.kinetic,
            energy - hamiltonian.potentials,
            hamiltonian.first_of_kind,
            hamiltonian.low,
            hamiltonian.start,
        )
        self.inverse_gaps = 1 / (complex(energy) - hamiltonian.energies)
        inverses = {}
        for block in hamiltonian.blocks:
            if block.sector not in inverses:
                bridge = block.sector.bridge
                pivots = (
                    1
                    / self.inverse_pivots[
                        hamiltonian.kinds[block.coupled_waves], layout.model.bridge
                    ]
                )
                inverses[block.sector] = np.linalg.inv(
                    np.diag(pivots) - bridge.T * self.inverse_gaps[block.states] @ bridge
                )
        self.inverse_schur = np.concatenate(
            [inverses[block.sector].ravel() for block in hamiltonian.blocks]
        )

    def solve(self, vector: Array) -> None:
        """In place."""
        h, layout = self.hamiltonian, self.hamiltonian.layout
        waves = layout.on_grid(vector)
        kernels.sweep_inwards(waves, h.kinds, layout.first, self.multipliers, h.low, h.start)
        kernels.solve_bridges(
            vector, h.table, h.bridges, h.couplings, self.inverse_gaps, self.inverse_schur
        )
        kernels.sweep_outwards(
            waves,
            h.kinds,
            layout.first,
            layout.coupled,
            self.multipliers,
            self.inverse_pivots,
            h.low,
            h.start,
        )
