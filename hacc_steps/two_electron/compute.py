"""The two-electron Hamiltonian of the inner region, in the form that the overlap stage takes.

Both electrons are expanded in finite elements times spherical harmonics, and the state is
symmetric in them. One of the two is always *bound*: it is confined to the inner region, in its
eigenstates up to some energy and l, which discretise the ion's continuum too. These are the
channels. The other electron is unrestricted. What that leaves out of the ground state, the part
with both electrons outside the channels, is solved for on the whole product grid and added.
"""

import logging
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from hacc_steps.config.model import BoundElectron, TwoElectron
from hacc_steps.errors import InputError
from hacc_steps.integrals.adapted import NEUTRAL, Adapted, inner_functions, partial_waves
from hacc_steps.integrals.record import Block, Integrals, Operators
from hacc_steps.numerics.harmonics import flat_index, without_noise
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.symmetry import Species
from hacc_steps.numerics.terms import ORBITAL_LETTERS, term_name
from hacc_steps.projection.compute import with_operators
from hacc_steps.projection.grid import inner_grid
from hacc_steps.projection.operators import NAMES
from hacc_steps.projection.record import InnerRegion, Projection
from hacc_steps.states.frame import body_frame
from hacc_steps.states.record import Level, System
from hacc_steps.two_electron.one_electron import OneElectron, Orbital, columns_of
from hacc_steps.two_electron.pairs import Pairs

log = logging.getLogger(__name__)

GROUND = (0, 0)
_SMALLEST_AMPLITUDE = 1e-4
# A state with less weight than this in the outer fifth of the region is a true one.
_WALL_WEIGHT = 5e-3


def compute_two_electron(problem: TwoElectron) -> Integrals:
    target, settings, frame = problem.target, problem.bound_electron, body_frame(problem.target)
    if frame.symmetry.rotations == "none":
        raise InputError(
            "method: two_electron needs an atom or a linear molecule, with its symmetry on"
        )
    frozen = (target.electrons - 2) // 2
    nuclei = System(
        frame.symmetry,
        0,
        target.charge + 1,
        frame.charges.tolist(),
        frame.positions.tolist(),
        frame.axes.tolist(),
        frame.centre.tolist(),
        frozen,
        [],
        [],
        [],
    )
    trial = OneElectron(nuclei, _region(nuclei, problem, 1.0), problem.screening)
    binding = -trial.states[frozen].value
    region = _region(nuclei, problem, binding)
    one = OneElectron(nuclei, region, problem.screening)
    core, channels = one.states[:frozen], _channels(one, frozen, settings, binding)
    log.info(
        "%d ionic multiplets within %.3g bohr, l to %d", len(channels), region.radius, region.l_max
    )

    ground_pairs = Pairs(one, frame.symmetry, region, GROUND)
    taken = columns_of(core + channels, len(one.matrix))
    outside = np.eye(len(taken)) - taken @ taken.T
    remainder = (
        outside @ ground_pairs.as_matrix(ground_pairs.ground_state(one.states[frozen:])) @ outside
    )
    natural = [each for each in one.diagonalise(remainder) if abs(each.value) > _SMALLEST_AMPLITUDE]
    weights = np.array([each.value for each in natural]) / np.linalg.norm(
        [each.value for each in natural]
    )
    vectors = columns_of(natural, len(one.matrix))
    correlation = ground_pairs.from_matrix(vectors * weights @ vectors.T)

    repulsion = sum(
        a * b / np.linalg.norm(x - y)
        for (a, x), (b, y) in combinations(zip(frame.charges, frame.positions, strict=True), 2)
    )
    orbitals = core + channels + natural
    system = replace(
        nuclei,
        shells=[each.species for each in orbitals],
        ions=_levels(nuclei, one, region, channels, float(repulsion)),
        neutrals=[Level(f"1 {term_name(frame.symmetry, 0, GROUND)}", 0, GROUND, 0.0)],
    )
    projection = with_operators(
        system, region, region.harmonics, one.on_harmonics(orbitals, region.harmonics)
    )
    inner, waves = inner_functions(system), partial_waves(system, region.l_max, region.m_max)
    blocks = []
    for species in waves:
        # A field along z reaches the states with M = 0 that no mirror through z changes.
        if (
            species[1] in (0, frame.symmetry.irrep(4))
            and frame.symmetry.projections(species[0])[0] == 0
        ):
            pairs = (
                ground_pairs if species == GROUND else Pairs(one, frame.symmetry, region, species)
            )
            block = _block(
                system, projection, pairs, channels, species, inner[species], waves[species]
            )
            if species == GROUND:
                _add_correlation(
                    block,
                    pairs,
                    _amplitudes(pairs, channels, waves[species]),
                    correlation,
                    float(repulsion),
                )
            blocks.append(block)
    pair_function = block_diag(
        *(np.zeros((frame.symmetry.size(each.species),) * 2) for each in core + channels),
        *(
            w * frame.symmetry.couple(each.species, each.species)[GROUND][0]
            for w, each in zip(weights, natural, strict=True)
        ),
    )
    return Integrals(system, region, _operators(system, projection, pair_function), blocks)


