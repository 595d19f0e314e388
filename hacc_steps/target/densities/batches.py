"""The pairs of channels in batches of the same two spaces, and the sum over their spins.

For any O that leaves spins alone, the Wigner-Eckart theorem gives the sums of `record` from one
projection M, the highest that both ions have:

    <I_s| a+_qt O a_ks |J_t> = sum_u weight_u <I M| a+_qu O a_ku |J M>
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hacc_steps.base.ci.configurations import Space
from hacc_steps.base.ci.determinants import Removal, removal
from hacc_steps.base.ci.junction import LANES, Junction, in_lanes
from hacc_steps.base.ci.solver import State, removal_from
from hacc_steps.base.records import Array

# Longer lists are cut, so that threads can share them.
_MOST_PAIRS = 16 * LANES


def spin_weights(bra: int, ket: int, total: int) -> tuple[float, float]:
    """For u = UP and DOWN, from twice the spins of the two ions and of the target."""
    if bra != ket:
        return -np.sqrt(total + 2) / 2, np.sqrt(total + 2) / 2
    return (1.0, 0.0) if total > bra else (-1 / bra, 1 + 1 / bra)


def by_space(states: list[State]) -> dict[Space, list[int]]:
    spaces = dict.fromkeys(state.space for state in states)
    return {each: [i for i, state in enumerate(states) if state.space is each] for each in spaces}


def coefficients_of(states: list[State], projection: int) -> Array:
    """As [determinant, state], for states of one space."""
    return states[0].space.expand(np.column_stack([each.vector for each in states]), projection)


@dataclass
class SpacePair:
    """Pairs of states between two spaces."""

    states: list[State]
    channels: Array  # [pair, side]

    def __post_init__(self) -> None:
        self.bra, self.ket = (self.states[i].space for i in self.channels[0])
        self.projection = min(self.bra.twice_spin, self.ket.twice_spin)

    def junction(
        self, orbitals: int, *spins: int, build: Callable[[Array, Array], Removal] = removal
    ) -> Junction:
        bra, ket = (
            removal_from(each, self.projection, orbitals, *spins, build=build)
            for each in (self.bra, self.ket)
        )
        return Junction(bra, ket)

    def batches(self) -> Iterator[tuple[Array, Array, Array]]:
        """The channels [pair, side], and the bras and kets as [determinant, lane]."""
        sides = [
            (coefficients_of([self.states[i] for i in own], self.projection), columns)
            for own, columns in (np.unique(side, return_inverse=True) for side in self.channels.T)
        ]
        for own in (slice(i, i + LANES) for i in range(0, len(self.channels), LANES)):
            bras, kets = (in_lanes(matrix, columns[own]) for matrix, columns in sides)
            yield self.channels[own], bras, kets


def space_pairs(states: list[State]) -> Iterator[SpacePair]:
    """Each pair of states comes once, in either order."""
    members = list(by_space(states).values())
    for number, bras in enumerate(members):
        for kets in members[: number + 1]:
            pairs = np.array([(i, j) for i in bras for j in kets if kets is not bras or j <= i])
            for first in range(0, len(pairs), _MOST_PAIRS):
                yield SpacePair(states, pairs[first : first + _MOST_PAIRS])
