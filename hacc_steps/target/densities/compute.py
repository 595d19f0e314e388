"""The tensors of `record`, and the inner space's overlap and Hamiltonian. With F_p = [a_p, H],

    a_p H a+_q = delta_pq H + {a_p, F+_q} - F+_q a_p - a+_q F_p - a+_q H a_p
    a_p H      = F_p + H a_p

Blocks between |I, p> and |J, q> are built as [I, J, p, q].
"""

from collections.abc import Iterator

import numpy as np

from hacc_steps.base.ci.hamiltonian import OrbitalHamiltonian
from hacc_steps.base.ci.solver import State, one_body_density, removal_from
from hacc_steps.base.ci.spin import DOWN, UP
from hacc_steps.base.numerics.linalg import offsets
from hacc_steps.base.records import Array
from hacc_steps.target.densities.batches import spin_weights
from hacc_steps.target.densities.elements import (
    Vectors,
    all_elements,
    annihilated,
    fill_elements,
    whole,
    with_flipped,
)
from hacc_steps.target.densities.pairs import computed_pairs, spaces_to_keep
from hacc_steps.target.densities.record import Densities, inner_matrix, pair_numbers
from hacc_steps.target.densities.transitions import Transitions
from hacc_steps.target.states.record import States
from hacc_steps.target.states.restored import restored_states


def compute_densities(states: States) -> Densities:
    system, ordered = states.system, restored_states(states.spaces)
    ions, neutrals = ordered[: system.channels], ordered[system.channels :]
    irreps = system.orbital_irreps[system.core_orbitals :]
    transitions, n = Transitions(irreps, system.twice_spin), len(irreps)
    spaces = spaces_to_keep(states.spaces, len(ions), irreps)
    pairs = [] if spaces else computed_pairs(ions, irreps, system.twice_spin)
    size, shape = len(ions) * n + len(neutrals), (len(neutrals), len(ions))
    direct, exchange = transitions.one_particle(ions)
    result = Densities(
        direct=direct,
        exchange=exchange,
        dyson=np.reshape([transitions.dyson(i, g) for g in neutrals for i in ions], (*shape, n)),
        dyson3=np.reshape(
            [transitions.dyson3(i, g) for g in neutrals for i in ions], (*shape, n, n, n)
        ),
        neutral_density=np.reshape(
            [one_body_density(a, b, n) for a in neutrals for b in neutrals],
            (len(neutrals), len(neutrals), n, n),
        ),
        pair_channels=np.array([each[:2] for each in pairs], int).reshape(-1, 2),
        pair_start=offsets([len(each[2]) for each in pairs]),
        pair_index=np.concatenate([np.zeros(0, np.uint32), *(each[2] for each in pairs)]),
        pair_value=np.concatenate([np.zeros(0), *(each[3] for each in pairs)]),
        inner_overlap=np.eye(size),
        inner_hamiltonian=np.zeros((size, size)),
        two_body=states.two_body,
        spaces=spaces,
        absorption=states.absorption,
    )
    del pairs
    removal_from.cache_clear()
    hamiltonian = OrbitalHamiltonian(states.core_energy, states.one_body, states.two_body, irreps)
    InnerSpace(hamiltonian, transitions, ions, neutrals).fill(result)
    _add_correlation(result, states.correlation_potential)
    return result


def _add_correlation(result: Densities, potentials: Array) -> None:
    """sum_I |I, p> V_pq <I, q| outside the neutral states, which have their correlation."""
    overlap, n = result.inner_overlap, result.orbitals
    neutrals = slice(len(result.direct) * n, None)
    for channel, potential in enumerate(potentials):
        own = overlap[channel * n : (channel + 1) * n]
        own = own - own[:, neutrals] @ overlap[neutrals]
        result.inner_hamiltonian += own.T @ potential @ own


