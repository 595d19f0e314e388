"""The one-particle densities and Dyson tensors of `record`.

Each is a sum over the states K that remain when electrons are removed from both (see
`ci.determinants`). By the Wigner-Eckart theorem a sum over the bra's spin s is one of its
terms over the square of that term's Clebsch-Gordan coefficient, so only the bra's highest
projection is needed.
"""

import numpy as np

from hacc_steps.base.ci.determinants import Removal, add_transition, keys_of
from hacc_steps.base.ci.solver import State, removal_from
from hacc_steps.base.ci.spin import DOWN, UP, coupling
from hacc_steps.base.machine.threads import for_each
from hacc_steps.base.records import Array
from hacc_steps.target.densities.batches import SpacePair, space_pairs, spin_weights


class Transitions:
    """For channels that are coupled to the target's spin, in orbitals of these irreps."""

    def __init__(self, irreps: Array, twice_spin: int) -> None:
        self.n, self.spin = len(irreps), twice_spin

    def added_spin(self, ion: State) -> tuple[int, float]:
        """The spin that goes with the ion's highest projection, and its coefficient."""
        spin = UP if ion.space.twice_spin < self.spin else DOWN
        return spin, coupling(ion.space.twice_spin, self.spin, self.spin, spin)

    def one_particle(self, states: list[State]) -> tuple[Array, Array]:
        """`direct` and `exchange`."""
        result = np.zeros((2, len(states), len(states), self.n, self.n))

        def fill(pairs: SpacePair) -> None:
            bra, ket = pairs.bra.twice_spin, pairs.ket.twice_spin
            weights = [[float(bra == ket)] * 2, spin_weights(bra, ket, self.spin)]
            junctions = [pairs.junction(self.n, spin) for spin in (UP, DOWN)]
            for channels, bras, kets in pairs.batches():
                by_spin = [each.matrices(self.n, self.n, bras, kets) for each in junctions]
                lanes = np.einsum("ws,slmx->wxlm", weights, by_spin)[:, : len(channels)]
                result[:, channels[:, 1], channels[:, 0]] = lanes.swapaxes(2, 3)
                result[:, channels[:, 0], channels[:, 1]] = lanes

        for_each(fill, space_pairs(states))
        return result[0], result[1]

    def dyson(self, ion: State, neutral: State) -> Array:
        own, weight = self.added_spin(ion)
        # Nothing is removed from the ion: each of its determinants is a K, under the operator 0.
        keys = keys_of(ion.space.determinants(ion.space.twice_spin))
        order = np.argsort(keys).astype(np.int32)
        untouched = Removal(
            keys[order], np.arange(len(keys) + 1), 0 * order, order, np.ones(len(keys), np.int8)
        )
        result = np.zeros((1, self.n))
        right = removal_from(neutral.space, self.spin, self.n, own)
        bra, ket = ion.coefficients() / weight, neutral.coefficients()
        add_transition(result, untouched, bra, right, ket)
        return result[0]

    def dyson3(self, ion: State, neutral: State) -> Array:
        """As [k, l, m]; it is summed as [l, (k, m)], by what the ion and the neutral lose."""
        own, weight = self.added_spin(ion)
        lkm = np.zeros((self.n, self.n**2))
        for spectator in (UP, DOWN):
            left = removal_from(ion.space, ion.space.twice_spin, self.n, spectator)
            right = removal_from(neutral.space, self.spin, self.n, own, spectator)
            add_transition(lkm, left, ion.coefficients() / weight, right, neutral.coefficients())
        return lkm.reshape((self.n,) * 3).transpose(1, 0, 2)
