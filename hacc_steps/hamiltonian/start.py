"""Which bound state a calculation starts from."""

from dataclasses import dataclass

from hacc_steps.numerics.symmetry import Species
from hacc_steps.states.record import System


@dataclass(frozen=True)
class BoundState:
    species: Species
    partner: int = 0
    rank: int = 0  # Among the eigenstates of its species.
    amplitude: complex = 1.0


# A coherent sum; usually it has one term.
Start = tuple[BoundState, ...]


def first_component(system: System) -> Start:
    return (BoundState(system.neutrals[0].species),)
