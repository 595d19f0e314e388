"""PySCF's CCSD for some nuclei, in the largest basis that is affordable. It needs no CI."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pyscf import cc, gto, scf
from pyscf.lib import numpy_helper

from hacc_steps.errors import ConvergenceError, InputError
from hacc_steps.inputs.molecules.geometry import ELEMENTS
from hacc_steps.target.model.record import ThresholdModel
from hacc_steps.target.orbitals.core_potentials import potentials
from hacc_steps.target.orbitals.shells import Shells, load_shells
from hacc_steps.target.states.record import System
from hacc_steps.target.thresholds import basis, in_memory

ENERGY_TOLERANCE, _AMPLITUDE_TOLERANCE = 1e-5, 1e-3
_MEGABYTES = 4000


@contextlib.contextmanager
def numpy_products() -> Iterator[None]:
    """For PySCF's contractions. Its own BLAS predates many processors, and is slow on them."""
    theirs = numpy_helper.dot

    def dot(a: Any, b: Any, *others: Any, **named: Any) -> Any:
        return theirs(a, b, *others, **named) if others or named else a @ b

    numpy_helper.dot = dot
    try:
        yield
    finally:
        numpy_helper.dot = theirs


def affordable_molecule(system: System, model: ThresholdModel) -> tuple[gto.Mole, str, str]:
    """With the name of its basis, and the cardinal letter."""
    for cardinal, is_diffuse, most in model.threshold_ladder:
        molecule, name = molecule_in(system, cardinal, is_diffuse)
        if molecule.nao <= most * (basis.OPEN_SHELL_SHARE if system.twice_spin else 1):
            return molecule, name, cardinal
    raise ConvergenceError("the molecule is too large for it")


def molecule_in(system: System, cardinal: str, is_diffuse: bool) -> tuple[gto.Mole, str]:
    charges, replaced = system.charges, (system.charges - system.valence_charges).tolist()
    has_d_shell = system.core_orbitals < _frozen(system)
    is_for_x2c = basis.is_relativistic(charges) and not any(replaced)
    names = {
        z: basis.basis_names(z, cardinal, is_diffuse, has_d_shell, is_for_x2c) for z in charges
    }
    molecule = gto.M(
        atom=list(zip(charges, system.positions, strict=True)),
        basis={
            ELEMENTS[z - 1]: _shells(names[z], z, count)
            for z, count in zip(charges, replaced, strict=True)
        },
        ecp=potentials(charges, replaced),
        unit="bohr",
        charge=system.residual_charge - 1,
        spin=system.twice_spin,
        max_memory=_MEGABYTES,
        verbose=0,
    )
    return molecule, names[max(charges)][0]


def _frozen(system: System) -> int:
    """The orbitals that no threshold needs, outside the core potentials."""
    return sum(map(basis.frozen_orbitals, system.charges)) - sum(system.core_electrons) // 2


def _shells(names: list[str], charge: int, replaced: int) -> Shells:
    for name in names[:-1]:
        with contextlib.suppress(InputError):
            return load_shells(name, charge, None, replaced)
    return load_shells(names[-1], charge, None, replaced)


@dataclass
class Solution:
    solver: Any
    integrals: Any

    @property
    def triples(self) -> float:
        has_triples = self.solver.mol.nelectron - 2 * self.solver.frozen > 2
        return float(self.solver.ccsd_t(eris=self.integrals)) if has_triples else 0.0


def mean_field_of(molecule: gto.Mole, is_restricted: bool) -> Any:
    """Not yet solved."""
    solver = scf.hf.RHF(molecule) if is_restricted else scf.uhf.UHF(molecule)
    if basis.is_relativistic(molecule.atom_charges()) and not molecule.has_ecp():
        solver = solver.sfx2c1e()
    return solver.set(chkfile=None, conv_tol=1e-8, max_cycle=50 if is_restricted else 150)


def solve(molecule: gto.Mole, system: System) -> Solution:
    """For a closed shell."""
    mean_field = mean_field_of(molecule, is_restricted=True).run()
    return correlated(mean_field if mean_field.converged else mean_field.newton().run(), system)


def correlated(mean_field: Any, system: System) -> Solution:
    molecule = mean_field.mol
    if not mean_field.converged:
        raise ConvergenceError("its Hartree-Fock does not converge")
    frozen = min(_frozen(system), system.core_orbitals)
    held = in_memory.Unrestricted if mean_field.istype("UHF") else in_memory.Restricted
    solver = (held if in_memory.fits(mean_field, frozen) else cc.CCSD)(mean_field, frozen).set(
        conv_tol=ENERGY_TOLERANCE, conv_tol_normt=_AMPLITUDE_TOLERANCE, async_io=False
    )
    if molecule.nelectron - 2 * frozen < 2:
        return Solution(solver.set(e_hf=mean_field.e_tot, e_corr=0.0), None)
    integrals = solver.ao2mo()
    solver.kernel(eris=integrals)
    mean_field._eri = None  # The largest array is not needed again.
    if not solver.converged:
        raise ConvergenceError("it does not converge")
    return Solution(solver, integrals)
