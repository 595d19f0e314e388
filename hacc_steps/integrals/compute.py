"""The matrices of `record`, in the notation of `densities.record`, for test functions f and g:

    field[I f, J g]    = delta_IJ (E_I <f|g> + h_fg) + direct_lm (fg|lm) - exchange_lm (fm|lg)
    coupling[I f, Phi] = h_fk <I,k|Phi> + (fk|lm) <I_s|E_lm a_ks|Phi>

The frozen core adds its mean field to h.
"""

import logging
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from hacc_steps.densities.record import Densities
from hacc_steps.integrals.adapted import Adapted, inner_functions, partial_waves
from hacc_steps.integrals.coulomb import CoulombIntegrals
from hacc_steps.integrals.exchange import add_exchange
from hacc_steps.integrals.one_body import active_positions, collect_operators
from hacc_steps.integrals.record import Block, Integrals
from hacc_steps.numerics.compiled import njit
from hacc_steps.numerics.harmonics import flat_index
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.symmetry import Species
from hacc_steps.numerics.threads import for_each, in_threads
from hacc_steps.projection.record import Projection
from hacc_steps.states.record import System

log = logging.getLogger(__name__)


@dataclass
class Assembly:
    """A block under construction, with its functions on plain products."""

    block: Block
    waves: Adapted
    wave_vectors: Array  # [wave, channel, inner harmonic]
    orbital_vectors: Array  # [inner function, channel, orbital]
    neutral_vectors: Array  # [inner function, neutral]
    dyson: Array  # <I, k|inner function> as [inner function, channel, orbital]

    @property
    def inner(self) -> int:
        return len(self.orbital_vectors)

    @property
    def grid_field(self) -> Array:
        return self.block.field[self.inner :, self.inner :]

    def add(self, target: Array, channel: int, on_grid: Array, on_orbitals: Array) -> None:
        """Add [harmonic, r, column] and [orbital, column] of one channel to the test rows."""
        waves = np.flatnonzero(self.wave_vectors[:, channel].any(axis=1))
        points = on_grid.shape[1]
        rows = self.inner + (waves[:, None] * points + np.arange(points)).ravel()
        target[rows] += np.tensordot(self.wave_vectors[waves, channel], on_grid, 1).reshape(
            len(rows), self.inner
        )
        target[: self.inner] += self.orbital_vectors[:, channel] @ on_orbitals


def compute_integrals(system: System, projection: Projection, densities: Densities) -> Integrals:
    region = projection.region
    inner, waves = inner_functions(system), partial_waves(system, region.l_max, region.m_max)
    assemblies = list(
        in_threads(
            lambda each: _start(system, projection, densities, each, inner[each], waves[each]),
            waves,
        )
    )
    coulomb = CoulombIntegrals(system, projection)
    core = np.multiply.outer(np.eye(system.channels), _core_density(system))
    direct, exchange = (_padded(system, each, 2) for each in (densities.direct, densities.exchange))
    log.info("direct potentials of %d species", len(assemblies))
    _add_local(system, coulomb, direct + 2 * core, assemblies)
    log.info("exchange")
    add_exchange(
        system,
        coulomb,
        exchange + core,
        [(a.waves.level, a.wave_vectors, a.block.field) for a in assemblies],
    )
    log.info("coupling to the inner space")
    for irrep in np.unique(coulomb.harmonic_irreps):
        _add_orbital_columns(system, projection, densities, coulomb, irrep, assemblies)
    for each in assemblies:
        field = each.block.field
        field[: each.inner, each.inner :] = field[each.inner :, : each.inner].T
    operators = collect_operators(system, projection, densities)
    return Integrals(system, region, operators, [each.block for each in assemblies])


def _core_density(system: System) -> Array:
    """That of one spin."""
    return np.diag(np.arange(system.orbitals) < system.core_orbitals).astype(float)


def _padded(system: System, tensor: Array, indices: int) -> Array:
    """Zeros for the frozen core in the last few indices."""
    return np.pad(
        tensor, [(0, 0)] * (tensor.ndim - indices) + [(system.core_orbitals, 0)] * indices
    )


