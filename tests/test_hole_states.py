"""The thresholds and the ring diagrams of large molecules, against spin orbitals and PySCF."""

import numpy as np
import pytest
from pyscf import ao2mo, gto, scf, tdscf

from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.errors import ConvergenceError
from hacc_steps.inputs.config.target import Target
from hacc_steps.target.hole_states import quasiparticles
from hacc_steps.target.hole_states.compute import compute_hole_states
from hacc_steps.target.hole_states.record import pairs_of
from hacc_steps.target.hole_states.rings import with_rings
from hacc_steps.target.model.build import Demand, model_of
from hacc_steps.target.model.low_rank import with_low_rank

WATER = "O 0 0 0; H 0.9591 0 0; H -0.2373 0.9293 0"


def states_of(atoms, **keys):
    target = Target.model_validate({"atoms": atoms, "unit": "angstrom"} | keys)
    return compute_hole_states(with_low_rank(model_of(target), target, Demand()))


def spin_orbital_self_energy(integrals, energies, occupied, p, energy):
    """P3+ as Ortiz writes it, with <pq||rs>."""
    spatial, spin = np.arange(2 * len(energies)) // 2, np.arange(2 * len(energies)) % 2
    same = spin[:, None] == spin
    g = integrals[np.ix_(*[spatial] * 4)] * same[:, :, None, None] * same
    g = g.transpose(0, 2, 1, 3) - g.transpose(0, 2, 3, 1)
    o, v, e = slice(2 * occupied), slice(2 * occupied, None), energies[spatial]
    gaps = energy + e[v, None, None] - e[o, None] - e[o]
    pairs = g[o, o, v, v] / (e[o, None, None, None] + e[o, None, None] - e[v, None] - e[v])
    coupling = g[2 * p, v, o, o]
    ring = np.einsum("kbi,jkba->aij", g[2 * p, o, v, o], pairs)
    w = np.einsum("abc,ijbc->aij", g[2 * p, v, v, v], pairs) / 2 + ring - ring.swapaxes(1, 2)
    ring = np.einsum("bjk,akbi->aij", coupling / gaps, g[v, o, v, o])
    u = -np.einsum("akl,klij->aij", coupling / gaps, g[o, o, o, o]) / 2 - ring + ring.swapaxes(1, 2)
    second, paired, interacting = ((coupling * x / gaps).sum() / 2 for x in (coupling, w, u))
    particles = g[2 * p, o, v, v] ** 2 / (energy + e[o, None, None] - e[v, None] - e[v])
    return particles.sum() / 2 + second + (paired + interacting) / (1 - paired / second)


def test_the_propagator_is_that_of_spin_orbitals():
    field = scf.RHF(gto.M(atom=WATER, basis="6-31g", verbose=0)).run()
    count = len(field.mo_energy)
    integrals = ao2mo.restore(1, ao2mo.full(field.mol, field.mo_coeff), count)
    values, vectors = np.linalg.eigh(integrals.reshape(count**2, -1))
    factors = (vectors * np.sqrt(values.clip(0))).T.reshape(-1, count, count)
    propagator = quasiparticles.Propagator(factors, field.mo_energy, 5)
    for p in (2, 3, 4):
        binding, strength = propagator.pole(p)
        shift = spin_orbital_self_energy(integrals, field.mo_energy, 5, p, -binding)
        assert -binding == pytest.approx(field.mo_energy[p] + shift, abs=3e-5)
        assert 0.9 < strength < 0.96


@pytest.mark.parametrize(
    ("atoms", "measured"),
    [
        ("N 0 0 0; N 0 0 1.0977", {"1 2Sigma_g+": 15.58, "1 2Pi_u_x": 16.93, "1 2Sigma_u+": 18.75}),
        ("C 0 0 0; O 0 0 1.208; H .935 0 -.578; H -.935 0 -.578", {"1 2B2": 10.9, "1 2B1": 14.5}),
    ],
)
def test_thresholds_lie_near_the_measured_ones(atoms, measured):
    """Hartree-Fock is up to 2.4 eV off, and has the first two of N2 within 0.6 eV of each other."""
    states = states_of(atoms)
    found = (states.ion_energy - states.system.neutrals[0].energy) * HARTREE_IN_EV
    distinct = np.unique(found.round(4))[: len(measured)]
    assert distinct == pytest.approx(list(measured.values()), abs=0.35)
    assert not states.warnings


def test_the_pairs_have_the_lines_and_strengths_of_time_dependent_hartree_fock():
    states = states_of(WATER, basis="6-31g", ci={"frozen_core": 0})
    system, molecule = states.system, gto.loads(states.molecule)
    holes, virtual = np.hsplit(states.orbitals, [5])
    gaps = states.orbital_energy[5:] - states.orbital_energy[:5, None]
    plain = holes.T @ np.array([molecule.intor(o) for o in ("int1e_r", "int1e_ipovlp")]) @ virtual
    lines = []
    for block in states.blocks:
        pairs = pairs_of(system, block.irrep)
        energies, vectors = np.linalg.eigh(block.interaction + np.diag(gaps[pairs]))
        squares = (((plain + states.correlated_images)[..., pairs] @ vectors) ** 2).sum(axis=1)
        lines += zip(
            energies, 4 / 3 * energies * squares[0], 4 / 3 * squares[1] / energies, strict=True
        )
    peer = tdscf.TDHF(scf.RHF(molecule).run()).run(nstates=8)
    theirs = np.array(
        [peer.e, *(peer.oscillator_strength(gauge=g) for g in ("length", "velocity"))]
    )
    allowed = theirs.T[theirs[1] > 1e-6]
    assert np.array(sorted(lines))[: len(allowed)] == pytest.approx(allowed, abs=5e-4)


@pytest.mark.parametrize("seed", range(4))
def test_rings_keep_the_polarizability(seed):
    random = np.random.default_rng(seed)
    a, b = (each + each.T for each in 0.04 * random.normal(size=(2, 12, 12)))
    a, dipoles = a + np.diag(random.uniform(1, 3, 12)), random.normal(size=(3, 12))
    matrix, images, _ = with_rings(a.copy(), b, dipoles, dipoles)
    assert images @ np.linalg.solve(matrix, images.T) == pytest.approx(
        dipoles @ np.linalg.solve(a + b, dipoles.T)
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_an_unstable_reference_is_refused(sign):
    with pytest.raises(ConvergenceError, match="exchange: exact"):
        with_rings(np.eye(2), 2.0 * sign * np.eye(2), np.ones((3, 2)), np.ones((3, 2)))


def test_a_state_that_is_no_single_hole_is_warned_of():
    assert "single hole" in states_of("Mg 0 0 0; O 0 0 1.6", basis="6-31g").warnings[0]
