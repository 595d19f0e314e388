"""What the integrals stage hands on.

Each species has inner functions (see `adapted.inner_functions`) and grid functions, which are
the radial functions of one wave after another. The *test functions* are the inner functions followed
by the grid ones, taken as one electron beside an ion with no regard to antisymmetry; the rows of
neutral states are zero. Once a combination x of them is orthogonal to the orbitals,

    <x|H|y> = x . field . y        <x|H|inner state> = x . coupling
"""

from dataclasses import dataclass, field

from hacc_steps.base.records import Array, labelled
from hacc_steps.base.symmetry.species import Species
from hacc_steps.target.projection.record import PER_OPERATOR, InnerRegion, RadialBasis, Step
from hacc_steps.target.states.record import System, absorption_table


@dataclass
class Block:
    species: Species
    inner_level: Array = labelled("inner", "1", "ionic level of each inner function")
    wave_level: Array = labelled("wave", "1", "ionic level of each wave")
    wave_l: Array = labelled("wave", "1", "angular momentum of each wave")
    inner_overlap: Array = labelled("bra_inner inner", "1", "overlap of the inner functions")
    inner_hamiltonian: Array = labelled("bra_inner inner", "hartree", "H0 between inner functions")
    orbital_overlap: Array = labelled("grid inner", "1", "overlap of grid functions and orbitals")
    orbital_edge: Array = labelled("wave edge_point inner", "1", "orbitals in the last element")
    field: Array = labelled("bra_test test", "hartree", "H0 between test functions")
    coupling: Array = labelled("test inner", "hartree", "H0 between test and inner functions")


@dataclass
class Operators:
    """The one-electron operators of `projection.operators`, on plain products."""

    ion: Array = labelled("operator bra_channel channel", PER_OPERATOR, "operators on the ion")
    frozen_core: Array = labelled("operator", PER_OPERATOR, "operators on the frozen core")
    orbital: Array = labelled(
        "operator bra_orbital orbital", PER_OPERATOR, "operators on the orbitals"
    )
    on_grid: Array = labelled(
        "operator inner_harmonic r orbital", PER_OPERATOR, "images of the orbitals on the grid"
    )
    # The inner space's matrices, sparse.
    inner_position: Array = labelled(
        "element_index inner_element", "1", "operator, row and column of each element"
    )
    inner_value: Array = labelled("inner_element", PER_OPERATOR, "operators on the inner space")
    absorption: Array = absorption_table()


@dataclass
class Integrals:
    system: System
    region: InnerRegion
    radial: RadialBasis
    operators: Operators
    blocks: list[Block]
    steps: list[Step] = field(default_factory=list)  # See `nested`.