def _start(
    system: System,
    projection: Projection,
    densities: Densities,
    species: Species,
    inner: Adapted,
    waves: Adapted,
) -> Assembly:
    """Everything that needs no two-electron integral."""
    region, channels, n = projection.region, system.channels, system.orbitals
    vectors = inner.matrix().toarray()
    active = vectors[active_positions(system, densities)]
    overlap_columns = densities.inner_overlap @ active
    dyson = overlap_columns[: channels * densities.orbitals].T.reshape(
        len(inner), channels, densities.orbitals
    )
    wave_vectors = (
        waves.matrix()
        .toarray()
        .T.reshape(len(waves), channels, -1)[:, :, flat_index(region.harmonics)]
    )
    orbital_vectors = vectors[: channels * n].T.reshape(len(inner), channels, n)
    on_grid = projection.orbitals[np.isin(flat_index(projection.lm), flat_index(region.harmonics))]
    size = len(waves) * region.points
    orbital_overlap = np.tensordot(
        np.tensordot(wave_vectors, on_grid, 1), orbital_vectors, ([1, 3], [1, 2])
    )
    block = Block(
        species=species,
        inner_level=inner.level,
        wave_level=waves.level,
        inner_overlap=active.T @ overlap_columns,
        inner_hamiltonian=active.T @ densities.inner_hamiltonian @ active,
        orbital_overlap=orbital_overlap.reshape(size, len(inner)),
        field=np.zeros((len(inner) + size,) * 2),
        coupling=np.zeros((len(inner) + size, len(inner))),
    )
    result = Assembly(
        block,
        waves,
        wave_vectors,
        orbital_vectors,
        vectors[channels * n :].T,
        _padded(system, dyson, 1),
    )
    energies = np.array([level.energy for level in system.ions])
    diagonal = energies[waves.level, None] + np.outer(waves.l * (waves.l + 1) / 2, projection.r**-2)
    for start, own in zip(range(0, size, region.points), diagonal, strict=True):
        span = slice(start, start + region.points)
        result.grid_field[span, span] = region.grid.kinetic[:-1, :-1] + np.diag(own)
    own_energy = np.where(inner.level >= 0, energies[inner.level], 0)
    block.field[:, : len(inner)] = (
        np.vstack([np.eye(len(inner)), block.orbital_overlap]) * own_energy
    )
    return result


def _add_local(
    system: System, coulomb: CoulombIntegrals, direct: Array, assemblies: list[Assembly]
) -> None:
    potentials = coulomb.local_potentials(direct)
    points, gaunt = np.arange(len(potentials)), coulomb.gaunt

    def add(each: Assembly) -> None:
        channel, harmonic = np.nonzero(each.wave_vectors.any(axis=0))
        runs = [
            (own, slice(*np.searchsorted(channel, [own, own + 1]))) for own in np.unique(channel)
        ]
        products = np.empty((len(points), len(channel), len(channel)))
        for (bra, rows), (ket, columns) in product(runs, runs):
            angular = gaunt[harmonic[rows, None], :, harmonic[columns]]
            products[:, rows, columns] = np.tensordot(potentials[:, bra, ket], angular, (1, 2))
        waves = each.wave_vectors[:, channel, harmonic]
        by_wave = np.reshape(each.grid_field, (len(waves), len(points)) * 2, copy=False)
        by_wave[:, points, :, points] += waves @ products @ waves.T

    for_each(add, sorted(assemblies, key=lambda each: -len(each.waves)))


