"""What the stage `hole_states` hands on.

Its orbitals are the frozen core, then the hole of each channel, and then the virtual ones. A *pair*
is a channel with an electron in a virtual orbital, coupled to a singlet.
"""

from dataclasses import dataclass

import numpy as np

from hacc_steps.base.records import Array, labelled
from hacc_steps.target.states.record import System


@dataclass
class PairBlock:
    """The pairs of one irrep, in the order of `pairs_of`."""

    irrep: int
    interaction: Array = labelled("bra_pair pair", "hartree", "H0 less the orbital energies")


@dataclass
class Stark:
    """A static field in the body frame, and what it adds to the energies. It is zero in most runs."""

    field: list[float]
    ground: float
    thresholds: list[float]  # By channel. The field's potential is zero at the centre.


@dataclass
class HoleStates:
    system: System
    molecule: str  # As PySCF serialises it.
    used: dict[str, object]
    warnings: list[str]
    stark: Stark
    blocks: list[PairBlock]  # Those that one photon reaches.
    orbitals: Array = labelled("gaussian orbital", "1", "orbital coefficients")
    orbital_energy: Array = labelled("orbital", "hartree", "Hartree-Fock energy of the orbital")
    channel: Array = labelled("channel", "1", "ionic state")
    ion_energy: Array = labelled("channel", "hartree", "energy of the ionic state")
    correlated_images: Array = labelled(
        "form xyz channel virtual",
        "atomic unit of each form",
        "what correlation adds to r and grad",
    )


def pairs_of(system: System, irrep: int) -> Array:
    """A mask [channel, virtual orbital]."""
    virtual = system.orbital_irreps[system.core_orbitals + system.channels :]
    return np.asarray(system.channel_irreps[:, None] ^ virtual == irrep)


def hole_orbitals(system: System) -> Array:
    """Each channel's Dyson orbital is its hole. They are laid out as those of `Densities`."""
    return np.eye(system.channels, system.orbitals - system.core_orbitals)[None]


def photon_irreps(system: System) -> list[int]:
    return [system.symmetry.irrep(1 << axis) for axis in range(3)]
