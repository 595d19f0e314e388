"""The cost of the stages up to the overlap: counts of their work, times rates measured on one core."""

from dataclasses import dataclass

from hacc_steps.config.model import BoundElectron
from hacc_steps.config.run import Run
from hacc_steps.config.target import Target
from hacc_steps.cost import sizes
from hacc_steps.cost.record import Cost
from hacc_steps.cost.two_electron import two_electron_sizes
from hacc_steps.densities.record import MOST_STORED_ELEMENTS
from hacc_steps.numerics.inner_sizes import highest_multipole
from hacc_steps.projection.operator_names import NAMES
from hacc_steps.states.budget import (
    FEWEST_FOR_HOLES,
    MOST_TABLE_BYTES,
    surveyed_orbitals,
    with_satellites,
)
from hacc_steps.states.frame import body_frame
from hacc_steps.thresholds import basis

_START_SECONDS = 2.0
# For each two-electron integral of the Gaussians, and for each entry of a table of determinants.
_INTEGRAL = Cost(10, 1.5e-7)
_SURVEY_ENTRY, _CI_ENTRY, _DENSITY_ENTRY = Cost(30, 5e-7), Cost(60, 1.1e-6), Cost(200, 2e-6)
_KEPT_ENTRY_BYTES = 40
# Satellites that turn out to be references multiply the determinants, so memory is asked for them.
_WITH_SATELLITES = 3.0
# An open shell has ions of two spins, each with two projections.
_OPEN_SHELL = 2.5
# For each element of a two-particle density, of which one irrep is stored, to make and to use it.
_PAIR_MADE, _PAIR_USED = Cost(30, 2.5e-8), Cost(20, 5e-8)
# CCSD for each integral, and for each with each pair of occupied orbitals. PySCF then turns to disk.
_CLUSTER, _LADDER_SECONDS, _CLUSTER_BYTES, _OPEN_CLUSTER = Cost(8, 4e-8), 1.2e-9, 5.5e9, 10
_CLUSTER_START, _TRIPLES_SECONDS = 6e8, 2e-9
# For each Gaussian in each direction; the time also for each radius.
_EXPANSION = Cost(32, 4e-8)
# For each multiplication in the multipoles' moments, and in the exchange.
_MOMENT_SECONDS, _EXCHANGE_SECONDS = 3e-11, 2e-11
# With rotations, exchange is sparse: for each degree and each element of a block on the points.
_SPARSE_EXCHANGE_SECONDS = 1.8e-9
_MOMENTS_AT_ONCE = 400
# For each element of a block being diagonalised, and for the cube of its dimension.
_DIAGONALISATION = Cost(80, 1.7e-10)
_TWO_ELECTRON_ELEMENT = Cost(24, 2.4e-7)
# The free atom's spin-orbit field, for the square of its charge.
_MEAN_FIELD = Cost(2e5, 1e-2)
# The large species of a linear molecule that a run reaches, from a closed shell.
_REACHED = {"axial": 2, "dipole": 3}
_AXIAL_PROJECTIONS = 11


@dataclass
class InnerSize:
    """Of the eigenstates that a run's overlap stage hands on."""

    channels: float
    blocks: float
    waves: float  # Of one block.
    dimension: float

    @property
    def elements(self) -> float:
        return self.blocks * self.dimension**2

    @property
    def bytes(self) -> float:
        return 8 * self.elements