def _add_orbital_columns(
    system: System,
    projection: Projection,
    densities: Densities,
    coulomb: CoulombIntegrals,
    irrep: int,
    assemblies: list[Assembly],
) -> None:
    """The part of `field` and `coupling` in which the test electron has this irrep."""
    own_harmonics, own_orbitals = coulomb.harmonic_irreps == irrep, system.orbital_irreps == irrep
    integrals = coulomb.three_orbital(irrep)
    k, pair = coulomb.triples(irrep)
    l, m = coulomb.pairs[0][pair], coulomb.pairs[1][pair]
    column = np.full((system.orbitals,) * 3, -1)
    column[k, l, m] = column[k, m, l] = np.arange(len(k))

    def mean_field(direct: Array, exchange: Array) -> sparse.csr_array:
        """delta_kq direct_lm - delta_mq exchange_lk as [(J, q), triple], from tensors [J, l, m]."""
        values = np.array(
            [
                direct[:, l, m] + direct[:, m, l] * (l != m),
                -exchange[:, l, k],
                -exchange[:, m, k] * (l != m),
            ]
        )
        rows = np.array([k, m, l])[:, None] + system.orbitals * np.arange(len(direct))[:, None]
        triples = np.broadcast_to(np.arange(len(k)), rows.shape)
        return sparse.csr_array(
            (values.ravel(), (rows.ravel(), triples.ravel())),
            (len(direct) * system.orbitals, len(k)),
        )

    core = _core_density(system)[None]
    bare = projection.hamiltonian_on_grid[own_harmonics].reshape(-1, system.orbitals)
    screened = np.vstack([bare, projection.hamiltonian[own_orbitals]])
    screened += integrals @ mean_field(2 * core, core).toarray().T

    def spread(rows: Array) -> tuple[Array, Array]:
        grid = np.zeros((len(own_harmonics), len(coulomb.r), rows.shape[1]))
        orbitals = np.zeros((system.orbitals, rows.shape[1]))
        grid[own_harmonics] = rows[: len(bare)].reshape(-1, *grid.shape[1:])
        orbitals[own_orbitals] = rows[len(bare) :]
        return grid, orbitals

    def columns(task: tuple[Assembly, int]) -> tuple[Array, Array]:
        each, channel = task
        direct, exchange = (
            _padded(system, own[channel], 2) for own in (densities.direct, densities.exchange)
        )
        neutral = coulomb.packed(_padded(system, densities.dyson3[:, channel], 3))[:, k, pair]
        vectors = each.orbital_vectors
        mean = (
            sparse.csr_array(vectors.reshape(each.inner, -1)) @ mean_field(direct, exchange)
        ).toarray()
        # An electron added to a frozen orbital gives no state at all.
        exists = vectors[:, :, system.core_orbitals :].any(axis=(1, 2))
        pairs = _pair_triples(system, densities, channel, column, vectors)
        correlated = each.neutral_vectors @ neutral - pairs.T
        field, coupling = np.hsplit(integrals @ np.vstack([mean, correlated]).T, 2)
        coupling += field * exists + screened @ each.dyson[:, channel].T
        return field + screened @ vectors[:, channel].T, coupling

    tasks = [
        (each, channel)
        for each in sorted(assemblies, key=lambda each: -each.inner)
        for channel, own in enumerate(system.channel_irreps)
        if each.inner and each.block.species[1] == irrep ^ own
    ]
    for (each, channel), (field, coupling) in zip(tasks, in_threads(columns, tasks), strict=True):
        each.add(each.block.field[:, : each.inner], channel, *spread(field))
        each.add(each.block.coupling, channel, *spread(coupling))


def _pair_triples(
    system: System, densities: Densities, channel: int, column: Array, vectors: Array
) -> Array:
    """pair(channel, J)[q, k, l, m] vectors[function, J, q] as [triple, function]."""
    result, core = np.zeros((column.max() + 1, len(vectors))), system.core_orbitals
    active = column[core:, core:, core:].copy()
    for other in range(system.channels):
        if (own := sparse.csr_array(vectors[:, other, core:].T)).nnz:
            span = densities.pair_span(channel, other)
            _add_pairs(
                result, densities.pair_index[span], densities.pair_value[span], channel < other,
                active, own.indptr, own.indices, own.data,
            )  # fmt: skip
    return result


@njit(nogil=True)
def _add_pairs(
    out: Array, indices: Array, values: Array, transposed: bool, column: Array,
    starts: Array, functions: Array, coefficients: Array,
) -> None:  # fmt: skip
    n = len(column)
    by_pair = column.reshape(n, n * n)
    for element in range(len(values)):
        qk, lm = divmod(indices[element], n * n)
        q, k = divmod(qk, n)
        # Transposing also swaps l and m, but they have the same triple in either order.
        if transposed:
            q, k = k, q
        if by_pair[k, lm] >= 0:
            for entry in range(starts[q], starts[q + 1]):
                out[by_pair[k, lm], functions[entry]] += values[element] * coefficients[entry]
