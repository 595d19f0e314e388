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

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hacc_steps.numerics.records import Array, labelled


@dataclass
class Densities:
    direct: Array = labelled("bra_channel channel bra_active ket_active")
    exchange: Array = labelled("bra_channel channel bra_active ket_active")
    dyson: Array = labelled("neutral channel active")
    dyson3: Array = labelled("neutral channel active bra_active ket_active")
    neutral_density: Array = labelled("bra_neutral neutral bra_active ket_active")
    # The non-zero elements of pair(I, J) for I >= J, by flat index, one pair after another.
    pair_start: Array = labelled("channel_pair_edge")
    pair_index: Array = labelled("pair_element")
    pair_value: Array = labelled("pair_element")
    inner_overlap: Array = labelled("bra_inner inner")
    inner_hamiltonian: Array = labelled("bra_inner inner", "hartree")

    @property
    def orbitals(self) -> int:
        return int(self.direct.shape[-1])

    def pair_span(self, bra: int, ket: int) -> slice:
        """Where pair(bra, ket) is stored, or its transpose if bra < ket."""
        position = max(bra, ket) * (max(bra, ket) + 1) // 2 + min(bra, ket)
        return slice(self.pair_start[position], self.pair_start[position + 1])

    def pair_elements(self, bra: int, ket: int) -> tuple[tuple[Array, ...], Array]:
        """The indices q, k, l, m and the values of pair(bra, ket)."""
        span = self.pair_span(bra, ket)
        q, k, l, m = np.unravel_index(self.pair_index[span], (self.orbitals,) * 4)
        return ((q, k, l, m) if bra >= ket else (k, q, m, l)), self.pair_value[span]

    def pair_matrix(self, bra: int, ket: int, rows: int) -> sparse.coo_array:
        """pair(bra, ket), with its first `rows` indices as the row."""
        (q, k, l, m), values = self.pair_elements(bra, ket)
        n = self.orbitals
        position = np.divmod(((q * n + k) * n + l) * n + m, n ** (4 - rows))
        return sparse.coo_array((values, position), shape=(n**rows, n ** (4 - rows)))


def inner_matrix(blocks: Array) -> Array:
    """[I, J, p, q] as [(I, p), (J, q)]."""
    size = blocks.shape[0] * blocks.shape[2]
    return blocks.transpose(0, 2, 1, 3).reshape(size, size)