def _region(nuclei: System, problem: TwoElectron, binding: float) -> InnerRegion:
    """Lengths scale with the size of the ion."""
    settings, is_atom = problem.target.grid, nuclei.symmetry.rotations == "all"
    radius = settings.radius or round(14 / np.sqrt(binding), 1)
    gauge_radius = (settings.gauge_radius or round(0.45 * radius, 1)) * (
        1.4 if settings.enlarged == "gauge_radius" else 1
    )
    if not np.linalg.norm(nuclei.positions, axis=1).max() < gauge_radius < radius:
        raise InputError(
            "grid.gauge_radius: must lie between the outermost nucleus and grid.radius"
        )
    l_max = (settings.l_max or (4 if is_atom else 8)) + 2 * (settings.enlarged == "l_max")
    grid = inner_grid(nuclei, settings, float(radius), float(gauge_radius))
    return InnerRegion(
        grid.boundaries,
        grid.orders,
        float(gauge_radius),
        l_max,
        l_max if is_atom else min(l_max, 3),
    )


def _channels(
    one: OneElectron, frozen: int, settings: BoundElectron, binding: float
) -> list[Orbital]:
    highest = 0.5 * binding if settings.max_energy is None else settings.max_energy
    highest, l_max = highest + 0.5 * binding * settings.enlarged, settings.l_max + settings.enlarged
    chosen = [
        each
        for each in one.states[frozen:]
        if each.value < highest and one.l @ (each.vector**2).sum(axis=1) < l_max + 0.5
    ]
    if not chosen:
        raise InputError("bound_electron.max_energy: is below the ion's ground state; raise it")
    return chosen


def _levels(
    nuclei: System, one: OneElectron, region: InnerRegion, channels: list[Orbital], repulsion: float
) -> list[Level]:
    near_wall = region.grid.points[:-1] > 0.8 * region.radius
    levels: list[Level] = []
    for orbital in channels:
        pseudo = bool((orbital.vector[:, near_wall] ** 2).sum() > _WALL_WEIGHT)
        rank = 1 + sum(
            each.species == orbital.species and each.value < orbital.value for each in one.states
        )
        l = orbital.species[0]
        name = (
            f"{rank + l}{ORBITAL_LETTERS[l]}" if nuclei.symmetry.rotations == "all" else str(rank)
        )
        name = f"pseudo{len(levels)}" if pseudo else name
        levels.append(
            Level(
                f"{name} {term_name(nuclei.symmetry, 1, orbital.species)}",
                1,
                orbital.species,
                orbital.value + repulsion,
                pseudo,
            )
        )
    return levels


def _shells_of(one: OneElectron, waves: Adapted) -> Array:
    index = {
        (l, abs(each[0])): i for i, (l, each) in enumerate(zip(one.l, one.projections, strict=True))
    }
    return np.array([index[label[1:]] for label in waves.labels])


def _amplitudes(pairs: Pairs, channels: list[Orbital], waves: Adapted) -> Array:
    """The bound electron of each wave, as [wave, pair, r]."""
    bound = np.array([channels[level].vector[pairs.first] for level in waves.level])
    return bound * (_shells_of(pairs.one, waves)[:, None] == pairs.second)[..., None]


def _block(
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
    grid = pairs.channel_repulsion(_amplitudes(pairs, channels, waves))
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
        inner_overlap=np.diag(exists * 1.0) + swapped,
        inner_hamiltonian=corner * np.outer(exists, exists)
        + swapped * (own_energies + own_energies[:, None] - nuclear),
        orbital_overlap=overlap,
        field=np.block([[corner, border.T], [border, grid]]),
        coupling=np.vstack([corner, border]) * exists,
    )


def _add_correlation(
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


def _operators(system: System, projection: Projection, pair_function: Array) -> Operators:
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
