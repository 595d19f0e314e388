"""The tensors of `record`, and the inner space's overlap and Hamiltonian. With F_p = [a_p, H],

    a_p H a+_q = delta_pq H + {a_p, F+_q} - F+_q a_p - a+_q F_p - a+_q H a_p
    a_p H      = F_p + H a_p

By the Wigner-Eckart theorem each sum over the bra's spin s is one of its terms over the square of
that term's Clebsch-Gordan coefficient, so only the bra's highest projection is needed.
"""

import numpy as np

from hacc_steps.densities.record import Densities, inner_matrix
from hacc_steps.densities.sandwich import Vectors, annihilated, sandwich, single
from hacc_steps.numerics.linalg import offsets
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.threads import in_threads
from hacc_steps.states.configurations import Space
from hacc_steps.states.determinants import Removal, add_transition, keys_of
from hacc_steps.states.hamiltonian import OrbitalHamiltonian
from hacc_steps.states.record import States
from hacc_steps.states.solver import SpaceHamiltonian, State, one_body_density, removal_from
from hacc_steps.states.spin import DOWN, UP, coupling

_NEGLIGIBLE = 1e-13


def compute_densities(states: States) -> Densities:
    system = states.system
    energies = np.concatenate([states.ion_energy, states.neutral_energy])
    numbered = {}
    for stored in states.spaces:
        space = Space(stored.configurations, stored.twice_spin, stored.irrep)
        for number, vector in zip(stored.states, stored.vectors, strict=True):
            numbered[number] = State(space, vector, energies[number])
    ordered = [numbered[number] for number in range(len(energies))]
    irreps = system.orbital_irreps[system.core_orbitals :]
    hamiltonian = OrbitalHamiltonian(states.core_energy, states.one_body, states.two_body, irreps)
    return Channels(hamiltonian, ordered[: system.channels], ordered[system.channels :]).densities()


