"""What the states stage hands on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hacc_steps.numerics.linalg import offsets
from hacc_steps.numerics.records import Array, labelled
from hacc_steps.numerics.symmetry import Species, Symmetry
from hacc_steps.numerics.terms import component_names


@dataclass
class Level:
    """One multiplet of the ion or the neutral."""

    name: str
    twice_spin: int
    species: Species
    energy: float
    pseudo: bool = False
    # Levels that the true point group makes degenerate share this number, which no others have.
    multiplet: int | None = None


def whole_multiplets(levels: list[Level]) -> list[list[int]]:
    """The indices of the levels that make up each multiplet of the true point group."""
    groups: dict[object, list[int]] = {}
    for index, level in enumerate(levels):
        groups.setdefault((index,) if level.multiplet is None else level.multiplet, []).append(
            index
        )
    return list(groups.values())


@dataclass
class System:
    """The small facts about a target that every later stage needs."""

    symmetry: Symmetry
    twice_spin: int
    residual_charge: int
    charges: list[int]
    positions: list[list[float]]
    # body = axes @ (geometry - centre)
    axes: list[list[float]]
    centre: list[float]
    core_orbitals: int
    shells: list[Species]  # Of all orbitals, the frozen core first.
    ions: list[Level]
    neutrals: list[Level]

    def starts(self, species: list[Species]) -> Array:
        return offsets([self.symmetry.size(each) for each in species])

    @cached_property
    def ion_starts(self) -> Array:
        return self.starts([level.species for level in self.ions])

    @cached_property
    def orbital_irreps(self) -> Array:
        return np.array([i for each in self.shells for i in self.symmetry.partner_irreps(each)])

    @cached_property
    def channel_irreps(self) -> Array:
        return np.array(
            [i for each in self.ions for i in self.symmetry.partner_irreps(each.species)]
        )

    @cached_property
    def channel_level(self) -> Array:
        return np.repeat(np.arange(len(self.ions)), np.diff(self.ion_starts))

    @cached_property
    def channel_energies(self) -> Array:
        return np.array([level.energy for level in self.ions])[self.channel_level]

    @cached_property
    def channel_labels(self) -> list[str]:
        return [
            level.name + "_" * bool(component) + component
            for level in self.ions
            for component in component_names(self.symmetry, level.species)
        ]

    @property
    def channels(self) -> int:
        return int(self.ion_starts[-1])

    @property
    def orbitals(self) -> int:
        return len(self.orbital_irreps)


@dataclass
class StoredSpace:
    """CI vectors that share their configurations."""

    twice_spin: int
    irrep: int
    configurations: Array = labelled("configuration electron")
    # Channels come first in the numbering of the states, then the neutral states.
    states: Array = labelled("member")
    vectors: Array = labelled("member function")


@dataclass
class States:
    system: System
    molecule: str  # As PySCF serialises it.
    used: dict[str, object]
    core_energy: float
    spaces: list[StoredSpace]
    orbitals: Array = labelled("gaussian orbital")
    ion_energy: Array = labelled("channel", "hartree")
    channel: Array = labelled("channel")
    neutral_energy: Array = labelled("neutral", "hartree")
    # Without the frozen core: of the ground state, and the mean over the true ionic states.
    neutral_density: Array = labelled("bra_active ket_active")
    ion_density: Array = labelled("bra_active ket_active")
    one_body: Array = labelled("bra_active ket_active", "hartree")
    two_body: Array = labelled("bra_pair ket_pair", "hartree")
