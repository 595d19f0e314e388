"""PySCF's CCSD for some nuclei, in the largest basis that is affordable. It needs no CI."""

import contextlib
from dataclasses import dataclass
from typing import Any

from pyscf import cc, gto, scf

from hacc_steps.config.geometry import ELEMENTS
from hacc_steps.errors import ConvergenceError, InputError
from hacc_steps.states.shells import Shells, load_shells
from hacc_steps.thresholds import basis

ENERGY_TOLERANCE, _AMPLITUDE_TOLERANCE = 1e-5, 1e-3
_MEGABYTES = 4000


def affordable_molecule(
    charges: list[int], positions: Any, charge: int, twice_spin: int
) -> tuple[gto.Mole, str]:
    """With the name of its basis."""
    for cardinal, is_diffuse, most in basis.LADDER:
        molecule = gto.M(
            atom=list(zip(charges, positions, strict=True)),
            basis={ELEMENTS[z - 1]: _shells(z, cardinal, is_diffuse) for z in set(charges)},
            unit="bohr",
            charge=charge,
            spin=twice_spin,
            max_memory=_MEGABYTES,
            verbose=0,
        )
        if molecule.nao <= most * (basis.OPEN_SHELL_SHARE if twice_spin else 1):
            return molecule, basis.basis_names(max(charges), cardinal, is_diffuse)[0]
    raise ConvergenceError("the molecule is too large for it")


def _shells(charge: int, cardinal: str, is_diffuse: bool) -> Shells:
    *preferred, last = basis.basis_names(charge, cardinal, is_diffuse)
    for name in preferred:
        with contextlib.suppress(InputError):
            return load_shells(name, charge)
    return load_shells(last, charge)


@dataclass
class Solution:
    solver: Any
    integrals: Any

    @property
    def energy_with_triples(self) -> float:
        has_triples = self.solver.mol.nelectron - 2 * self.solver.frozen > 2
        return float(
            self.solver.e_tot + (self.solver.ccsd_t(eris=self.integrals) if has_triples else 0)
        )


def solve(molecule: gto.Mole, most_frozen: int) -> Solution:
    mean_field = (
        (scf.UHF if molecule.spin else scf.RHF)(molecule).set(chkfile=None, conv_tol=1e-8).run()
    )
    if not mean_field.converged:
        mean_field = mean_field.newton().run()
    frozen = min(sum(map(basis.frozen_orbitals, molecule.atom_charges().tolist())), most_frozen)
    solver = cc.CCSD(mean_field, frozen=frozen).set(
        conv_tol=ENERGY_TOLERANCE, conv_tol_normt=_AMPLITUDE_TOLERANCE, async_io=False
    )
    if molecule.nelectron - 2 * frozen < 2:
        return Solution(solver.set(e_hf=mean_field.e_tot, e_corr=0.0), None)
    integrals = solver.ao2mo()
    solver.kernel(eris=integrals)
    if not (mean_field.converged and solver.converged):
        raise ConvergenceError("it does not converge")
    return Solution(solver, integrals)
