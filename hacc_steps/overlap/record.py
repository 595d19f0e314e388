"""What the overlap stage hands on: the eigenstates of H0 that vanish at the inner boundary."""

from dataclasses import dataclass

import numpy as np

from hacc_steps.integrals.record import Operators
from hacc_steps.numerics.records import Array, labelled
from hacc_steps.numerics.symmetry import Species
from hacc_steps.projection.operators import vector_weights
from hacc_steps.projection.record import InnerRegion
from hacc_steps.states.record import System


@dataclass
class Eigenstates:
    species: Species
    energy: Array = labelled("state", "hartree")
    inner_overlap: Array = labelled("bra_inner inner")
    # A state is its inner functions plus its grid functions, less the orbitals within those.
    inner: Array = labelled("inner state")
    grid: Array = labelled("grid state")
    subtracted: Array = labelled("inner state")
    # Its Dyson orbitals are these orbitals plus the same grid functions.
    dyson: Array = labelled("inner state")
    # Their values in the last element, through which they meet the outer region.
    edge: Array = labelled("wave edge_point state")


@dataclass
class Basis:
    system: System  # With the selected channels only.
    region: InnerRegion
    operators: Operators
    blocks: list[Eigenstates]
    ground_energy: float
    used: dict[str, object]
    warnings: list[str]
    reach: str = "all"  # Which species are there; see `Model`.
    # Of the part of the CI ground state that lies outside the channels, unless that was removed.
    spurious_energy: float | None = None

    @property
    def fixed_dipole(self) -> Array:
        """That of the nuclei and the frozen cores about the centre, which `operators` leave out."""
        cores = [
            vector_weights("position", axis) @ self.operators.frozen_core for axis in np.eye(3)
        ]
        return np.array(self.system.charges) @ np.array(self.system.positions) - cores
