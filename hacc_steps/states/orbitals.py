"""Orthonormal orbitals in whole multiplets: Hartree-Fock, then natural virtual orbitals."""

from dataclasses import dataclass, replace

import numpy as np
from pyscf import ao2mo, gto, scf
from scipy.linalg import block_diag

from hacc_steps.errors import ConvergenceError, InputError
from hacc_steps.numerics.linalg import canonical_signs, orthonormaliser
from hacc_steps.numerics.records import Array
from hacc_steps.numerics.symmetry import Species, Symmetry
from hacc_steps.states.frame import Frame, images
from hacc_steps.states.hamiltonian import OrbitalHamiltonian

_LINEAR_DEPENDENCE = 1e-6


@dataclass(frozen=True)
class Shell:
    species: Species
    coefficients: Array  # [Gaussian, partner]
    electrons: int = 0  # In the Hartree-Fock reference.
    # The Fock energy if occupied, and the natural occupation per orbital if virtual.
    value: float = 0.0

    @property
    def size(self) -> int:
        return int(self.coefficients.shape[1])


def stacked(shells: list[Shell]) -> Array:
    return np.hstack([shell.coefficients for shell in shells])


def orbital_irreps(symmetry: Symmetry, species: list[Species]) -> Array:
    return np.array([irrep for each in species for irrep in symmetry.partner_irreps(each)])


def orbital_generators(symmetry: Symmetry, species: list[Species]) -> Array:
    blocks = [symmetry.generators(j) for j, _ in species]
    return np.array([block_diag(*(block[axis] for block in blocks)) for axis in range(3)])


def adapted_gaussians(molecule: gto.Mole, frame: Frame) -> list[Shell]:
    """An orthonormal, symmetry-adapted set that spans the Gaussians."""
    symmetry, sphere = frame.symmetry, Symmetry("all", (1, 2, 4))
    blocks, atom_of, parity_of = [], [], []
    for shell in range(molecule.nbas):
        l = molecule.bas_angular(shell)
        projections = [1, -1, 0] if l == 1 else list(range(-l, l + 1))
        order = [sphere.projections(l).index(m) for m in projections]
        for _ in range(molecule.bas_nctr(shell)):
            blocks.append(sphere.generators(l)[:, order][:, :, order])
            atom_of += [molecule.bas_atom(shell)] * len(order)
            parity_of += [sphere.harmonic_irrep(l, m) for m in projections]
    first = molecule.aoslice_by_atom()[:, 2]
    counter = np.zeros((molecule.nao, molecule.nao))
    for bit, flip in enumerate(symmetry.flips):
        image = np.asarray(images(molecule.atom_charges(), molecule.atom_coords(), flip))
        source = np.arange(molecule.nao)
        operation = np.zeros_like(counter)
        signs = [(-1) ** (parity & flip).bit_count() for parity in parity_of]
        operation[source - first[atom_of] + first[image[atom_of]], source] = signs
        counter += 2**bit * (np.eye(molecule.nao) - operation) / 2
    irreps, combinations = np.linalg.eigh(counter)
    generators = np.array([block_diag(*(block[axis] for block in blocks)) for axis in range(3)])
    adapted = symmetry.adapt(
        combinations.T @ generators @ combinations, np.rint(irreps).astype(int)
    )
    overlap, shells = molecule.intor("int1e_ovlp"), []
    for species, partners in adapted.items():
        partners = combinations @ partners
        partners = partners @ orthonormaliser(
            partners[0].T @ overlap @ partners[0], _LINEAR_DEPENDENCE
        )
        shells += [Shell(species, copy) for copy in partners.transpose(2, 1, 0)]
    return shells


def diagonalise(shells: list[Shell], operator: Array) -> list[Shell]:
    """Eigenfunctions of the operator's symmetric part within these shells, by rising value."""
    result = []
    for species in sorted({shell.species for shell in shells}):
        members = [shell for shell in shells if shell.species == species]
        partners = np.array([shell.coefficients for shell in members]).transpose(2, 1, 0)
        values, vectors = np.linalg.eigh(
            (partners.transpose(0, 2, 1) @ operator @ partners).mean(0)
        )
        partners = partners @ vectors
        partners = partners * canonical_signs(partners[0])
        result += [
            replace(members[0], coefficients=copy, value=float(value))
            for value, copy in zip(values, partners.transpose(2, 1, 0), strict=True)
        ]
    return sorted(result, key=lambda shell: shell.value)


def hartree_fock_density(molecule: gto.Mole) -> Array:
    solver = scf.RHF(molecule).set(conv_tol=1e-11, conv_tol_grad=1e-7, max_cycle=150, chkfile=None)
    solver.kernel()
    if not solver.converged:
        solver = solver.newton().set(conv_tol=1e-9, conv_tol_grad=1e-5)
        solver.kernel()
    if not solver.converged:
        raise ConvergenceError(
            "Hartree-Fock did not converge; check atoms, charge and multiplicity, or give a molden file"
        )
    return np.asarray((solver.mo_coeff * solver.mo_occ) @ solver.mo_coeff.T)


def reference_orbitals(molecule: gto.Mole, frame: Frame, density: Array) -> list[Shell]:
    """Occupied shells by energy, then the virtual ones. An open shell is averaged over partners."""
    overlap = molecule.intor("int1e_ovlp")
    natural = diagonalise(adapted_gaussians(molecule, frame), overlap @ density @ overlap)
    shells = [replace(shell, electrons=round(shell.value * shell.size)) for shell in natural]
    if sum(shell.electrons for shell in shells) != molecule.nelectron:
        raise InputError(
            "the occupied orbitals break the symmetry of the nuclei; set symmetry: false"
        )
    fock = scf.hf.get_hcore(molecule) + scf.hf.get_veff(molecule, density)
    occupied = []
    for electrons in {shell.electrons for shell in shells} - {0}:
        occupied += diagonalise([shell for shell in shells if shell.electrons == electrons], fock)
    occupied.sort(key=lambda shell: (shell.electrons < 2 * shell.size, shell.value))
    return occupied + diagonalise([shell for shell in shells if not shell.electrons], fock)


def natural_virtuals(molecule: gto.Mole, shells: list[Shell], density: Array) -> list[Shell]:
    """The same occupied shells, then the virtual ones by falling occupation in this density."""
    dual = molecule.intor("int1e_ovlp") @ stacked(shells)
    virtual = diagonalise(
        [shell for shell in shells if not shell.electrons], dual @ density @ dual.T
    )
    return [shell for shell in shells if shell.electrons] + virtual[::-1]


def active_hamiltonian(
    molecule: gto.Mole, core: Array, active: Array, irreps: Array
) -> OrbitalHamiltonian:
    """The frozen core [Gaussian, orbital] enters as a constant and a mean field."""
    bare, density = scf.hf.get_hcore(molecule), 2 * core @ core.T
    screening = scf.hf.get_veff(molecule, density) if core.size else 0 * bare
    constant = molecule.energy_nuc() + np.vdot(density, bare + screening / 2)
    two_body = ao2mo.full(molecule.intor("int2e", aosym="s8"), active)
    two_body = ao2mo.restore(4, two_body, active.shape[1])
    return OrbitalHamiltonian(
        float(constant), active.T @ (bare + screening) @ active, two_body, irreps
    )
