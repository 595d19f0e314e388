"""The two-electron Hamiltonian of the inner region, in the form that the overlap stage takes.

Both electrons are expanded in finite elements times spherical harmonics, and the state is
symmetric in them. One of the two is always *bound*: it is confined to the inner region, in its
eigenstates up to some energy and l, which discretise the ion's continuum too. These are the
channels. The other has the radial functions of `projection.contraction`. The part of the
ground state with both electrons outside the channels is solved for on the whole product grid.
"""

import logging
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.terms import ORBITAL_LETTERS, term_name
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.model import BoundElectron, TwoElectron
from hacc_steps.inputs.config.target import INNER_ENERGY, InnerGrid, Target
from hacc_steps.target.integrals.adapted import inner_functions, partial_waves
from hacc_steps.target.integrals.record import Block, Integrals
from hacc_steps.target.model import inner_sizes
from hacc_steps.target.model.frame import body_frame
from hacc_steps.target.projection.compute import with_operators
from hacc_steps.target.projection.contraction import contracted_bases
from hacc_steps.target.projection.grid import inner_grid
from hacc_steps.target.projection.record import InnerRegion, Projection
from hacc_steps.target.states.record import Level, System, bare_system
from hacc_steps.target.two_electron import defaults
from hacc_steps.target.two_electron.blocks import BlockBuilder, two_electron_operators
from hacc_steps.target.two_electron.one_electron import OneElectron, Orbital, columns_of
from hacc_steps.target.two_electron.pairs import Pairs

log = logging.getLogger(__name__)

GROUND = (0, 0)
_SMALLEST_AMPLITUDE = 1e-4
# A state with less weight than this in the outer fifth of the region is a physical one.
_WALL_WEIGHT = 5e-3


def compute_two_electron(problem: TwoElectron) -> Integrals:
    nuclei = _nuclei(problem.target)
    frozen, symmetry = nuclei.core_orbitals, nuclei.symmetry
    trial = OneElectron(nuclei, _region(nuclei, problem, 1.0), problem.screening)
    binding = -trial.states[frozen].value
    region = _region(nuclei, problem, binding)
    one = OneElectron(nuclei, region, problem.screening)
    channels = _channels(one, frozen, problem.bound_electron, binding)
    log.info(
        "%d ionic multiplets within %.3g bohr, l to %d", len(channels), region.radius, region.l_max
    )
    correlation = Correlation(Pairs(one, symmetry, region, GROUND), frozen, channels)
    orbitals = one.states[:frozen] + channels + correlation.orbitals
    system = replace(
        nuclei,
        shells=[each.species for each in orbitals],
        ions=_levels(nuclei, one, region, channels, _repulsion(nuclei)),
        neutrals=[Level(f"1 {term_name(symmetry, 0, GROUND)}", 0, GROUND, 0.0)],
    )
    on_harmonics = one.on_harmonics(orbitals, region.harmonics)
    projection = with_operators(system, region, region.harmonics, on_harmonics)
    projection = _contracted(system, projection, problem.target.grid)
    operators = two_electron_operators(system, projection, correlation.on_orbitals(system))
    blocks = _blocks(system, projection, channels, correlation)
    return Integrals(system, region, projection.radial, operators, blocks)


def _contracted(system: System, projection: Projection, settings: InnerGrid) -> Projection:
    """A reference serves any run up to the grid's energy, so its cut does not follow the pulse."""
    lowest = np.eye(system.orbitals - system.core_orbitals, 1)
    settings = settings.changed(fastest=settings.max_energy or INNER_ENERGY)
    positions, l_max = np.array(system.positions), projection.region.l_max
    waves = system.channels * inner_sizes.waves_per_block(positions, l_max)
    cuts = [(inner_sizes.radial_cut(settings, positions), l_max)]
    cheap = inner_sizes.cheap_functions(settings, positions, waves)
    (radial,) = contracted_bases(system, lowest @ lowest.T, projection, cuts, cheap)
    return replace(projection, radial=radial)


