"""Thresholds of open shells, those that a user gives, and the ground state that they count from.

Measured values are from the NIST Atomic Spectra Database.
"""

from dataclasses import replace

import numpy as np
import pytest
from campaigns import plan_of, single_run
from pyscf import cc, gto, scf
from pyscf.cc.rintermediates import get_t3p2_imds_slow
from stages import HE, integrals, model_of, run_of, states, thresholds

from hacc_steps.inputs.config.target import Target
from hacc_steps.target.orbitals import d_block
from hacc_steps.target.overlap.checks import missing_edge_warnings
from hacc_steps.target.overlap.compute import compute_basis
from hacc_steps.target.thresholds import in_memory
from hacc_steps.target.thresholds.compute import compute_thresholds
from hacc_steps.target.thresholds.open_shell import ground_term
from hacc_steps.target.thresholds.record import Thresholds
from hacc_steps.target.thresholds.triples import corrections

EV = 27.211386
KOOPMANS = {"ci": {"method": "koopmans"}, "ionic_states": None}


def first_threshold(target, *ladder):
    found = thresholds(target, *ladder)
    return found.ionization_energy.min() * EV, found


def helium(computed=None, **keys):
    """Its 1s, 2s and 2p thresholds, and the warnings."""
    basis = compute_basis(integrals(HE), run_of(kind="levels", **keys).model, computed)
    energies = np.array([each.energy for each in basis.system.ions]) - basis.ground_energy
    return energies, " ".join(basis.warnings)


def test_triples_made_in_blocks_are_those_of_pyscf():
    molecule = gto.M(atom="O 0 0 0; H 0 .2 1; H .9 0 -.3", basis="6-31g", verbose=0)
    solver = cc.CCSD(scf.RHF(molecule).run(conv_tol=1e-12), frozen=1).run()
    whole = get_t3p2_imds_slow(solver, solver.t1, solver.t2, eris := solver.ao2mo())
    expected = whole[1] - solver.t1, whole[2] - solver.t2, whole[3]
    for ours, theirs in zip(corrections(solver.t2, eris), expected, strict=True):
        assert ours == pytest.approx(theirs, abs=1e-8)


@pytest.mark.parametrize(
    ("atoms", "charge", "spin", "frozen"),
    [("O 0 0 0; H 0 .2 1; H .9 0 -.3", n, n, 1) for n in (0, 1)] + [("H 0 0 0; H 0 0 1", 0, 2, 0)],
)
def test_the_ladder_over_gaussians_gives_the_amplitudes_of_pyscf(atoms, charge, spin, frozen):
    molecule = gto.M(atom=atoms, basis="6-31g", charge=charge, spin=spin, verbose=0)
    mean_field = scf.HF(molecule).run()
    kinds = in_memory.Unrestricted if spin else in_memory.Restricted, cc.CCSD
    ours, theirs = (kind(mean_field, frozen).run(max_cycle=3) for kind in kinds)
    assert ours.amplitudes_to_vector(ours.t1, ours.t2) == pytest.approx(
        theirs.amplitudes_to_vector(theirs.t1, theirs.t2), abs=1e-10
    )
    assert ours.e_corr == pytest.approx(theirs.e_corr, abs=1e-10)


@pytest.mark.parametrize(
    "computed", [None, Thresholds({}, [], np.arange(2), np.array([0.9, 2.41]))]
)
def test_a_named_threshold_moves_the_states_above_it_and_none_below(computed):
    before = helium(computed)[0]
    after = helium(computed, thresholds={"2s 2S": f"{before[1] + 0.02} hartree"})[0]
    assert after - before == pytest.approx([0, 0.02, 0.02], abs=1e-9)


def test_a_mapping_keeps_the_coupled_cluster_of_the_other_states():
    run = single_run({"atoms": "Ne"}, kind="levels", thresholds={"2S": "48.5 eV"})
    assert "thresholds" in {job["stage"] for job in plan_of(run).jobs.values()}


