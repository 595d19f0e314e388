"""What the integrals stage hands on.

Each species has inner functions (see `adapted.inner_functions`) and grid functions, numbered
wave * points + point. The *test functions* are the inner functions followed by the grid ones,
taken as one electron beside an ion with no regard to antisymmetry; the rows of neutral states are
zero. Once a combination x of them is orthogonal to the orbitals,

    <x|H|y> = x . field . y        <x|H|inner state> = x . coupling
"""

from dataclasses import dataclass

from hacc_steps.numerics.records import Array, labelled
from hacc_steps.numerics.symmetry import Species
from hacc_steps.projection.record import InnerRegion
from hacc_steps.states.record import System


@dataclass
class Block:
    species: Species
    inner_level: Array = labelled("inner")
    wave_level: Array = labelled("wave")
    inner_overlap: Array = labelled("bra_inner inner")
    inner_hamiltonian: Array = labelled("bra_inner inner", "hartree")
    orbital_overlap: Array = labelled("grid inner")
    field: Array = labelled("bra_test test", "hartree")
    coupling: Array = labelled("test inner", "hartree")


@dataclass
class Operators:
    """The one-electron operators of `projection.operators`, on plain products."""

    ion: Array = labelled("operator bra_channel channel", "au")
    frozen_core: Array = labelled("operator", "au")
    orbital: Array = labelled("operator bra_orbital orbital", "au")
    on_grid: Array = labelled("operator inner_harmonic r orbital", "au")
    # The inner space's matrices, sparse: positions are (operator, row, column).
    inner_position: Array = labelled("element_index inner_element")
    inner_value: Array = labelled("inner_element", "au")


@dataclass
class Integrals:
    system: System
    region: InnerRegion
    operators: Operators
    blocks: list[Block]
