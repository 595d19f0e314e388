"""Core potentials on the grid, against PySCF's integrals, the Hartree-Fock limit and a moved centre."""

import numpy as np
import pytest
import stages
from campaigns import plan_of, single_run
from pyscf import gto, scf

from hacc_steps import InputError
from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.spin_orbit import mean_field
from hacc_steps.states.fine_structure import PAULI

XE = {"atoms": "Xe", "basis": "cc-pVDZ-PP", "ci": {"method": "koopmans"}, "ionic_states": 3}
MOVED = XE | {"centre": ["0 bohr", "0 bohr", "0.15 bohr"]}


@pytest.mark.parametrize("target", [XE, MOVED])
def test_the_grid_has_the_one_electron_integrals_of_pyscf(target):
    states = stages.states(target)
    analytic = states.orbitals.T @ scf.hf.get_hcore(gto.loads(states.molecule)) @ states.orbitals
    assert stages.projection(target).hamiltonian == pytest.approx(analytic, abs=1e-3)


@pytest.mark.long
def test_the_grid_lowers_the_ground_state_but_not_below_the_hartree_fock_limit():
    states = stages.states(XE)
    shells = [[l, [0.05 * 1.5**k, 1.0]] for l in range(3) for k in range(22)]
    large = gto.M(atom="Xe", basis=shells, ecp=gto.loads(states.molecule)._ecp, verbose=0)
    solver = mean_field._hartree_fock(large)
    assert solver.e_tot < stages.basis(XE).ground_energy < states.neutral_energy[0]


def test_the_cross_section_does_not_depend_on_the_centre():
    centred, moved = (stages.cross_section(each, [16, 22])["sigma"] for each in (XE, MOVED))
    assert moved == pytest.approx(centred, rel=3e-3)


def test_the_second_order_follows_the_exact_levels_of_the_same_mean_field():
    molecule = gto.loads(stages.states(XE).molecule)
    solver = mean_field._hartree_fock(atom := mean_field._free_atom(molecule, 0))
    first, orbitals = -atom.intor("ECPso"), solver.mo_coeff

    def levels(operator, own):
        *vector, scalar = orbitals[:, own].T @ operator @ orbitals[:, own]
        matrix = sum(0.5j * np.kron(a, s) for a, s in zip(vector, PAULI, strict=True))
        return np.linalg.eigvalsh(
            matrix + np.kron(np.diag(solver.mo_energy[own]) + scalar, np.eye(2))
        )

    order, bare = np.argsort(solver.mo_energy), np.pad(first, ((0, 1), (0, 0), (0, 0)))
    exact = levels(bare, order)[20:26]
    plain, second = (
        levels(each, order[10:13]) for each in (bare, mean_field._to_second_order(solver, first))
    )
    assert abs(second - exact).max() < 0.15 * abs(plain - exact).max()


def test_d_holes_are_channels_at_their_own_energy():
    system = stages.states(XE | {"d_shell": True}).system
    hole = next(each for each in system.ions if "2D" in each.name)
    energies = scf.RHF(gto.loads(stages.states(XE).molecule)).run(verbose=0).mo_energy
    assert not hole.pseudo
    assert hole.energy - system.neutrals[0].energy == pytest.approx(-energies[4], abs=1e-5)
    assert 65 < -energies[4] * HARTREE_IN_EV < 80


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ({"atoms": "Ar", "d_shell": True}, "d_shell"),
        ({"atoms": "I", "d_shell": True}, "singlet"),
        ({"atoms": "Xe", "ci": {"frozen_core": 2}}, "core potential"),
        ({"atoms": "Cs"}, "Cs"),
    ],
)
def test_what_a_core_potential_cannot_do_is_refused(target, message):
    with pytest.raises(InputError, match=message):
        plan_of(single_run(target, kind="levels"))