def test_a_computed_threshold_warns_until_the_run_gives_its_own():
    computed = Thresholds({}, [], np.array([0]), np.array([0.83]), ["a doubt"])
    warnings = helium(computed)[1]
    assert "a doubt" in warnings and "moves the threshold of 1s 2S by -" in warnings
    assert not helium(computed, thresholds={"1s 2S": "24.587 eV"})[1]


def test_a_rydberg_electron_gets_its_diffuse_functions():
    """Ne 3s[3/2]2 lies at 16.619 eV, and the limit at 21.565 eV. aug-cc-pVDZ alone does not bind it."""
    energy, found = first_threshold(
        {"atoms": "Ne", "multiplicity": 3, "basis": "d-aug-cc-pVDZ"} | KOOPMANS, ("D", True, 300)
    )
    assert energy == pytest.approx(4.945, abs=0.06) and "extension" in found.used["basis"]


def test_a_small_basis_warns_by_more_than_its_error():
    energy, found = first_threshold(
        {"atoms": "O", "multiplicity": 3, "basis": "cc-pVDZ"} | KOOPMANS, ("D", True, 300)
    )
    assert 0.3 < abs(energy - 13.618) < found.used["uncertainty"] * EV < 1
    assert "may be off by" in found.doubts[0]


def test_an_added_state_of_an_open_shell_keeps_the_correlation_that_it_lacks():
    target = {"atoms": "O", "multiplicity": 3, "basis": "cc-pVDZ"} | KOOPMANS
    own, model = states(target), model_of(Target.model_validate(target))
    level = max(plain := thresholds(target, ("D", True, 300)).by_level)
    ions = [replace(each, correction=-0.1 * (i >= level)) for i, each in enumerate(own.system.ions)]
    found = compute_thresholds(
        replace(own, system=replace(own.system, ions=ions)),
        model.changed(threshold_ladder=(("D", True, 300),)),
    )
    assert found.by_level[level] == pytest.approx(plain[level] - 0.1, abs=1e-5)
    assert "may be off by 2.8 eV" in found.doubts[-1]


def test_iron_has_two_4s_electrons_and_absorbs_into_its_open_shell():
    own = states({"atoms": "Fe", "multiplicity": 5, "basis": "cc-pVDZ"} | KOOPMANS)
    assert own.system.neutrals[0].name == "4s2 3d6 5D"
    # The giant resonance of 3p to 3d lies at 53 to 57 eV, far below the orbital's energy.
    frozen = replace(own.system, missing_edge=2.742)  # Clementi and Roetti, ADNDT 14, 177.
    assert "open shell" in missing_edge_warnings(frozen, 53 / EV)[0]
    assert not missing_edge_warnings(frozen, 40 / EV)


@pytest.mark.parametrize(
    ("symbol", "multiplicity", "names"),
    [
        ("Ti", 3, {"3d2 4s2"}),
        ("Cr", 7, {"3d5 4s"}),
        ("Rh", 4, {"4d8 5s", "4d7 5s2"}),
        ("Ca", 3, set()),
    ],
)
def test_sharings_have_the_targets_electrons_and_spin(symbol, multiplicity, names):
    target = Target.model_validate({"atoms": symbol, "multiplicity": multiplicity})
    found = d_block.sharings([gto.charge(symbol)], target.electrons, target.twice_spin)
    assert {each.name for each in found} == names


@pytest.mark.parametrize(("symbol", "lowering"), [("I", 0.9427 / 3), ("In", 0.2743 * 2 / 3)])
def test_the_lowest_level_lies_below_its_term_as_measured(symbol, lowering):
    term = ground_term(states({"atoms": symbol, "basis": "cc-pVDZ-PP"} | KOOPMANS))
    assert term.spin_orbit_lowering * EV == pytest.approx(lowering, rel=0.15)


@pytest.mark.long
@pytest.mark.parametrize(
    ("symbol", "multiplicity", "measured"),
    [("Ar", 3, 4.211), ("Mn", 6, 7.434), ("Fe", 5, 7.902), ("O", 3, 13.618), ("Al", 2, 5.986)],
)
def test_first_thresholds_of_open_shells(symbol, multiplicity, measured):
    energy = first_threshold({"atoms": symbol, "multiplicity": multiplicity})[0]
    assert energy == pytest.approx(measured, abs=0.15)
