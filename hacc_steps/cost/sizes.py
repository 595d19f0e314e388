"""The sizes of a target before anything is computed, by the stages' own rules."""

from dataclasses import dataclass
from math import comb, log, pi, sqrt

import numpy as np

from hacc_steps.base.ci import limits
from hacc_steps.base.ci.configurations import count_determinants
from hacc_steps.inputs.config.target import INNER_ENERGY
from hacc_steps.target.model import budget, inner_sizes
from hacc_steps.target.model.frame import Frame
from hacc_steps.target.model.record import Model, Responses

# Functions on an atom up to He, Ne, Ar and beyond, by the cardinal letter of a cc-pVXZ set.
_ROWS = (2, 10, 18)
_FUNCTIONS = {
    "D": (5, 14, 18, 35),
    "T": (14, 30, 34, 55),
    "Q": (30, 55, 59, 85),
    "5": (55, 91, 95, 130),
}
# The inner grid: its radius beyond the outermost nucleus, its least points, those for each distance
# of a nucleus, and those for the root of the number of excited ionic states.
_RADIUS, _POINTS, _POINTS_PER_DISTANCE, _POINTS_FOR_EXCITED = 10.5, 55, 8, 25
# The same radius, and the further points, with the diffuse functions of a target that may need them.
_DIFFUSE_RADIUS, _DIFFUSE_POINTS = 45.0, 95
# For each element off the centre: times the logarithm of its charge, and the size of the molecule.
_POINTS_PER_CUSP = 3.5
# What the references make of the determinants allowed: by a size, and by the tighter work limits.
_SHARE_OF_SIZE, _SHARE_OF_LIMIT = 0.2, 0.45
# A degenerate open shell can be filled in several ways, and each has its singles and doubles.
_DEGENERATE_REFERENCES = 2.0
# Of the four responses of a state, some depend on the others.
_INDEPENDENT_SHARE = 0.9
# An atom's channel has this many waves in a species, and a linear molecule's this many for each l.
_SPHERICAL_WAVES, _AXIAL_WAVES = 0.62, 0.87
# An open shell's ionic states for each occupied orbital: its holes come with two spins, and with an
# axis or a centre in several terms.
_OPEN_STATES, _OPEN_DEGENERATE_STATES = 1.5, 2.2
# The mean wave has this many radial functions fewer than the estimate of a free one.
_FEWER_FUNCTIONS = 1.5


def gaussians(charges: list[int], cardinal: str, is_diffuse: bool = False) -> float:
    """A diffuse set has one more shell of each l."""
    rows, degrees = np.searchsorted(_ROWS, charges).tolist(), "DTQ5".index(cardinal) + 2
    return sum(_FUNCTIONS[cardinal][r] + is_diffuse * (degrees + (r > 0)) ** 2 for r in rows)


@dataclass
class Chemistry:
    gaussians: float
    highest_l: int
    electrons: int
    occupied: int
    orbitals: int
    physical_channels: int
    pseudo_channels: float
    determinants: float  # Of the ion, in one irrep.
    degeneracy: float = 1  # Of the ground state.
    binding: float = 0.9  # That of helium errs towards short steps.
    is_known: bool = False

    @property
    def channels(self) -> float:
        return self.physical_channels + self.pseudo_channels


def chemistry(model: Model, frame: Frame) -> Chemistry:
    electrons, occupied, ci = model.correlated_electrons, model.valence_orbitals, model.ci
    functions, highest_l = basis_size(model, frame.charges.tolist())
    holes = budget.hole_states(budget.shape_of(model), occupied, model.twice_spin)
    is_degenerate, usual = holes > 2 * occupied, occupied
    if model.channels.nearby and model.twice_spin and electrons > 3:
        usual = round(usual * (_OPEN_DEGENERATE_STATES if is_degenerate else _OPEN_STATES))
    usual = max(usual, model.channels.least_states)
    physical = model.channels.ionic_states or usual
    budgeted = usual if ci.limits else physical

    def pseudo_states(physical: int, responses: Responses) -> float:
        count = _INDEPENDENT_SHARE * responses.settled(budgeted).count(physical)
        if not model.channels.inner_holes:
            return count
        # From nitrogen on, an s shell is a deep hole. A hole that is no main line gives two states.
        further = max(min(holes, 2 * occupied) - physical, 0)
        further *= 1 if model.channels.main_lines else 2
        return count + (int((frame.charges > 6).sum()) + further)

    pseudo = pseudo_states(physical, model.responses)
    channels = round(budgeted + pseudo_states(budgeted, model.budgeted_responses))
    # About half of the satellites that a model allows are strong enough.
    physical += model.channels.satellites // 2
    wanted = int(functions) if ci.orbitals == "all" else ci.orbitals
    wanted = wanted or budget.orbitals(model, occupied, channels)
    orbitals = occupied if ci.method == "koopmans" else max(min(wanted, int(functions)), occupied)
    # The references of an open shell are few of all the ways to fill its orbitals.
    filled = 2 * occupied if electrons > occupied else electrons
    determinants = float(budget.ion_determinants(occupied, orbitals, filled))
    if is_degenerate and model.channels.nearby:
        determinants *= _DEGENERATE_REFERENCES
    if ci.method not in ("koopmans", "cisd"):
        share = _SHARE_OF_LIMIT if ci.limits else _SHARE_OF_SIZE
        filling = share * budget.determinants(model, channels)
        if ci.size:
            filling = _SHARE_OF_SIZE * (ci.size * budget.irreps(budget.shape_of(model)))
        full = count_determinants([(electrons - 1,)], [orbitals])
        determinants = full if ci.method == "fci" else min(max(determinants, filling), full)
    determinants /= 2 ** len(frame.symmetry.flips)
    return Chemistry(
        functions,
        highest_l,
        electrons,
        occupied,
        orbitals,
        physical,
        pseudo,
        determinants,
        degeneracy=1 + is_degenerate * (1 if model.twice_spin % 2 else 0.4),
    )


