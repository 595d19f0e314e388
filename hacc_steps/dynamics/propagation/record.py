"""What the propagation stage hands on."""

from dataclasses import dataclass, field

from hacc_steps.base.records import DIPOLE, FIELD, TIME, VECTOR_POTENTIAL, Array, labelled, optional
from hacc_steps.base.symmetry.species import Species
from hacc_steps.dynamics.hamiltonian.high_waves import HighWaves
from hacc_steps.dynamics.hamiltonian.outer import OuterRegion

_ACCELERATION = "bohr hartree^2/hbar^2"


@dataclass
class Propagation:
    outer: OuterRegion
    members: list[tuple[Species, int]]  # With `adapted_l` and `high`, the layout of the states.
    rotation: list[list[float]]  # The axes of the entries' harmonics, as rows in the lab.
    ground_energy: float  # Of the initial state.
    used: dict[str, object]
    warnings: list[str]
    time: Array = labelled("time", TIME, "time")
    vector_potential: Array = labelled("time xyz", VECTOR_POTENTIAL, "vector potential")
    electric_field: Array = labelled("time xyz", FIELD, "electric field")
    entries: Array = labelled("entry channel_l_m", "1", "channel index, l and m of an entry")
    # See `surface`. The ion's phase is removed.
    surface: Array = labelled(
        "time derivative entry", "bohr^-0.5", "r psi on the surface, and its derivative per bohr"
    )
    # All of `recorded_time` is along the lab's axes, and empty unless asked for.
    position: Array = labelled("recorded_time xyz", "bohr", "sum of the positions inside the box")
    nuclear_force: Array = labelled("recorded_time xyz", "bohr^-2", "sum of n / r^2, for an atom")
    ground_population: Array = labelled("time", "1", "population of the initial eigenstates")
    ground_state: Array = labelled("function", "1", "initial state")
    final_state: Array = labelled("function", "1", "state at the end of the pulse")
    dipole: Array = optional("recorded_time xyz", DIPOLE, "electric dipole moment")
    acceleration: Array = optional(
        "recorded_time xyz", _ACCELERATION, "acceleration of all electrons"
    )
    second_acceleration: Array = optional(
        "recorded_time xyz", _ACCELERATION, "acceleration in a second form"
    )
    initial_states: Array = optional("eigenstate function", "1", "eigenstates in the initial state")
    neutral_names: list[str] = field(default_factory=list)
    neutral_history: Array = optional(
        "followed_time neutral", "1", "population of a bound multiplet"
    )
    ion_history: Array = optional(
        "followed_time channel", "1", "population outside the inner region"
    )
    adapted_l: int | None = None
    high: HighWaves = field(default_factory=HighWaves.none)
    highest_l_weight: float = 0.0
    # The stored states lack the waves of these levels.
    closed_levels: list[int] = field(default_factory=list)
    closed_yield: Array = optional("closed_level", "1", "population that a closed level has lost")
    yields_only: bool = False  # Then `outer.max_energy` may end before the spectrum does.
    overshoot: float = 0.0  # The time from the pulse's end to the last sample.
