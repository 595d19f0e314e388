"""The parameters from which a model is filled in. Each `quality` is one set of them."""

from dataclasses import dataclass, replace
from typing import TypeVar

from hacc_steps.inputs.config.molecule import for_element
from hacc_steps.inputs.config.target import LARGEST_CI, Target
from hacc_steps.inputs.molecules.heavy_atoms import replaced_electrons

Value = TypeVar("Value")

# A channel within this share of the ionization energy above the lowest one takes part in
# polarisation and in tunnelling. Beryllium's 2p is at 0.43; the first that N2 lacks at 0.6.
NEARBY = 0.5
# See `Budget`. More would not fit into 16 GB.
MOST_WAVES = 950


@dataclass(frozen=True)
class Budget:
    """What keeps a model affordable. `record.WorkLimits` defines the work."""

    # References are added up to the first amount of work. Responses and satellites are added up to
    # the second, as the correlation potential stands in for them. Beyond the third, orbitals go.
    reference_work: float
    response_work: float
    most_work: float
    # The densities grow as the square of the channels.
    most_channels: int
    # Only a target that needs responses gets them, and only if all its valence holes can.
    is_sparing: bool
    # Waves, weighed as in `responses._fitting`: at most; and those up to which pseudo-states are refined,
    # for a target with an axis and for one without.
    most_waves: float
    refining_waves: tuple[float, float]
    refining_channels: int


@dataclass(frozen=True)
class Recipe:
    """A field that has a namesake in `record` is explained there."""

    ladder: tuple[tuple[str, int], ...]
    last_resort: str
    # From gallium to krypton; heavier atoms always have one.
    core_potential: bool
    outer_valence: float
    nearby: float
    # Every target gets responses and inner holes, and not only those that cannot do without.
    completes_channels: bool
    main_lines: bool
    # For a target of two electrons, whose ion is exact.
    least_states_if_two: int
    # The first two are for each valence hole, and the third is in all.
    satellites: float
    correlation_holes: float
    least_correlation_holes: int
    quadrupoles: bool
    second_order: bool
    # A d shell is opened from this share of its edge on: in an atom, and in a molecule.
    d_shell_from: tuple[float, float] | None
    least_orbitals: int
    # With up to four electrons, whose densities are cheap.
    least_orbitals_if_few: int
    orbitals_per_occupied: int
    surveyed_per_kept: float | None
    largest_size: int
    budget: Budget | None
    coupled_cluster: bool
    threshold_ladder: tuple[tuple[str, bool, int], ...]
    correlation_potential: bool
    pair_shifts: bool
    pseudo_state_widths: bool
    drops_near_null: bool
    radial_scale: float
    block_waves: int
    # With low-rank exchange: the cc-pVXZ, and any larger one that the thresholds can afford.
    low_rank_cardinal: str
    propagator_ladder: tuple[tuple[str, int], ...]


# For a target that names its model and has no `quality`: the paper's method, with no corrections.
NAMED = Recipe(
    # The preliminary CI holds all the integrals of these functions.
    ladder=(("5", 70), ("Q", 70), ("T", 160)),
    last_resort="T",
    core_potential=False,
    # Deeper holes fragment.
    outer_valence=0.75,
    nearby=0.0,
    completes_channels=False,
    main_lines=False,
    least_states_if_two=1,
    satellites=0,
    correlation_holes=0,
    least_correlation_holes=0,
    quadrupoles=False,
    second_order=False,
    d_shell_from=None,
    least_orbitals=40,
    least_orbitals_if_few=40,
    # About a polarised double-zeta set on each atom.
    orbitals_per_occupied=5,
    surveyed_per_kept=None,
    largest_size=LARGEST_CI,
    budget=None,
    coupled_cluster=False,
    # Each limit is a few minutes of CCSD.
    threshold_ladder=(("Q", True, 135), ("T", True, 200), ("D", True, 270), ("D", False, 300)),
    correlation_potential=False,
    pair_shifts=False,
    pseudo_state_widths=False,
    drops_near_null=False,
    radial_scale=1.0,
    # Such a block takes minutes and several GB.
    block_waves=600,
    low_rank_cardinal="T",
    propagator_ladder=(),
)

STANDARD = replace(
    NAMED,
    last_resort="D",
    core_potential=True,
    nearby=NEARBY,
    completes_channels=True,
    main_lines=True,
    # Correlating one shell of s, p and d takes as many.
    correlation_holes=2.5,
    least_correlation_holes=9,
    # From the first share on, its response shows in the valence channels, and from the second it
    # dominates them. It takes minutes with the symmetry of an atom, and otherwise hours.
    d_shell_from=(1 / 3, 0.6),
    # Pseudo-states multiply the densities, and the thresholds do not depend on the CI.
    least_orbitals=30,
    surveyed_per_kept=1.75,
    budget=Budget(
        reference_work=1.5e7,
        response_work=1e8,
        most_work=4e8,
        most_channels=44,
        is_sparing=False,
        most_waves=MOST_WAVES,
        refining_waves=(620, 0),
        refining_channels=32,
    ),
    coupled_cluster=True,
    correlation_potential=True,
    pair_shifts=True,
    pseudo_state_widths=True,
    drops_near_null=True,
)

QUICK = replace(
    STANDARD,
    ladder=(("T", 50),),
    correlation_holes=0,
    least_correlation_holes=0,
    least_orbitals=18,
    least_orbitals_if_few=20,
    orbitals_per_occupied=3,
    budget=Budget(
        reference_work=1e6,
        response_work=1e7,
        most_work=5e7,
        most_channels=20,
        is_sparing=True,
        most_waves=140,
        refining_waves=(0, 0),
        refining_channels=0,
    ),
    threshold_ladder=(("T", True, 60), ("D", True, 100), ("D", False, 300)),
    radial_scale=0.75,
    block_waves=150,
    low_rank_cardinal="D",
    propagator_ladder=(("T", 450),),
)

HIGH = replace(
    STANDARD,
    ladder=(("5", 110), ("Q", 120), ("T", 180)),
    least_states_if_two=5,
    satellites=2,
    correlation_holes=3.25,
    least_correlation_holes=13,
    quadrupoles=True,
    second_order=True,
    least_orbitals=40,
    least_orbitals_if_few=50,
    orbitals_per_occupied=6,
    budget=Budget(
        reference_work=3e7,
        response_work=4e8,
        most_work=1.6e9,
        most_channels=64,
        is_sparing=False,
        most_waves=MOST_WAVES,
        refining_waves=(660, 620),
        refining_channels=64,
    ),
    pair_shifts=False,
    radial_scale=1.25,
    low_rank_cardinal="Q",
)

_BY_QUALITY = {None: NAMED, "quick": QUICK, "standard": STANDARD, "high": HIGH}
QUALITIES = ("quick", "standard", "high")


def recipe_of(target: Target) -> Recipe:
    return _BY_QUALITY[target.effective_quality]


def stated_or(stated: Value | None, usual: Value) -> Value:
    return usual if stated is None else stated


def core_electrons(target: Target) -> list[int]:
    """For each nucleus, those in its core potential."""
    is_wanted = stated_or(target.core_potential, recipe_of(target).core_potential)
    return [
        replaced_electrons(z, for_element(target.basis, z) or "", is_wanted)
        for z, *_ in target.nuclei
    ]