class InnerSpace:
    def __init__(
        self,
        hamiltonian: OrbitalHamiltonian,
        transitions: Transitions,
        ions: list[State],
        neutrals: list[State],
    ) -> None:
        self.hamiltonian, self.transitions = hamiltonian, transitions
        self.ions, self.neutrals, self.n = ions, neutrals, transitions.n
        self.spins = np.array([ion.space.twice_spin for ion in ions])

    def fill(self, result: Densities) -> None:
        n, count, one_body = self.n, len(self.ions), self.hamiltonian.one_body
        # Both packed indices are spread out, which gives (pq|rs) as [p, q, r, s].
        two_body = self.hamiltonian.two_body.take(pair_numbers(n), 1).take(pair_numbers(n), 0)
        # {a_p, F+_q} is h_pq plus the mean field, direct_lm (lm|pq) - exchange_lm (pm|lq).
        field = np.tensordot(result.direct, two_body, 2)
        field -= np.tensordot(result.exchange, two_body, ([2, 3], [2, 1]))
        # <a+_q a_p> as [p, q]. Times h it is the one-body part of a+_q F_p.
        holes = result.exchange.transpose(0, 1, 3, 2)
        removal = inner_matrix(one_body @ holes)
        ion_energies, neutral_holes = self._ion_elements()
        channels, neutrals = slice(0, count * n), slice(count * n, None)
        overlap, hamiltonian = result.inner_overlap, result.inner_hamiltonian
        overlap[channels, channels] -= inner_matrix(holes)
        hamiltonian[channels, channels] = (
            np.kron(ion_energies, np.eye(n))
            + np.kron(np.eye(count), one_body)
            + inner_matrix(field - self._hole_energies())
            - (removal + removal.T)
        )
        if not self.neutrals:
            return
        # <I|F_p|G> = dyson_k h_kp + dyson3_klm (pk|lm)
        coupled = result.dyson @ one_body
        coupled += np.tensordot(result.dyson3, two_body, ([2, 3, 4], [1, 2, 3]))
        for matrix, off_diagonal in (
            (overlap, result.dyson),
            (hamiltonian, coupled + neutral_holes),
        ):
            matrix[neutrals, channels] = off_diagonal.reshape(len(self.neutrals), -1)
            matrix[channels, neutrals] = matrix[neutrals, channels].T
        hamiltonian[neutrals, neutrals] = all_elements(
            self.hamiltonian, whole(self.neutrals, self.transitions.spin), len(self.neutrals)
        )

    def _ion_elements(self) -> tuple[Array, Array]:
        """<I|H|J>, and <I_s|H a_ps|G> as [G, I, p].

        The first is not taken as diagonal: near-dependent states magnify what the CI left over.
        """
        count, neutrals = len(self.ions), whole(self.neutrals, self.transitions.spin)
        energies, holes = np.zeros((count, count)), np.zeros((len(self.neutrals), count, self.n))
        for spin in np.unique(self.spins).tolist():
            own = np.flatnonzero(self.spins == spin)
            ions = whole([self.ions[i] for i in own], spin)
            added, weight = self.transitions.added_spin(self.ions[own[0]])
            kets = annihilated(neutrals, added, self.hamiltonian.irreps, len(own))
            elements = np.zeros((len(own) + len(self.neutrals) * self.n,) * 2)
            fill_elements(elements, self.hamiltonian, ions + kets, ions)
            energies[np.ix_(own, own)], mixed = np.vsplit(elements[:, : len(own)], [len(own)])
            holes[:, own] = mixed.reshape(-1, self.n, len(own)).swapaxes(1, 2) / weight
        return energies, holes

    def _hole_energies(self) -> Array:
        """<I_s|a+_qt H a_ps|J_t> as [I, J, p, q], with the weights of `batches`."""
        result = np.zeros((len(self.ions), len(self.ions), self.n, self.n))
        for own, factors, holes in self._holes():
            # The bra has lost q and the ket p, so these come as [I, q, J, p].
            elements = all_elements(self.hamiltonian, holes, len(own) * self.n)
            elements = elements.reshape(len(own), self.n, len(own), self.n).transpose(0, 2, 3, 1)
            result[np.ix_(own, own)] += factors[:, :, None, None] * elements
        return result

    def _holes(self) -> Iterator[tuple[Array, Array, list[Vectors]]]:
        """The terms of that sum: the ions, the factors of their pairs, and the vectors."""
        irreps, total = self.hamiltonian.irreps, self.transitions.spin
        for projection in np.unique(self.spins).tolist():
            own = np.flatnonzero(self.spins >= projection)
            ions, spins = [self.ions[i] for i in own], self.spins[own].tolist()
            weights = np.array([[spin_weights(bra, ket, total) for ket in spins] for bra in spins])
            weights[np.minimum.outer(spins, spins) != projection] = 0
            if max(spins) == projection and (down := weights[0, 0, DOWN]):
                # Within one spin j, H need not act on the holes of spin down, since
                # <up H up> - <down H down> = sqrt(2 j) <j| a+_up H a_down |j - 1>.
                holes = with_flipped(ions, irreps, -down * np.sqrt(projection))
                yield own, weights.sum(axis=2), holes
                continue
            for spin in (UP, DOWN):
                if weights[:, :, spin].any():
                    yield (
                        own,
                        weights[:, :, spin],
                        annihilated(whole(ions, projection), spin, irreps),
                    )
