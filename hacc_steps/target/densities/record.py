"""What the densities stage hands on. Orbital indices here leave out the frozen core.

A channel is an ionic state I with one more electron, coupled to the target's spin:
|I, p> = sum_s a+_ps |I_s>, where |I_s> includes its Clebsch-Gordan coefficient. With
E_lm = sum_u a+_lu a_mu and sums over the spins s and t:

    direct[I, J, l, m]    = <I_s| E_lm |J_s>
    exchange[I, J, l, m]  = <I_s| a+_lt a_ms |J_t>
    pair(I, J)[q, k, l, m] = <I_s| a+_qt E_lm a_ks |J_t>
    dyson[G, I, k]        = <I_s| a_ks |G>
    dyson3[G, I, k, l, m] = <I_s| E_lm a_ks |G>

The inner space lists |I, p> at I * orbitals + p, and then the neutral states G.
"""

from dataclasses import dataclass, field

import numpy as np

from hacc_steps.base.records import Array, labelled
from hacc_steps.target.states.record import StoredSpace, absorption_table

# Of all pairs together, at twelve bytes each. More are made faster than they are read.
MOST_STORED_ELEMENTS = 4_000_000


@dataclass
class Densities:
    direct: Array = labelled(
        "bra_channel channel bra_active ket_active", "1", "spin-summed transition density"
    )
    exchange: Array = labelled(
        "bra_channel channel bra_active ket_active", "1", "spin-coupled transition density"
    )
    dyson: Array = labelled("neutral channel active", "1", "Dyson orbital")
    dyson3: Array = labelled(
        "neutral channel active bra_active ket_active", "1", "three-index Dyson tensor"
    )
    neutral_density: Array = labelled(
        "bra_neutral neutral bra_active ket_active", "1", "transition density of the neutral"
    )
    # The non-zero elements of pair(I, J) or pair(J, I), one pair after another; see `pairs`.
    pair_channels: Array = labelled("channel_pair side", "1", "channels of each pair")
    pair_start: Array = labelled("channel_pair_edge", "1", "first element of each pair")
    pair_index: Array = labelled("pair_element", "1", "flat index of each element")
    pair_value: Array = labelled("pair_element", "1", "two-particle transition density")
    inner_overlap: Array = labelled("bra_inner inner", "1", "overlap of the inner space")
    inner_hamiltonian: Array = labelled(
        "bra_inner inner", "hartree", "H of the inner space, but for the terms in pair"
    )
    two_body: Array = labelled("bra_pair ket_pair", "hartree", "two-electron integrals")
    spaces: list[StoredSpace] = field(default_factory=list)  # In place of the pairs.
    absorption: Array = absorption_table()

    @property
    def orbitals(self) -> int:
        return int(self.direct.shape[-1])


def pair_numbers(orbitals: int) -> Array:
    """Where `two_body` has the pair [p, q]."""
    p, q = np.indices((orbitals, orbitals))
    return np.maximum(p, q) * (np.maximum(p, q) + 1) // 2 + np.minimum(p, q)


def inner_matrix(blocks: Array) -> Array:
    """[I, J, p, q] as [(I, p), (J, q)]."""
    size = blocks.shape[0] * blocks.shape[2]
    return blocks.transpose(0, 2, 1, 3).reshape(size, size)
