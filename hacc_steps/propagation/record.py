"""What the propagation stage hands on."""

from dataclasses import dataclass

from hacc_steps.hamiltonian.outer import OuterRegion
from hacc_steps.numerics.records import Array, labelled
from hacc_steps.numerics.symmetry import Species


@dataclass
class Propagation:
    outer: OuterRegion
    members: list[tuple[Species, int]]  # The layout of the states.
    rotation: list[list[float]]  # body = rotation @ lab
    ground_energy: float
    used: dict[str, object]
    warnings: list[str]
    time: Array = labelled("time", "au")
    vector_potential: Array = labelled("time xyz", "au")
    electric_field: Array = labelled("time xyz", "au")
    entries: Array = labelled("entry channel_l_m")
    # r psi and its radial derivative on the surface; see `surface`. The ion's phase is removed.
    surface: Array = labelled("time derivative entry", "au")
    # Along the lab's axes, summed over the electrons. They are empty unless asked for.
    position: Array = labelled("recorded_time xyz", "bohr")
    nuclear_force: Array = labelled("recorded_time xyz", "au")
    ground_population: Array = labelled("time")
    ground_state: Array = labelled("function")
    final_state: Array = labelled("function")
