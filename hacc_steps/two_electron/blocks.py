"""The matrices of `integrals.record`, from the two-electron Hamiltonian on the product grid."""

import numpy as np
from scipy import sparse

from hacc_steps.integrals.adapted import NEUTRAL, Adapted
from hacc_steps.integrals.record import Block, Operators
from hacc_steps.numerics.harmonics import flat_index, without_noise
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.symmetry import Species
from hacc_steps.projection.operator_names import NAMES
from hacc_steps.projection.record import Projection
from hacc_steps.states.record import System
from hacc_steps.two_electron.one_electron import OneElectron, Orbital
from hacc_steps.two_electron.pairs import Pairs


def _shells_of(one: OneElectron, waves: Adapted) -> Array:
    index = {
        (l, abs(each[0])): i for i, (l, each) in enumerate(zip(one.l, one.projections, strict=True))
    }
    return np.array([index[label[1:]] for label in waves.labels])


def bound_amplitudes(pairs: Pairs, channels: list[Orbital], waves: Adapted) -> Array:
    """The bound electron of each wave, as [wave, pair, r]."""
    bound = np.array([channels[level].vector[pairs.first] for level in waves.level])
    return bound * (_shells_of(pairs.one, waves)[:, None] == pairs.second)[..., None]


def channel_block(
    system: System,
    projection: Projection,
    pairs: Pairs,
    channels: list[Orbital],
    species: Species,
    inner: Adapted,
    waves: Adapted,
) -> Block:
    one, points = pairs.one, pairs.one.shape[1]
    energies = np.array([level.energy for level in system.ions])
    grid = pairs.channel_repulsion(bound_amplitudes(pairs, channels, waves))
    rows = _shells_of(one, waves)[:, None] * points + np.arange(points)
    for level in np.unique(waves.level):
        own = np.repeat(waves.level == level, points)
        shells = rows[waves.level == level].ravel()
        grid[np.ix_(own, own)] += one.matrix[np.ix_(shells, shells)] + energies[level] * np.eye(
            len(shells)
        )
    region, n, count = projection.region, system.orbitals, system.channels
    harmonics = (
        np.arange(count)[:, None] * (region.l_max + 1) ** 2 + flat_index(region.harmonics)
    ).ravel()
    functions = inner.matrix()[: count * n]
    on_grid = (
        sparse.kron(
            sparse.eye_array(count), without_noise(projection.orbitals.reshape(-1, n)), "csr"
        )
        @ functions
    )
    overlap = (
        sparse.kron(waves.matrix()[harmonics].T, sparse.eye_array(points), "csr") @ on_grid
    ).toarray()
    # The plain products |I, p> as [I, p, function], of which the symmetric states are made.
    core = system.core_orbitals
    products = functions.toarray().reshape(count, n, len(inner))
    exists = products[:, core:].any(axis=(0, 1))
    among = products[:, core : core + count]
    swapped = np.tensordot(among, among, ([0, 1], [1, 0]))
    own_energies = np.where(inner.level == NEUTRAL, 0, energies[inner.level])
    nuclear = energies[0] - channels[0].value
    border = grid @ overlap
    corner = overlap.T @ border
    return Block(
        species=species,
        inner_level=inner.level,
        wave_level=waves.level,
        wave_l=waves.l,
        inner_overlap=np.diag(exists * 1.0) + swapped,
        inner_hamiltonian=corner * np.outer(exists, exists)
        + swapped * (own_energies + own_energies[:, None] - nuclear),
        orbital_overlap=overlap,
        orbital_edge=overlap.reshape(len(waves), points, -1)[:, -region.orders[-1] :],
        field=np.block([[corner, border.T], [border, grid]]),
        coupling=np.vstack([corner, border]) * exists,
    )


def add_correlation(
    block: Block, pairs: Pairs, amplitudes: Array, correlation: Array, repulsion: float
) -> None:
    """It is the last inner function, and orthogonal to all the others."""
    image = pairs.hamiltonian(correlation)
    on_grid = np.sqrt(2) * np.tensordot(amplitudes, image).ravel()
    on_orbitals = block.orbital_overlap.T @ on_grid
    block.coupling[:, -1] = np.concatenate([on_orbitals, on_grid])
    block.inner_hamiltonian[-1] = block.inner_hamiltonian[:, -1] = on_orbitals * (
        block.inner_overlap.diagonal() > 0
    )
    block.inner_hamiltonian[-1, -1] = np.vdot(correlation, image) + repulsion
    block.inner_overlap[-1, -1] = 1


def two_electron_operators(
    system: System, projection: Projection, pair_function: Array
) -> Operators:
    """`pair_function` is the correlated part of the ground state, as [orbital, orbital]."""
    n, own = system.orbitals, slice(system.core_orbitals, system.core_orbitals + system.channels)
    bound, other = np.divmod(np.arange(system.channels * n) + own.start * n, n)
    columns, weights = np.arange(len(bound)), (other >= own.start) / np.sqrt(2)
    products = sum(
        sparse.csr_array((weights, (a * n + b, columns)), shape=(n * n, len(bound)))
        for a, b in ((bound, other), (other, bound))
    )
    states = sparse.hstack([products, sparse.csr_array(pair_function.reshape(-1, 1))], format="csr")
    where, values = [], []
    for index in (
        i for i, name in enumerate(NAMES) if name.endswith(("_z", "_zz")) or "position" in name
    ):
        operator = sparse.kron(
            sparse.eye_array(n), without_noise(projection.operators[index]), "csr"
        )
        matrix = without_noise(2 * states.T @ (operator @ states)).tocoo()
        where.append(np.array([np.full(matrix.nnz, index), matrix.row, matrix.col], np.int32))
        values.append(matrix.data)
    return Operators(
        ion=projection.operators[:, own, own],
        frozen_core=np.zeros(len(NAMES)),
        orbital=projection.operators,
        on_grid=projection.operators_on_grid,
        inner_position=np.hstack(where),
        inner_value=np.concatenate(values),
    )
