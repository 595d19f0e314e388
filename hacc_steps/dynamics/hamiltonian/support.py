"""The part of a layout that is in use, as the kernels store it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from hacc_steps.base.machine.calls import Call, run
from hacc_steps.base.machine.simd import aligned_zeros
from hacc_steps.base.machine.threads import share_out
from hacc_steps.base.records import Array
from hacc_steps.dynamics.hamiltonian.kernels import spans as kernels
from hacc_steps.dynamics.hamiltonian.kernels.spans import BLOCK, LANES, Spans, Sums
from hacc_steps.dynamics.hamiltonian.layout import Layout


class State(NamedTuple):
    inner: Array  # The eigenstates' coefficients, always in double precision; padded to blocks.
    waves: Array  # [wave of the support, point], padded to tiles and blocks.

    def assign(self, other: "State") -> None:
        np.copyto(self.inner, other.inner)
        np.copyto(self.waves, other.waves)


class Combination(NamedTuple):
    """Of the rows of a stack, in the precision of each part."""

    inner: Sums
    waves: Sums


def stride_of(points: int) -> int:
    return points + -points % BLOCK


@dataclass(eq=False)
class Support:
    """Some waves, each on a span of the grid. All coupled waves are there, and come first."""

    layout: Layout
    waves: Array  # Indices into the layout.
    low: Array  # [tile], in points; see `Spans`.
    high: Array
    dtype: Any = np.complex128

    @classmethod
    def whole(cls, layout: Layout) -> "Support":
        cells = np.ones((layout.waves, stride_of(layout.points) // BLOCK), bool)
        return cls.covering(layout, cells)

    @classmethod
    def covering(cls, layout: Layout, cells: Array, dtype: Any = np.complex128) -> "Support":
        """The smallest one with all of the coupled waves and these cells [wave, block]."""
        cells = cells | layout.coupled[:, None]
        cells &= np.arange(cells.shape[1]) >= layout.first[:, None] // BLOCK
        if layout.closed.any():
            end = np.searchsorted(layout.model.grid.points.real, layout.model.closed.radius)
            cells[layout.closed, stride_of(int(end)) // BLOCK :] = False
        waves = np.flatnonzero(cells.any(axis=1))
        # Waves of one l and level reach equally far, and share their factors.
        keys = layout.l, layout.level, ~layout.closed, ~layout.coupled
        waves = waves[np.lexsort([each[waves] for each in keys])]
        tiles = np.logical_or.reduceat(cells[waves], np.arange(0, len(waves), LANES))
        low, high = tiles.argmax(axis=1), tiles.shape[1] - tiles[:, ::-1].argmax(axis=1)
        return cls(layout, waves, BLOCK * low, BLOCK * high, dtype)

    @property
    def stride(self) -> int:
        return stride_of(self.layout.points)

    @property
    def shape(self) -> tuple[int, int]:
        return LANES * len(self.low), self.stride

    @cached_property
    def spans(self) -> Spans:
        first = self.high.repeat(LANES)  # So the spare lanes stay empty.
        first[: len(self.waves)] = self.layout.first[self.waves]
        first = np.clip(first, self.low.repeat(LANES), self.high.repeat(LANES))
        return Spans(first, self.low, self.high, share_out(self.high - self.low))

    @cached_property
    def size(self) -> int:
        """The number of functions."""
        high = np.minimum(self.high, self.layout.points).repeat(LANES)
        return self.layout.states + int(np.maximum(high - self.spans.first, 0).sum())

    @cached_property
    def alive(self) -> Array:
        """[wave, point]."""
        points = np.arange(self.stride)
        return (points >= self.spans.first[:, None]) & (points < self.high.repeat(LANES)[:, None])

    @cached_property
    def places(self) -> Array:
        """Of each wave of the layout; -1 if it is left out."""
        places = np.full(self.layout.waves, -1)
        places[self.waves] = np.arange(len(self.waves))
        return places

    @cached_property
    def coupled_rows(self) -> Array:
        """Of the coupled waves, in the order of the layout. They are the same in every support."""
        return self.places[self.layout.coupled]

    def zeros(self, *rows: int) -> State:
        inner = aligned_zeros((*rows, stride_of(self.layout.states)), complex)
        return State(inner, aligned_zeros((*rows, *self.shape), self.dtype))

    def pack(self, vector: Array) -> State:
        """From a vector of the layout."""
        layout, state = self.layout, self.zeros()
        state.inner[: layout.states] = vector[: layout.states]
        state.waves[: len(self.waves), : layout.points] = layout.on_grid(vector)[self.waves]
        np.multiply(state.waves, self.alive, out=state.waves)
        return state

    def unpack(self, state: State) -> Array:
        layout = self.layout
        vector = np.zeros(layout.size, complex)
        vector[: layout.states] = state.inner[: layout.states]
        alive = np.where(self.alive, state.waves, 0)
        layout.on_grid(vector)[self.waves] = alive[: len(self.waves), : layout.points]
        return vector

    def adopt(self, state: State, waves: Array) -> State:
        """From a state on these waves of the layout, as far as it lies within this support."""
        result, places = self.zeros(), self.places[waves]
        result.inner[:] = state.inner
        result.waves[places[places >= 0]] = state.waves[np.flatnonzero(places >= 0)]
        np.multiply(result.waves, self.alive, out=result.waves)
        return result

    def weights(self, state: State) -> Array:
        """The sum of |coefficient|^2 by [wave of the support, block]."""
        result = np.zeros((self.shape[0], self.stride // BLOCK))
        kernels.weigh(result, state.waves, self.spans)
        return result[: len(self.waves)]

    def stack(self, count: int) -> "Stack":
        return Stack(self.zeros(count), self.spans)


class Stack:
    """States side by side, such as the stages of a time step."""

    def __init__(self, states: State, spans: Spans) -> None:
        """`states` has a first axis more than one state."""
        self._states, self._spans, self.dtype = states, spans, states.waves.dtype
        self.rows = [State(*each) for each in zip(*states, strict=True)]
        self._weights = np.zeros((states.waves.shape[1], states.waves.shape[2] // BLOCK))

    def prepare(
        self,
        targets: Sequence[int],
        sources: Sequence[int],
        weights: Array,
        for_waves: Array | None = None,
    ) -> Combination:
        """rows[targets] = weights @ rows[sources]. The waves may have weights of their own."""
        rows = np.array(targets), np.array(sources)
        parts = (weights, complex), (weights if for_waves is None else for_waves, self.dtype)
        return Combination(
            *(Sums(*rows, np.array(each, dtype, order="C", ndmin=2)) for each, dtype in parts)
        )

    def calls(self, combination: Combination) -> list[Call]:
        return [
            partial(kernels.combine_states, self._states.inner, combination.inner),
            kernels.combine_waves(self._states.waves, combination.waves, self._spans),
        ]

    def combine(self, combination: Combination) -> None:
        run(self.calls(combination))

    def rounding(self, row: int) -> float:
        """The norm of the last digit of the row's waves."""
        waves = self.rows[row].waves
        kernels.weigh(self._weights, waves, self._spans)
        return float(np.finfo(waves.dtype).eps * np.sqrt(self._weights.sum()))

    def norm(self, row: int) -> float:
        inner, waves = self.rows[row]
        kernels.weigh(self._weights, waves, self._spans)
        return float(np.vdot(inner, inner).real + self._weights.sum()) ** 0.5