class Channels:
    def __init__(
        self, hamiltonian: OrbitalHamiltonian, ions: list[State], neutrals: list[State]
    ) -> None:
        self.hamiltonian, self.ions, self.neutrals = hamiltonian, ions, neutrals
        self.n = len(hamiltonian.irreps)
        self.spin = neutrals[0].space.twice_spin
        self.ion_electrons = ions[0].space.rows.shape[1]

    def densities(self) -> Densities:
        ions, neutrals, n = self.ions, self.neutrals, self.n
        indices, values = zip(*self._sparse_pairs(), strict=True)
        size = len(ions) * n + len(neutrals)
        result = Densities(
            direct=np.array([[one_body_density(bra, ket, n) for ket in ions] for bra in ions]),
            exchange=np.array([[self._exchange(bra, ket) for ket in ions] for bra in ions]),
            dyson=np.array([[self._dyson(ion, neutral) for ion in ions] for neutral in neutrals]),
            dyson3=np.array([[self._dyson3(ion, neutral) for ion in ions] for neutral in neutrals]),
            neutral_density=np.array(
                [[one_body_density(a, b, n) for b in neutrals] for a in neutrals]
            ),
            pair_start=offsets([len(each) for each in values]),
            pair_index=np.concatenate(indices),
            pair_value=np.concatenate(values),
            inner_overlap=np.eye(size),
            inner_hamiltonian=np.zeros((size, size)),
        )
        removal_from.cache_clear()
        self._fill_inner(result)
        return result

    def _sparse_pairs(self) -> list[tuple[Array, Array]]:
        def elements(states: tuple[int, int]) -> tuple[Array, Array]:
            bra, ket = (self.ions[i] for i in states)
            pair = self._pair(bra, ket).ravel() if self.ion_electrons > 1 else np.zeros(0)
            indices = np.flatnonzero(abs(pair) > _NEGLIGIBLE).astype(np.uint32)
            return indices, pair[indices]

        pairs = [(i, j) for i in range(len(self.ions)) for j in range(i + 1)]
        # Pairs of the same two spaces come together, so that their tables are built once.
        spaces = [(ion.space.twice_spin, ion.space.irrep) for ion in self.ions]
        order = sorted(pairs, key=lambda pair: (spaces[pair[0]], spaces[pair[1]]))
        found = dict(zip(order, in_threads(elements, order), strict=True))
        return [found[pair] for pair in pairs]

    def _added_spin(self, ion: State) -> tuple[int, float]:
        """The spin that goes with the ion's highest projection, and its coefficient."""
        spin = UP if ion.space.twice_spin < self.spin else DOWN
        return spin, coupling(ion.space.twice_spin, self.spin, self.spin, spin)

    def _component(self, ion: State, spin: int) -> tuple[int, Array] | None:
        """The projection and the coefficients of |I_spin>."""
        projection = self.spin - 1 + 2 * spin
        weight = coupling(ion.space.twice_spin, self.spin, self.spin, spin)
        return (projection, weight * ion.coefficients(projection)) if weight else None

    def _accumulate(
        self,
        out: Array,
        bra: State,
        ket: State,
        spectators: tuple[int, ...],
        places: Array | None = None,
    ) -> None:
        own, weight = self._added_spin(bra)
        for other in (UP, DOWN):
            if component := self._component(ket, other):
                left = removal_from(bra.space, bra.space.twice_spin, self.n, other, *spectators)
                right = removal_from(ket.space, component[0], self.n, own, *spectators)
                add_transition(out, left, bra.coefficients() / weight, right, component[1], places)

    def _exchange(self, bra: State, ket: State) -> Array:
        result = np.zeros((self.n, self.n))
        self._accumulate(result, bra, ket, ())
        return result

    def _pair(self, bra: State, ket: State) -> Array:
        result = np.zeros((self.n**2, self.n**2))
        irreps = self.hamiltonian.irreps
        places = np.argsort(np.argsort(irreps[:, None] ^ irreps, None, "stable"))
        for spectator in (UP, DOWN):
            self._accumulate(result, bra, ket, (spectator,), places)
        return result.take(places, 0).take(places, 1).reshape((self.n,) * 4).transpose(0, 2, 1, 3)

    def _dyson(self, ion: State, neutral: State) -> Array:
        own, weight = self._added_spin(ion)
        keys = keys_of(ion.space.determinants(ion.space.twice_spin))
        order = np.argsort(keys).astype(np.int32)
        untouched = Removal(
            keys[order], np.arange(len(keys) + 1), 0 * order, order, np.ones(len(keys), np.int8)
        )
        result = np.zeros((1, self.n))
        right = removal_from(neutral.space, self.spin, self.n, own)
        add_transition(
            result, untouched, ion.coefficients() / weight, right, neutral.coefficients()
        )
        return result[0]

    def _dyson3(self, ion: State, neutral: State) -> Array:
        own, weight = self._added_spin(ion)
        result = np.zeros((self.n, self.n**2))
        for spectator in (UP, DOWN):
            left = removal_from(ion.space, ion.space.twice_spin, self.n, spectator)
            right = removal_from(neutral.space, self.spin, self.n, own, spectator)
            add_transition(result, left, ion.coefficients() / weight, right, neutral.coefficients())
        return result.reshape((self.n,) * 3).transpose(1, 0, 2)

    def _fill_inner(self, result: Densities) -> None:
        n, count = self.n, len(self.ions)
        p, q = np.indices((n, n))
        pair = np.maximum(p, q) * (np.maximum(p, q) + 1) // 2 + np.minimum(p, q)
        one_body = self.hamiltonian.one_body
        two_body = self.hamiltonian.two_body.take(pair, 1).take(pair, 0)
        ion_energies = self._state_energies(self.ions)
        field = np.tensordot(result.direct, two_body, 2)
        field -= np.tensordot(result.exchange, two_body, ([2, 3], [2, 1]))
        recoil = one_body @ result.exchange.transpose(0, 1, 3, 2)
        by_triple = np.ascontiguousarray(two_body.reshape(n, -1).T)
        for i, j in np.ndindex(count, count):
            recoil[i, j] += (result.pair_matrix(i, j, 1) @ by_triple).T
        channels, neutrals = slice(0, count * n), slice(count * n, None)
        overlap, hamiltonian = result.inner_overlap, result.inner_hamiltonian
        overlap[channels, channels] -= inner_matrix(result.exchange.transpose(0, 1, 3, 2))
        hamiltonian[channels, channels] = (
            np.kron(ion_energies, np.eye(n))
            + np.kron(np.eye(count), one_body)
            + inner_matrix(field - recoil)
            - inner_matrix(recoil).T
            - inner_matrix(self._hole_energies())
        )
        coupled = result.dyson @ one_body + np.tensordot(
            result.dyson3, two_body, ([2, 3, 4], [1, 2, 3])
        )
        for matrix, border in (
            (overlap, result.dyson),
            (hamiltonian, coupled + self._neutral_hole_energies()),
        ):
            matrix[neutrals, channels] = border.reshape(len(self.neutrals), -1)
            matrix[channels, neutrals] = matrix[neutrals, channels].T
        hamiltonian[neutrals, neutrals] = self._state_energies(self.neutrals)

    def _state_energies(self, states: list[State]) -> Array:
        """<A|H|B>, not just its diagonal: near-dependent states magnify what the CI left over."""
        result = np.zeros((len(states), len(states)))
        for space in {state.space for state in states}:
            members = [i for i, state in enumerate(states) if state.space is space]
            vectors = np.array([states[i].vector for i in members]).T
            result[np.ix_(members, members)] = vectors.T @ (
                SpaceHamiltonian(self.hamiltonian, space) @ vectors
            )
        return result

    def _holes(self, state: State, projection: int, coefficients: Array, spin: int) -> Vectors:
        return annihilated(state.space.determinants(projection), coefficients, spin, self.n)

    def _by_added_spin(self) -> list[tuple[int, float, list[int]]]:
        kinds = [self._added_spin(ion) for ion in self.ions]
        return [
            (*kind, [i for i, each in enumerate(kinds) if each == kind])
            for kind in sorted(set(kinds))
        ]

    def _hole_energies(self) -> Array:
        """<I_s|a+_qt H a_ps|J_t> as [I, J, p, q]."""
        result = np.zeros((len(self.ions), len(self.ions), self.n, self.n))
        for own, weight, members in self._by_added_spin() if self.ion_electrons else []:
            for other in (UP, DOWN):
                parts = {
                    j: part
                    for j, ion in enumerate(self.ions)
                    if (part := self._component(ion, other))
                }
                if not parts:
                    continue
                bras = [self.ions[i] for i in members]
                elements = sandwich(
                    self.hamiltonian,
                    [
                        self._holes(b, b.space.twice_spin, b.coefficients() / weight, other)
                        for b in bras
                    ],
                    [self._holes(self.ions[j], *part, own) for j, part in parts.items()],
                )
                elements = elements.reshape(len(members), self.n, len(parts), self.n)
                result[np.ix_(members, list(parts))] += elements.transpose(0, 2, 3, 1)
        return result

    def _neutral_hole_energies(self) -> Array:
        """<I_s|H a_ps|G> as [G, I, p]."""
        result = np.zeros((len(self.neutrals), len(self.ions), self.n))
        for own, weight, members in self._by_added_spin():
            bras = [self.ions[i] for i in members]
            elements = sandwich(
                self.hamiltonian,
                [
                    single(b.space.determinants(b.space.twice_spin), b.coefficients() / weight)
                    for b in bras
                ],
                [self._holes(each, self.spin, each.coefficients(), own) for each in self.neutrals],
            )
            result[:, members] = elements.reshape(len(members), -1, self.n).transpose(1, 0, 2)
        return result
