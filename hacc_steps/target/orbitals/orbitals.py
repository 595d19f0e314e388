"""Orthonormal orbitals in whole multiplets: Hartree-Fock, then natural virtual orbitals."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import isclose
from typing import Any

import numpy as np
from pyscf import ao2mo, gto, scf
from scipy.linalg import block_diag

from hacc_steps.base.ci.hamiltonian import OrbitalHamiltonian
from hacc_steps.base.numerics.linalg import canonical_signs, offsets, orthonormaliser
from hacc_steps.base.records import Array
from hacc_steps.base.symmetry.species import Species, Symmetry
from hacc_steps.errors import ConvergenceError, InputError
from hacc_steps.target.model.frame import Frame, images
from hacc_steps.target.model.record import StatesModel
from hacc_steps.target.orbitals.partners import (
    OrbitalGroup,
    averaged,
    connected,
    gaussian_operations,
    gaussian_projections,
)

_LINEAR_DEPENDENCE = 1e-6
# Operations that mix two orbitals by less than this do so through rounding errors.
_MIXING = 1e-3
# The axes in which x, y, z, r^2 and the five quadrupoles are odd, as bits.
ODD_AXES = (1, 2, 4, 0, 3, 5, 6, 0, 0)
# A slight distortion splits a multiplet by less than this share of its value.
_SPLITTING = 0.02


@dataclass(frozen=True)
class Shell:
    """A multiplet of the true point group."""

    species: tuple[Species, ...]  # Into which the frame's symmetry splits it.
    coefficients: Array  # [Gaussian, partner]
    electrons: int = 0  # In the Hartree-Fock reference.
    # The Fock energy if occupied, and the natural occupation per orbital if virtual.
    value: float = 0.0

    @property
    def size(self) -> int:
        return int(self.coefficients.shape[1])


def stacked(shells: list[Shell]) -> Array:
    return np.hstack([shell.coefficients for shell in shells])


def per_orbital(shells: list[Shell], values: list[float]) -> Array:
    return np.repeat(values, [shell.size for shell in shells])


def orbital_values(shells: list[Shell]) -> Array:
    return per_orbital(shells, [shell.value for shell in shells])


def occupied_and_virtual(shells: list[Shell]) -> tuple[list[Shell], list[Shell]]:
    return [s for s in shells if s.electrons], [s for s in shells if not s.electrons]


def whole_shells(
    sizes: list[int], values: list[float], most: int, splitting: float = _SPLITTING
) -> int:
    """How many of the first shells have up to so many members, and do not part a split multiplet."""
    count = int(np.searchsorted(offsets(sizes), most, "right")) - 1
    while 0 < count < len(sizes) and isclose(values[count - 1], values[count], rel_tol=splitting):
        count -= 1
    return count


def leading_shells(shells: list[Shell], most: int) -> list[Shell]:
    """The occupied ones, and then virtual ones up to so many orbitals in all."""
    occupied, virtual = occupied_and_virtual(shells)
    most = max(most - sum(shell.size for shell in occupied), 0)
    count = whole_shells([each.size for each in virtual], [each.value for each in virtual], most)
    return occupied + virtual[:count]


def species_of(shells: list[Shell]) -> list[Species]:
    return [each for shell in shells for each in shell.species]


def generators_of(symmetry: Symmetry, species: list[Species]) -> Array:
    """r x grad among the partners of these multiplets, about the axes that are symmetries."""
    blocks = [symmetry.generators(j) for j, _ in species]
    return np.array([block_diag(*(block[axis] for block in blocks)) for axis in range(3)])


def flip_adapted(molecule: gto.Mole, symmetry: Symmetry) -> tuple[Array, Array]:
    """The irreps and the coefficients of combinations of the Gaussians that have one."""
    sphere, atom_of, parity_of = Symmetry("all", (1, 2, 4)), [], []
    for shell in range(molecule.nbas):
        l, count = molecule.bas_angular(shell), molecule.bas_nctr(shell)
        atom_of += [molecule.bas_atom(shell)] * (2 * l + 1) * count
        parity_of += [sphere.harmonic_irrep(l, m) for m in gaussian_projections(l)] * count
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
    return np.rint(irreps).astype(int), combinations


def adapted_gaussians(molecule: gto.Mole, frame: Frame) -> list[Shell]:
    """An orthonormal, symmetry-adapted set that spans the Gaussians."""
    symmetry, sphere, blocks = frame.symmetry, Symmetry("all", (1, 2, 4)), []
    for shell in range(molecule.nbas):
        l = molecule.bas_angular(shell)
        order = [sphere.projections(l).index(m) for m in gaussian_projections(l)]
        blocks += [sphere.generators(l)[:, order][:, :, order]] * molecule.bas_nctr(shell)
    irreps, combinations = flip_adapted(molecule, symmetry)
    generators = np.array([block_diag(*(block[axis] for block in blocks)) for axis in range(3)])
    adapted = symmetry.adapt(combinations.T @ generators @ combinations, irreps)
    overlap, shells = molecule.intor("int1e_ovlp"), []
    for species, partners in adapted.items():
        partners = combinations @ partners
        own_overlap = partners[0].T @ overlap @ partners[0]
        partners = partners @ orthonormaliser(own_overlap, _LINEAR_DEPENDENCE)
        shells += [Shell((species,), copy) for copy in partners.transpose(2, 1, 0)]
    return shells


@dataclass(eq=False)
class Gaussians:
    """The basis, with the operations of the true point group where the frame lacks some."""

    molecule: gto.Mole
    frame: Frame
    operations: Array | None

    @cached_property
    def overlap(self) -> Array:
        return np.asarray(self.molecule.intor("int1e_ovlp"))

    def symmetric(self, matrix: Array) -> Array:
        return matrix if self.operations is None else averaged(matrix, self.operations)

    def group_on(self, shells: list[Shell]) -> OrbitalGroup | None:
        if self.operations is None:
            return None
        orbitals = stacked(shells)
        operations = orbitals.T @ self.overlap @ self.operations @ orbitals
        return OrbitalGroup(self.frame.group, operations, [shell.size for shell in shells])

    def diagonalise(self, shells: list[Shell], operator: Array) -> list[Shell]:
        """Eigenfunctions of the operator's symmetric part within these shells, by rising value."""
        operator, found = self.symmetric(operator), []
        copies: dict[Species, list[Array]] = defaultdict(list)
        for shell in shells:
            ends = offsets([self.frame.symmetry.size(each) for each in shell.species])
            parts = np.hsplit(shell.coefficients, ends[1:-1])
            for species, copy in zip(shell.species, parts, strict=True):
                copies[species].append(copy)
        for species in sorted(copies):
            partners = np.array(copies[species]).transpose(2, 1, 0)
            matrices = partners.transpose(0, 2, 1) @ operator @ partners
            values, vectors = np.linalg.eigh(matrices.mean(0))
            partners = partners @ vectors
            partners = partners * canonical_signs(partners[0])
            found += [
                Shell((species,), copy, value=float(value))
                for value, copy in zip(values, partners.transpose(2, 1, 0), strict=True)
            ]
        if found and (group := self.group_on(found)):
            multiplets = connected(group.operations, group.sizes, _MIXING)
            found = [_joined([found[i] for i in members]) for members in multiplets]
        return sorted(found, key=lambda shell: shell.value)


