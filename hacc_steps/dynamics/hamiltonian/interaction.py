"""One-electron operators on the whole N-electron state, with weights that change in time:

    O = expansion^T (grid terms + antisymmetry) expansion

The expansion takes the eigenstates of the inner region to the grid, and leaves the waves as they are.
"""

from functools import cached_property, partial

import numpy as np

from hacc_steps.base.machine.calls import Call, run
from hacc_steps.base.machine.simd import aligned, aligned_zeros
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.antisymmetry import antisymmetry_runs
from hacc_steps.dynamics.hamiltonian.components import Component
from hacc_steps.dynamics.hamiltonian.expansion import Expansion
from hacc_steps.dynamics.hamiltonian.grid_terms import GridTerms
from hacc_steps.dynamics.hamiltonian.kernels import dense
from hacc_steps.dynamics.hamiltonian.kernels.angular import apply_angular
from hacc_steps.dynamics.hamiltonian.kernels.radial import add_blocks
from hacc_steps.dynamics.hamiltonian.kernels.runs import add_runs
from hacc_steps.dynamics.hamiltonian.kernels.spans import BLOCK
from hacc_steps.dynamics.hamiltonian.layout import Layout
from hacc_steps.dynamics.hamiltonian.support import State, Support


class Interaction:
    def __init__(
        self,
        expansion: Expansion,
        components: list[Component],
        multipoles: bool = False,
        mask: Array | float = 1.0,
    ) -> None:
        """With `multipoles`, the ion's long-range potential is added. `mask` scales the grid terms."""
        self.expansion, self.components = expansion, components
        self._options = multipoles, mask
        self._terms: GridTerms | None = None
        self.antisymmetry = antisymmetry_runs(expansion, components) if components else None

    def terms(self, layout: Layout) -> GridTerms:
        """For the expansion's layout, or one with other high waves. The last are kept."""
        if self._terms is None or self._terms.layout is not layout:
            self._terms = GridTerms(layout, self.components, *self._options)
        return self._terms

    def on(self, support: Support) -> "Action":
        return Action(self, support)

    @cached_property
    def _whole(self) -> "Action":
        return self.on(Support.whole(self.expansion.layout))

    def __call__(self, weights: Array, vector: Array) -> Array:
        """(The sum of weight * component, plus the multipoles) times a vector of the layout."""
        support = self._whole.support
        out = support.zeros()
        self._whole.apply(np.array(weights, float), support.pack(vector), out)
        return support.unpack(out)


class Action:
    """An interaction within a support.

    For a moment, the expanded eigenstates fill the coupled waves' rows inside the boundary point.
    """

    def __init__(self, interaction: Interaction, support: Support) -> None:
        self.support, expansion = support, interaction.expansion
        self.grid = interaction.terms(support.layout).on(support)
        self._inside = slice(len(support.coupled_rows)), slice(support.layout.model.boundary_point)
        if not (runs := interaction.antisymmetry):
            return
        self.runs = runs._replace(values=aligned(runs.values, np.finfo(support.dtype).dtype))
        self.panels = expansion.panels_for(support)
        self.to_points, self.to_functions = expansion.radial_maps(support)
        self._source, self._result = aligned_zeros((2, expansion.size), support.dtype)

    def apply(self, weights: Array, state: State, out: State) -> None:
        """What is written before a wave's first point is not part of the result."""
        if np.count_nonzero(weights):
            return run(self.calls(np.append(weights, 1.0), state, out))
        # The multipoles do not reach the inner region.
        apply_angular(out.waves, state.waves, *self.grid, np.append(weights, 1.0))()
        out.inner[:] = 0

    def calls(self, weights: Array, state: State, out: State) -> list[Call]:
        """They read `weights` as they are at that time. The last one is that of the multipoles."""
        return [
            *self._expanding(state),
            *self._acting(weights, state, out),
            partial(state.waves[self._inside].fill, 0),
            *dense.contract(out.inner, self.panels, self._result),
        ]

    def expectations(self, rows: Array, state: State, out: State) -> Array:
        """Of the sum that each row of weights gives. `out` is overwritten."""
        run(self._expanding(state))
        values = []
        for weights in rows:
            run(self._acting(np.append(weights, 1.0), state, out))
            out.waves[self._inside] = 0
            reals = [each.view(each.real.dtype) for each in (state.waves, out.waves)]
            on_grid = np.einsum("wr,wr->w", *reals).sum(dtype=float)
            values.append(np.vdot(self._source.astype(complex), self._result).real + on_grid)
        state.waves[self._inside] = 0
        return np.array(values)

    def inner_weights(self) -> Array:
        """[coupled row, block]: what the last state had on the inner points."""
        waves = np.zeros((self._inside[0].stop, self.support.stride), self.support.dtype)
        add_blocks(waves.ravel(), self._source, self.to_points)
        inside = abs(waves[self._inside]) ** 2
        return np.add.reduceat(inside, np.arange(0, inside.shape[1], BLOCK), axis=1)

    def _expanding(self, state: State) -> list[Call]:
        return [
            dense.expand(self._source, self.panels, state.inner),
            partial(add_blocks, state.waves.ravel(), self._source, self.to_points),
        ]

    def _acting(self, weights: Array, state: State, out: State) -> list[Call]:
        return [
            apply_angular(out.waves, state.waves, *self.grid, weights),
            partial(self._result.fill, 0),
            partial(add_blocks, self._result, out.waves.ravel(), self.to_functions),
            add_runs(self._result, self.runs, weights, self._source),
        ]
