"""A first cut of a large basis, since the preliminary CI grows as the fourth power of its orbitals.

The virtual orbitals are ranked by their occupation in perturbation theory: in the pair excitations
of MP2 (Sosa, Geertsen, Trucks and Bartlett, Chem. Phys. Lett. 159, 148), and in the responses of
the occupied orbitals to the dipole and to r^2.
"""

import numpy as np
from pyscf import ao2mo

from hacc_steps.base.records import Array
from hacc_steps.target.orbitals import orbitals
from hacc_steps.target.orbitals.orbitals import Gaussians, Shell, orbital_values, repulsion, stacked

# In hartree. An open shell's averaged Fock operator may leave none.
_LEAST_GAP = 0.1
# As in the density that gives the natural orbitals.
_RESPONSE_WEIGHT = 0.01


def screened(gaussians: Gaussians, shells: list[Shell], most: int) -> list[Shell]:
    """At most so many orbitals, from canonical ones. They are canonical again."""
    if sum(shell.size for shell in shells) <= most:
        return shells
    occupied, virtual = orbitals.occupied_and_virtual(shells)
    dual = gaussians.overlap @ stacked(virtual)
    density = dual @ _virtual_density(gaussians, occupied, virtual) @ dual.T
    ranked = occupied + gaussians.diagonalise(virtual, density)[::-1]
    fock = dual * orbital_values(virtual) @ dual.T
    return occupied + gaussians.diagonalise(
        orbitals.leading_shells(ranked, most)[len(occupied) :], fock
    )


def _virtual_density(gaussians: Gaussians, occupied: list[Shell], virtual: list[Shell]) -> Array:
    holes, particles = stacked(occupied), stacked(virtual)
    gaps = np.maximum(orbital_values(virtual) - orbital_values(occupied)[:, None], _LEAST_GAP)
    integrals = ao2mo.general(repulsion(gaussians.molecule), (holes, particles) * 2, compact=False)
    pairs = integrals.reshape(gaps.shape * 2) / np.add.outer(gaps, gaps)
    density = 2 * np.tensordot(pairs, 2 * pairs - pairs.swapaxes(1, 3), ([0, 1, 2], [0, 1, 2]))
    responses = holes.T @ orbitals.multipole_operators(gaussians) @ particles / gaps
    return density + _RESPONSE_WEIGHT * np.tensordot(responses, responses, ([0, 1], [0, 1]))