def _joined(parts: list[Shell]) -> Shell:
    value = float(np.mean([part.value for part in parts]))
    return Shell(tuple(species_of(parts)), stacked(parts), value=value)


@lru_cache(maxsize=1)
def repulsion(molecule: gto.Mole) -> Array:
    """The Gaussians' two-electron integrals, which every step of the stage needs."""
    return np.asarray(molecule.intor("int2e", aosym="s8"))


def mean_field(molecule: gto.Mole, density: Array) -> Array:
    direct, exchange = scf.hf.dot_eri_dm(repulsion(molecule), density, hermi=1)
    return np.asarray(direct - exchange / 2)


def hartree_fock_density(molecule: gto.Mole) -> Array:
    solver = scf.RHF(molecule).set(conv_tol=1e-11, conv_tol_grad=1e-7, _eri=repulsion(molecule))
    return converged_density(solver)


def converged_density(solver: Any, by_newton: bool = True) -> Array:
    # Where PySCF finds no `gcp`, it imports all of its methods to look for it.
    solver.set(gcp=None, max_cycle=150, chkfile=None).kernel()
    if by_newton and not solver.converged:
        solver = solver.newton().set(conv_tol=1e-9, conv_tol_grad=1e-5)
        solver.kernel()
    if not solver.converged:
        raise ConvergenceError(
            "Hartree-Fock did not converge; check atoms, charge and multiplicity, or give a molden file"
        )
    return np.asarray((solver.mo_coeff * solver.mo_occ) @ solver.mo_coeff.T)


