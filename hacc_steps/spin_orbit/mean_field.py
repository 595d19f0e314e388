"""The spin-orbit operator of one electron, i a_k s_k, with real antisymmetric matrices a_k.

It is a sum over the atoms. One with a core potential has that potential's own operator. Any other
has the Breit-Pauli operator in the mean field of the free atom (Hess, Marian, Wahlgren and Gropen,
Chem. Phys. Lett. 251, 365). The operator also polarises the frozen core, whose exchange with the
valence shell then depends on the spin. The CI cannot describe that, so it is added here, from
coupled Hartree-Fock in the atom's uncontracted basis.

Nor can the CI contract a shell of j = l - 1/2 and expand the other. That is of second order, and 7%
of the splitting of Xe+. With G the resolvent of the atom's other orbitals, a shell gains

    V G V = -a_k G a_k / 4 - (i / 2) e_klm a_k G a_l s_m

so the operator has a fourth matrix, which is symmetric and comes without a spin.
"""

import warnings
from typing import Any

import numpy as np
from pyscf import gto, scf
from pyscf.scf import atom_hf, jk

from hacc_steps.constants import SPEED_OF_LIGHT
from hacc_steps.errors import ConvergenceError
from hacc_steps.numerics.records import Array

# No atom up to xenon occupies a higher l, and the barrier keeps those from the nucleus.
_HIGHEST_L = 2
_TOLERANCE, _MOST_ITERATIONS = 1e-5, 50
_DEGENERATE = 1e-6


def spin_orbit_operator(molecule: gto.Mole, core: Array, active: Array) -> Array:
    """Its four matrices [k, orbital, orbital]; `core` and `active` are orbitals [Gaussian, orbital]."""
    total = np.zeros((4, active.shape[1], active.shape[1]))
    known: dict[str, Array] = {}
    for index in np.flatnonzero(molecule.atom_charges()).tolist():
        atom, label = _free_atom(molecule, index), molecule.atom_symbol(index)
        cross = gto.intor_cross("int1e_ovlp", atom, molecule)
        if label not in known:
            known[label] = _atomic_operator(atom, cross @ core)
        own = np.linalg.solve(atom.intor("int1e_ovlp"), cross @ active)
        total += own.T @ known[label] @ own
    return total


def _free_atom(molecule: gto.Mole, index: int) -> gto.Mole:
    symbol = molecule.atom_pure_symbol(index)
    primitives = {
        (int(molecule.bas_angular(shell)), float(exponent))
        for shell in molecule.atom_shell_ids(index)
        for exponent in molecule.bas_exp(shell)
    }
    return gto.M(
        atom=[(symbol, molecule.atom_coord(index))],
        basis=[[l, [exponent, 1.0]] for l, exponent in sorted(primitives) if l <= _HIGHEST_L],
        ecp={symbol: molecule._ecp[symbol]} if molecule.atom_nelec_core(index) else {},
        unit="bohr",
        spin=None,
        verbose=0,
    )


def _atomic_operator(atom: gto.Mole, core_overlap: Array) -> Array:
    """`core_overlap` is that of the atom's Gaussians with the target's frozen orbitals."""
    scale = 1 / (2 * SPEED_OF_LIGHT**2)
    if atom.nelectron == 1:
        return np.pad(scale * atom.intor("int1e_pnucxp"), ((0, 1), (0, 0), (0, 0)))
    solver = _hartree_fock(atom)
    if atom.has_ecp():
        bare = -atom.intor("ECPso")
    else:
        density = solver.mo_coeff * solver.mo_occ @ solver.mo_coeff.T
        direct, *exchange = jk.get_jk(
            atom,
            [density] * 3,
            ["ijkl,lk->ij", "ijkl,jk->il", "ijkl,li->kj"],
            intor="int2e_p1vxp1",
            aosym="a4ij",
            comp=3,
        )
        bare = scale * (atom.intor("int1e_pnucxp") + direct - 1.5 * sum(exchange))
    is_frozen = ((solver.mo_coeff.T @ core_overlap) ** 2).sum(axis=1) > 0.5
    return _to_second_order(
        solver, _with_polarised_core(solver, bare, is_frozen & (solver.mo_occ > 0))
    )


def _to_second_order(solver: Any, first: Array) -> Array:
    """Each occupied shell gains its own term."""
    orbitals, energies = solver.mo_coeff, solver.mo_energy
    gaps, a = energies[:, None] - energies, orbitals.T @ first @ orbitals
    is_own = abs(gaps) < _DEGENERATE
    scattered = a / np.where(is_own, np.inf, gaps)
    products = (scattered[:, None] @ a) * is_own * (solver.mo_occ > 0)
    second = [(products[l, k] - products[k, l]) / 2 for k, l in ((1, 2), (2, 0), (0, 1))]
    dual = solver.get_ovlp() @ orbitals
    second = dual @ np.array([*second, -np.trace(products) / 4]) @ dual.T
    return np.asarray(np.pad(first, ((0, 1), (0, 0), (0, 0))) + second)


def _hartree_fock(atom: gto.Mole) -> Any:
    """Spherically averaged."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        solver = atom_hf.AtomSphAverageRHF(atom).set(conv_tol=1e-8, chkfile=None)
    solver.kernel(scf.hf.init_guess_by_minao(atom))
    if not solver.converged:
        raise ConvergenceError(
            f"spin_orbit: the mean field of {atom.atom_symbol(0)} did not converge; try another basis"
        )
    return solver


def _with_polarised_core(solver: Any, bare: Array, is_frozen: Array) -> Array:
    is_open = solver.mo_occ < 2
    core, empty = solver.mo_coeff[:, is_frozen & ~is_open], solver.mo_coeff[:, is_open]
    gaps = solver.mo_energy[is_frozen & ~is_open] - solver.mo_energy[is_open, None]
    weights, dressed = (1 - solver.mo_occ[is_open, None] / 2) / gaps, bare
    for _ in range(_MOST_ITERATIONS):
        change = empty @ (weights * (empty.T @ dressed @ core)) @ core.T
        exchange = solver.get_k(dm=change - change.transpose(0, 2, 1), hermi=0)
        previous, dressed = dressed, bare - exchange
        if abs(dressed - previous).max() <= _TOLERANCE * abs(exchange).max():
            return np.asarray(dressed)
    raise ConvergenceError("spin_orbit: the core's response did not converge; lower ci.frozen_core")