def basis_size(model: Model, charges: list[int]) -> tuple[float, int]:
    """Its functions and its highest l. One that the model names is judged by that name."""
    if model.basis.name or model.molden_text:
        name = str(model.basis.name).upper()
        otherwise = "D" if name.endswith(("G", "*")) else "T"
        cardinal = next((c for c in "5QD" if f"{c}Z" in name), otherwise)
        functions = gaussians(charges, cardinal, "AUG" in name)
    else:
        fitting = [c for c, most in model.basis.ladder if gaussians(charges, c) <= most]
        cardinal = [*fitting, model.basis.last_resort][0]
        is_diffuse = (
            model.channels.ionic_states or model.channels.least_states
        ) > model.valence_orbitals
        functions = gaussians(charges, cardinal, is_diffuse)
    return functions, "DTQ5".index(cardinal) + 1 + (max(charges) > 2)


@dataclass
class Region:
    points: float
    functions: float  # Radial ones of a wave.
    l_max: int
    pseudo_l_max: int
    orbital_l_max: int


def region(model: Model, frame: Frame, states: Chemistry) -> Region:
    grid, nuclei, positions = model.grid, (frame.cusps, frame.positions), frame.positions
    highest = 0 if model.electrons == len(positions) == 1 else states.highest_l
    inner = inner_sizes.inner_l(grid, *nuclei, highest, inner_sizes.TYPICAL_BINDING)
    if frame.symmetry.rotations == "none":
        inner = inner_sizes.fitted_l(grid, inner, 2 ** len(frame.symmetry.flips))
    l_max, pseudo_l = inner.physical, inner.pseudo
    distances = np.linalg.norm(positions, axis=1)
    excited = max(states.physical_channels - states.occupied, 0)
    cusps = sum(map(log, set(frame.cusps[distances > 0].tolist())))
    points: float = _POINTS + _POINTS_PER_DISTANCE * len(set(distances.round(3)))
    points += _POINTS_FOR_EXCITED * sqrt(excited)
    points += _POINTS_PER_CUSP * cusps * distances.max()
    radius = _RADIUS
    if model.may_be_diffuse and not (model.basis.name or model.molden_text):
        radius, points = _DIFFUSE_RADIUS, points + _DIFFUSE_POINTS
    points *= max(grid.refinement, 1) * max((grid.max_energy or 0) / INNER_ENERGY, 1) ** 0.35
    # A free wave has k R / pi nodes, less l / 2.
    momentum = sqrt(2 * inner_sizes.radial_cut(grid, positions))
    nodes = momentum * (radius + distances.max()) / pi - l_max / 4
    cheap = inner_sizes.cheap_functions(grid, positions, inner_sizes.usual_waves(grid, *nuclei))
    functions = max(nodes + inner_sizes.RESPONSES, cheap)
    is_whole = functions > inner_sizes.WORTH_CONTRACTING * points
    functions = points if is_whole else functions - _FEWER_FUNCTIONS
    return Region(points, functions, l_max, pseudo_l, inner_sizes.orbital_l(grid, *nuclei, highest))


def species(
    frame: Frame, inner: Region, physical: float, pseudo: float, method: str
) -> tuple[float, float]:
    """How many large species there are, and the waves of each."""
    irreps, degrees = 2 ** len(frame.symmetry.flips), inner.l_max + 1
    if frame.symmetry.rotations == "all":
        return 0.6 * (inner.l_max + 3), _SPHERICAL_WAVES * (physical + pseudo)
    if frame.symmetry.rotations == "none":
        return irreps, (physical * degrees**2 + pseudo * (inner.pseudo_l_max + 1) ** 2) / irreps
    waves = _AXIAL_WAVES * 4 / irreps * (physical * degrees + pseudo * (inner.pseudo_l_max + 1))
    # The two-electron solver has only M = 0, for the one electron as for the other.
    return (2, 0.53 * waves) if method == "two_electron" else (irreps, waves)


def read_entries(determinants: float, electrons: int) -> float:
    """The length of a table of `ci.determinants`, or of those that count the holes in the Fermi vacuum."""
    if electrons < limits.FEWEST_FOR_HOLES:
        return determinants * max(comb(electrons, 2), 1)
    return determinants * (2 * electrons + 3)