def reference_orbitals(
    molecule: gto.Mole, frame: Frame, density: Array, fock: Array | None = None
) -> tuple[Gaussians, list[Shell]]:
    """Occupied shells by energy, then the virtual ones. An open shell is averaged over partners.

    Orbitals that break the true point group are kept if they have the frame's symmetry.
    """
    adapted = adapted_gaussians(molecule, frame)
    has_hidden = frame.group.exceeds(frame.symmetry)
    hidden = gaussian_operations(molecule, frame.group) if has_hidden else None
    for operations in (hidden, None):
        gaussians = Gaussians(molecule, frame, operations)
        natural = gaussians.diagonalise(adapted, gaussians.overlap @ density @ gaussians.overlap)
        shells = [replace(shell, electrons=round(shell.value * shell.size)) for shell in natural]
        if sum(shell.electrons for shell in shells) == molecule.nelectron:
            if fock is None:
                fock = scf.hf.get_hcore(molecule) + mean_field(molecule, density)
            return gaussians, _canonical(gaussians, shells, fock)
    raise InputError("the occupied orbitals break the symmetry of the nuclei; set symmetry: false")


def _canonical(gaussians: Gaussians, shells: list[Shell], fock: Array) -> list[Shell]:
    result = []
    for occupation in {shell.electrons / shell.size for shell in shells}:
        alike = [shell for shell in shells if shell.electrons / shell.size == occupation]
        result += [
            replace(shell, electrons=round(occupation * shell.size))
            for shell in gaussians.diagonalise(alike, fock)
        ]
    return sorted(result, key=lambda s: (not s.electrons, s.electrons < 2 * s.size, s.value))


def split_core(shells: list[Shell], model: StatesModel) -> tuple[list[Shell], list[Shell]]:
    sizes = [shell.size for shell in shells if shell.electrons == 2 * shell.size]
    frozen = model.ci.frozen_core
    ends = (offsets(sizes) + frozen - model.explicit_core).tolist()
    if frozen not in ends:
        raise InputError(f"ci.frozen_core: {frozen} splits a shell; use one of {ends}")
    return shells[: ends.index(frozen)], shells[ends.index(frozen) :]


def natural_virtuals(gaussians: Gaussians, shells: list[Shell], density: Array) -> list[Shell]:
    """The same occupied shells, then the virtual ones by falling occupation in this density."""
    dual = gaussians.overlap @ stacked(shells)
    occupied, virtual = occupied_and_virtual(shells)
    return occupied + gaussians.diagonalise(virtual, dual @ density @ dual.T)[::-1]


def multipole_operators(gaussians: Gaussians, quadrupoles: bool = False) -> Array:
    """Those of `ODD_AXES`, about the centre of the true point group, between the Gaussians."""
    molecule = gaussians.molecule
    with molecule.with_common_origin(gaussians.frame.group.centre):
        first, second = molecule.intor("int1e_r"), molecule.intor("int1e_rr")
    xx, xy, xz, _, yy, yz, _, _, zz = second
    # With these factors they are orthonormal, and so mix as a whole under rotations.
    traceless = [xy, xz, yz, (xx - yy) / 2, (2 * zz - xx - yy) / 12**0.5]
    return np.array([*first, xx + yy + zz, *traceless * quadrupoles])


def active_hamiltonian(
    molecule: gto.Mole, core: Array, active: Array, irreps: Array
) -> OrbitalHamiltonian:
    """The frozen core [Gaussian, orbital] enters as a constant and a mean field."""
    bare, density = scf.hf.get_hcore(molecule), 2 * core @ core.T
    screening = mean_field(molecule, density) if core.size else 0 * bare
    constant = molecule.energy_nuc() + np.vdot(density, bare + screening / 2)
    one_body = active.T @ (bare + screening) @ active
    two_body = ao2mo.restore(4, ao2mo.full(repulsion(molecule), active), active.shape[1])
    return OrbitalHamiltonian(float(constant), one_body, two_body, irreps)