class TargetSize:
    def __init__(self, target: Target, bound: BoundElectron | None = None) -> None:
        """With `bound`, for the two-electron solver."""
        self.target, self.frame = target, body_frame(target)
        self.method = "two_electron" if bound else "hacc"
        if bound:
            self.model, self.region = two_electron_sizes(target, self.frame, bound)
        else:
            self.model = sizes.chemistry(target, self.frame)
            self.region = sizes.region(target, self.frame, self.model)
        self.channels, self.points, self.l_max = (
            self.model.channels,
            self.region.points,
            self.region.l_max,
        )
        self.irreps = 2 ** len(self.frame.symmetry.flips)

    def inner(self, run: Run | None = None) -> InnerSize:
        """Without a run, of all channels."""
        true, pseudo = self.model.true_channels, self.model.pseudo_channels
        if run and run.channels.count:
            true, pseudo = min(run.channels.count, true), 0
        if run and self.target.spin_orbit:  # A count includes the ion's spin, not the electron's.
            true, pseudo = min(2 * (run.channels.count or 2 * true), 4 * true), 4 * pseudo
        blocks, waves = sizes.species(self.frame, self.region, true, pseudo, self.method)
        orbitals = min(
            (true + pseudo) * self.model.orbitals / self.irreps, waves * self.region.functions / 3
        )
        return InnerSize(true + pseudo, blocks, waves, waves * self.region.functions + orbitals)

    def stage(self, stage: str, run: Run, reach: str = "all") -> Cost:
        cost = self._overlap(run, reach) if stage == "overlap" else getattr(self, f"_{stage}")()
        return cost + Cost(0, _START_SECONDS)

    def _tables(self, rate: Cost) -> Cost:
        """Those of the ion's determinants, which are read for every channel."""
        determinants = self.model.determinants * (_OPEN_SHELL if self.target.twice_spin else 1)
        entries = sizes.pair_entries(determinants, self.model.electrons - 1)
        read = sizes.read_entries(determinants, self.model.electrons - 1)
        if self.target.is_automatic and self.model.electrons >= FEWEST_FOR_HOLES:
            model, channels = self.model, round(self.channels)
            most = with_satellites(
                self.frame, model.occupied, model.orbitals, model.electrons, channels
            )
            entries *= min(max(most / self.irreps / determinants, 1), _WITH_SATELLITES)
        kept = min(_KEPT_ENTRY_BYTES * entries * self.irreps, MOST_TABLE_BYTES)
        return Cost(rate.bytes * entries + kept, rate.seconds * read * self.channels)

    def _pairs(self, rate: Cost) -> Cost:
        elements = self.channels**2 / 2 * self.model.orbitals**4 * (self.model.electrons > 2)
        stored = min(elements / self.irreps, 1.5 * MOST_STORED_ELEMENTS)
        return Cost(rate.bytes * stored + 40 * self.model.orbitals**4, rate.seconds * elements)

    def _states(self) -> Cost:
        model = self.model
        surveyed = surveyed_orbitals(self.target, self.frame, int(model.gaussians))
        doubles = 1.5 * (model.occupied * surveyed) ** 2 / self.irreps
        doubles *= (self.target.ci.method != "koopmans") * (
            _OPEN_SHELL if self.target.twice_spin else 1
        )
        survey = _SURVEY_ENTRY * sizes.read_entries(doubles, model.electrons)
        return (
            _INTEGRAL * (model.gaussians**4 / 4 + surveyed**4 * (0.75 + 1 / self.irreps))
            + survey
            + self._tables(_CI_ENTRY)
        )

    def _densities(self) -> Cost:
        pairs = self._pairs(_PAIR_MADE)
        return self._tables(_DENSITY_ENTRY) + Cost(pairs.bytes, pairs.seconds * self._stores_pairs)

    @property
    def _stores_pairs(self) -> bool:
        """Or else the integrals make them."""
        return self.channels**2 / 2 * self.model.orbitals**4 / self.irreps < MOST_STORED_ELEMENTS

    def _thresholds(self) -> Cost:
        share = basis.OPEN_SHELL_SHARE if self.target.twice_spin else 1
        charges = self.frame.charges.tolist()
        ladder = [(sizes.gaussians(charges, *each[:2]), each[2] * share) for each in basis.LADDER]
        # The counts are rough, so a basis near its limit is taken to fit.
        integrals = next((count for count, most in ladder if count <= 1.1 * most), 0) ** 4
        integrals *= _OPEN_CLUSTER if self.target.twice_spin else 1
        seconds = integrals * (_CLUSTER.seconds + _LADDER_SECONDS * self.model.occupied**2)
        if not self.target.twice_spin and any(count <= 1.1 * most for count, most in ladder[:2]):
            seconds += _TRIPLES_SECONDS * self.model.occupied**3 * ladder[2][0] ** 4
        return Cost(min(_CLUSTER_START + _CLUSTER.bytes * integrals, _CLUSTER_BYTES), seconds)

    def _harmonics(self, l_max: int) -> float:
        is_axial = self.frame.symmetry.rotations == "about_z"
        return (l_max + 1) * (min(_AXIAL_PROJECTIONS, l_max + 1) if is_axial else l_max + 1)

    def _projection(self) -> Cost:
        harmonics, values = (
            self._harmonics(self.region.orbital_l_max),
            self.points * self.model.orbitals,
        )
        # The quadrature has eight directions for each harmonic.
        on_sphere = 8 * harmonics * self.model.gaussians
        operators = 16 * len(NAMES) * self._harmonics(self.l_max) * values
        return Cost(
            _EXPANSION.bytes * on_sphere + 48 * harmonics * values + operators,
            _EXPANSION.seconds * on_sphere * self.points,
        )

    def _integrals(self) -> Cost:
        whole, orbitals = self.inner(), self.model.orbitals + self.target.explicit_core
        degrees = highest_multipole(self.l_max, self.region.orbital_l_max)
        multipoles, harmonics = self._harmonics(degrees), self._harmonics(self.l_max)
        moments = self.points * (harmonics + orbitals) * orbitals / self.irreps
        seconds = _MOMENT_SECONDS * moments * multipoles * orbitals**2 / self.irreps
        on_points = whole.blocks * (whole.waves * self.points) ** 2
        held = (
            8
            * self.points
            * orbitals**2
            / 2
            / self.irreps
            * (multipoles + 2 * harmonics * orbitals / self.irreps)
        )
        if self.frame.symmetry.rotations == "none":
            # Symmetry saves less than it should, as it makes the matrices thin.
            by_pairs = harmonics**2 * orbitals * self.region.functions * self.points / self.irreps
            seconds += (
                _EXCHANGE_SECONDS
                * min(by_pairs, on_points)
                * multipoles
                * orbitals
                / self.irreps**0.4
            )
            held += 24 * moments * min(multipoles, _MOMENTS_AT_ONCE)
        else:
            saving = self.region.functions * (1 / self.points + 2 / whole.waves)
            # Without inversion, twice the multipoles couple each pair of waves.
            coupling = degrees * (2 if self.irreps < 8 else 1)
            seconds += _SPARSE_EXCHANGE_SECONDS * on_points * coupling * min(saving, 1)
        held += len(NAMES) * (self.channels * orbitals) ** 2 * (8 + 40 / self.irreps)
        held += 24 * whole.waves**2 * self.points + 1.5 * whole.bytes
        cost = Cost(held, seconds) + self._pairs(_PAIR_USED) + Cost(self._projection().bytes / 2, 0)
        if self._stores_pairs:
            return cost
        return cost + self._densities() * 0.5 + Cost(0, self._pairs(_PAIR_MADE).seconds)

    def _spin_orbit(self) -> Cost:
        entries = self.model.determinants * self.model.electrons * self.model.true_channels
        squares = self.frame.charges**2
        atoms = Cost(_MEAN_FIELD.bytes * squares.max(), _MEAN_FIELD.seconds * squares.sum())
        return _CI_ENTRY * entries + atoms

    def _triplets(self) -> Cost:
        return self._densities() + self._integrals()

    def _two_electron(self) -> Cost:
        return _TWO_ELECTRON_ELEMENT * self.inner().elements

    def _overlap(self, run: Run, reach: str) -> Cost:
        own = self.inner(run)
        # A degenerate ground state reaches twice the species.
        count = min(
            _REACHED.get(reach, own.blocks) * (2 if self.target.twice_spin else 1), own.blocks
        )
        operators = len(NAMES) * (self.channels * self.model.orbitals) ** 2 * 60 / self.irreps
        operators *= self.method == "hacc"
        return Cost(
            1.5 * self.inner().bytes
            + operators
            + (16 * count + _DIAGONALISATION.bytes) * own.dimension**2,
            _DIAGONALISATION.seconds * count * own.dimension**3,
        )