class Correlation:
    """The part of the ground state with both electrons outside the channels, in natural orbitals."""

    def __init__(self, pairs: Pairs, frozen: int, channels: list[Orbital]) -> None:
        self.pairs, one = pairs, pairs.one
        taken = columns_of(one.states[:frozen] + channels, len(one.matrix))
        outside = np.eye(len(taken)) - taken @ taken.T
        remainder = outside @ pairs.as_matrix(pairs.ground_state(one.states[frozen:])) @ outside
        self.orbitals = [
            each for each in one.diagonalise(remainder) if abs(each.value) > _SMALLEST_AMPLITUDE
        ]
        amplitudes = np.array([each.value for each in self.orbitals])
        self.weights = amplitudes / np.linalg.norm(amplitudes)

    def on_grid(self) -> Array:
        vectors = columns_of(self.orbitals, len(self.pairs.one.matrix))
        return self.pairs.from_matrix(vectors * self.weights @ vectors.T)

    def on_orbitals(self, system: System) -> Array:
        """As [orbital, orbital]; its own orbitals are the system's last."""
        couplings = [
            system.symmetry.couple(each.species, each.species)[GROUND][0] for each in self.orbitals
        ]
        own = block_diag(*(w * each for w, each in zip(self.weights, couplings, strict=True)))
        return np.pad(own, (system.orbitals - len(own), 0))


def _nuclei(target: Target) -> System:
    """The system before it has any states."""
    frame = body_frame(target)
    if frame.symmetry.rotations == "none":
        raise InputError(
            "method: two_electron needs an atom or a linear molecule, with its symmetry on"
        )
    return bare_system(frame, 0, target.charge, core_orbitals=(target.electrons - 2) // 2)


def _repulsion(system: System) -> float:
    nuclei = zip(system.charges, np.array(system.positions), strict=True)
    return float(sum(a * b / np.linalg.norm(x - y) for (a, x), (b, y) in combinations(nuclei, 2)))


def _blocks(
    system: System, projection: Projection, channels: list[Orbital], correlation: Correlation
) -> list[Block]:
    region, symmetry, blocks = projection.region, system.symmetry, []
    inner = inner_functions(system)
    for species, waves in partial_waves(system, region.l_max, region.m_max).items():
        # A field along z reaches the states with M = 0 that no mirror through z changes.
        if species[1] not in (0, symmetry.irrep(4)) or symmetry.projections(species[0])[0]:
            continue
        pairs = correlation.pairs
        if species != GROUND:
            pairs = Pairs(pairs.one, symmetry, region, species)
        builder = BlockBuilder(system, projection, pairs, channels, inner[species], waves)
        blocks.append(builder.block(species))
        if species == GROUND:
            builder.add_correlation(blocks[-1], correlation.on_grid(), _repulsion(system))
    return blocks


def _region(nuclei: System, problem: TwoElectron, binding: float) -> InnerRegion:
    """Lengths scale with the size of the ion."""
    settings, is_atom = problem.target.grid, nuclei.symmetry.rotations == "all"
    radius = float(settings.radius or defaults.radius(binding))
    gauge_radius = float(settings.gauge_radius or round(0.45 * radius, 1))
    gauge_radius *= 1.4 if settings.enlarged == "gauge_radius" else 1
    if not np.linalg.norm(nuclei.positions, axis=1).max() < gauge_radius < radius:
        raise InputError(
            "grid.gauge_radius: must lie between the outermost nucleus and grid.radius"
        )
    l_max = defaults.inner_l(settings, is_atom)
    m_max = l_max if is_atom else min(l_max, 3)
    grid = inner_grid(nuclei, settings, radius, gauge_radius)
    return InnerRegion(grid.boundaries, grid.orders, gauge_radius, l_max, m_max)


def _channels(
    one: OneElectron, frozen: int, settings: BoundElectron, binding: float
) -> list[Orbital]:
    highest, l_max = defaults.bound_range(settings, binding)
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
        l, is_atom = orbital.species[0], nuclei.symmetry.rotations == "all"
        name = f"{rank + l}{ORBITAL_LETTERS[l]}" if is_atom else str(rank)
        name = f"pseudo{len(levels)}" if pseudo else name
        name += f" {term_name(nuclei.symmetry, 1, orbital.species)}"
        levels.append(Level(name, 1, orbital.species, orbital.value + repulsion, pseudo))
    return levels
