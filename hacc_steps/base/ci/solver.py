"""The lowest eigenstates of a CI space, and the CI states as objects."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock

import numpy as np
from scipy.linalg import eigh

from hacc_steps.base.ci.configurations import Space
from hacc_steps.base.ci.determinants import (
    Removal,
    add_transition,
    apply_one_body,
    removal,
    spin_labels,
)
from hacc_steps.base.ci.hamiltonian import DeterminantHamiltonian, OrbitalHamiltonian
from hacc_steps.base.ci.limits import MOST_TABLE_BYTES
from hacc_steps.base.numerics.linalg import orthonormaliser
from hacc_steps.base.records import Array
from hacc_steps.errors import ConvergenceError

_DENSE_LIMIT = 500
_MOST_ITERATIONS = 200
# Two states need three tables each, for the spins of two electrons. Those of holes are small.
_TABLES_OF_A_PAIR, _MOST_TABLES = 6, 200


@dataclass(eq=False)
class State:
    space: Space
    vector: Array
    energy: float

    def coefficients(self, projection: int | None = None) -> Array:
        """On the determinants of one spin projection, by default the highest."""
        projection = self.space.twice_spin if projection is None else projection
        return self.space.expand(self.vector[:, None], projection)[:, 0]


class _Removals:
    """The tables of `ci.determinants`; the most recently used are kept."""

    def __init__(self) -> None:
        self._kept: dict[object, Removal] = {}
        self._lock = Lock()

    def __call__(
        self,
        space: Space,
        projection: int,
        orbitals: int,
        *spins: int,
        build: Callable[[Array, Array], Removal] = removal,
    ) -> Removal:
        key = (space, projection, orbitals, spins, build)
        with self._lock:
            table = self._kept.pop(key, None)
            self._kept[key] = table = table or build(
                space.determinants(projection), spin_labels(orbitals, *spins)
            )
            while len(self._kept) > _MOST_TABLES or (
                len(self._kept) > _TABLES_OF_A_PAIR
                and sum(each.bytes for each in self._kept.values()) > MOST_TABLE_BYTES
            ):
                del self._kept[next(iter(self._kept))]
        return table

    def cache_clear(self) -> None:
        self._kept.clear()


removal_from = _Removals()


def one_body_density(bra: State, ket: State, orbitals: int) -> Array:
    """sum_spin <bra|a+_p a_q|ket> as [p, q]."""
    result = np.zeros((orbitals, orbitals))
    if (projection := bra.space.twice_spin) == ket.space.twice_spin:
        for spin in (0, 1):
            left, right = (removal_from(s.space, projection, orbitals, spin) for s in (bra, ket))
            add_transition(result, left, bra.coefficients(), right, ket.coefficients())
    return result


def applied(operator: Array, state: State, space: Space) -> Array:
    """A one-electron operator times a state, within a space of the same spin."""
    spin, orbitals = space.twice_spin, len(operator)
    size = len(space.determinants(spin))
    image = np.zeros(size)
    for each in (0, 1):
        bra, ket = (removal_from(s, spin, orbitals, each) for s in (space, state.space))
        image += apply_one_body(operator, bra, size, ket, state.coefficients())
    return space.contract(image[:, None])[:, 0]


class SpaceHamiltonian:
    """H on the spin-adapted functions of a space."""

    def __init__(self, orbitals: OrbitalHamiltonian, space: Space) -> None:
        self.space = space
        self._inner = DeterminantHamiltonian(orbitals, space.determinants(space.twice_spin))
        self.diagonal = space.average(self._inner.diagonal)

    def __matmul__(self, vectors: Array) -> Array:
        return self.space.contract(self._inner @ self.space.expand(vectors, self.space.twice_spin))


def lowest_states(
    orbitals: OrbitalHamiltonian, space: Space, count: int, tolerance: float = 1e-6
) -> list[State]:
    count = min(count, space.size)
    if count == 0:
        return []
    hamiltonian = SpaceHamiltonian(orbitals, space)
    if space.size <= _DENSE_LIMIT:
        energies, vectors = eigh(hamiltonian @ np.eye(space.size))
    else:
        guess = _guess(orbitals, hamiltonian, count + 2)
        energies, vectors = _davidson(hamiltonian, guess, count, tolerance)
    return [State(space, vectors[:, i].copy(), float(energies[i])) for i in range(count)]


def _guess(orbitals: OrbitalHamiltonian, hamiltonian: SpaceHamiltonian, count: int) -> Array:
    """Eigenvectors among the lowest configurations; they find states of every higher symmetry."""
    space = hamiltonian.space
    owner = space.configuration_of_function
    chosen = np.unique(owner[np.argsort(hamiltonian.diagonal, kind="stable")[: 150 + 4 * count]])
    small = Space(space.rows[chosen], space.twice_spin, space.irrep)
    vectors = eigh(SpaceHamiltonian(orbitals, small) @ np.eye(small.size))[1][:, :count]
    guess = np.zeros((space.size, vectors.shape[1]))
    guess[np.isin(owner, chosen)] = vectors
    return guess


def _davidson(
    hamiltonian: SpaceHamiltonian, basis: Array, count: int, tolerance: float
) -> tuple[Array, Array]:
    """Block iteration that carries the guess's spare roots along, in case they end up lower."""
    tracked = basis.shape[1]
    images = hamiltonian @ basis
    for _ in range(_MOST_ITERATIONS):
        energies, rotation = eigh(basis.T @ images)
        vectors = basis @ rotation[:, :tracked]
        residuals = images @ rotation[:, :tracked] - vectors * energies[:tracked]
        norms = np.linalg.norm(residuals, axis=0)
        # A residual r lowers a root by about r^2 over the gap to the states that it mixes in.
        may_overtake = energies[:tracked] - 2 * norms**2 < energies[count - 1]
        active = (norms > tolerance) & ((np.arange(tracked) < count) | may_overtake)
        if not active.any():
            return energies, vectors
        gaps = hamiltonian.diagonal[:, None] - energies[:tracked][active]
        added = residuals[:, active] / np.maximum(abs(gaps), 0.05)
        if basis.shape[1] > 6 * tracked + 12:
            basis, images = basis @ rotation[:, : 2 * tracked], images @ rotation[:, : 2 * tracked]
        for _ in range(2):
            added -= basis @ (basis.T @ added)
            added /= np.linalg.norm(added, axis=0)
            added = added @ orthonormaliser(added.T @ added, 1e-10)
        basis, images = np.hstack([basis, added]), np.hstack([images, hamiltonian @ added])
    raise ConvergenceError("the CI did not converge; try other ci.references or fewer states")
