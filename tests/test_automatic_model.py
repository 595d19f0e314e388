"""Targets given by their geometry alone: their channels, and thresholds from coupled cluster."""

import numpy as np
import pytest
from campaigns import plan_of
from pyscf import gto, mp, scf
from stages import basis, integrals, run_of, states, thresholds

from hacc_steps.inputs.config.target import Target
from hacc_steps.target.model.build import model_of
from hacc_steps.target.model.frame import body_frame
from hacc_steps.target.model.record import StatesModel
from hacc_steps.target.orbitals import orbitals
from hacc_steps.target.orbitals.basis import build_molecule
from hacc_steps.target.orbitals.screening import screened
from hacc_steps.target.overlap.compute import compute_basis
from hacc_steps.target.thresholds.coupled_cluster import molecule_in
from hacc_steps.target.thresholds.main_lines import MainLines
from hacc_steps.target.thresholds.record import Thresholds

EV = 27.211386
NITROGEN = {"atoms": "N 0 0 0; N 0 0 2.074", "unit": "bohr", "basis": "6-31g"}


def test_only_a_geometry_alone_leaves_the_model_open():
    assert model_of(Target.model_validate({"atoms": "Ne", "grid": {"order": 10}})).coupled_cluster
    for stated in (
        {"ionic_states": 3},
        {"pseudo_states": 0},
        {"ci": {"method": "cisd"}},
        {"basis": "6-31g"},
    ):
        model = model_of(Target.model_validate({"atoms": "Ne"} | stated))
        assert not (model.coupled_cluster or model.has_pseudo_states)


@pytest.mark.parametrize(
    ("atoms", "channels", "holes"),
    [
        ("Ar", 4, 10),
        ("Ca", 9, 0),
        ("H 0 0 0; H 0.5 0.5 1.2", 1, 9),
        ("H 0 0 0; H 0 0 2.4", 2, 9),
        ("N 0 0 0; N 0 0 2.1", 5, 0),
        # Water keeps its model when a vibration takes its symmetry.
        ("O 0 0 0; H 1.43 1.11 0; H -1.43 1.11 0", 3, 0),
        ("O 0 0 0; H 1.53 1.11 0; H -1.43 1.11 0", 3, 0),
    ],
)
def test_correlation_holes_come_where_they_are_cheap_in_any_frame(atoms, channels, holes):
    for more in ({}, {"symmetry": False}, {"spin_orbit": True}):
        target = Target.model_validate({"atoms": atoms, "unit": "bohr"} | more)
        assert model_of(target).responses.settled(channels).correlation_holes == holes
    assert not model_of(target.changed(pseudo_states=1)).responses.correlation_holes


@pytest.mark.parametrize(("atoms", "holes"), [("Ar", [10]), ("H 0 0 0; Cl 0 0 2.4", [10, 0])])
def test_spin_orbit_coupling_shares_the_states_unless_it_changes_their_model(atoms, holes):
    targets = {
        name: {"atoms": atoms, "unit": "bohr", "spin_orbit": name == "split"}
        for name in ("whole", "split")
    }
    runs = {each: {"target": each, "kind": "levels"} for each in targets}
    jobs = plan_of({"targets": targets, "runs": runs}).jobs.values()
    made = [StatesModel.restore(job["settings"]) for job in jobs if job["stage"] == "states"]
    assert [each.responses.settled(3).correlation_holes for each in made] == holes


def test_thresholds_are_matched_to_their_states_in_any_order():
    """Koopmans' theorem puts the pi hole of N2 first, and correlation the sigma hole."""
    own = states(target := NITROGEN | {"ci": {"method": "koopmans"}, "ionic_states": 4})
    computed = thresholds(target, ("D", False, 300))
    found = {own.system.ions[i].name: e for i, e in computed.by_level.items()}
    molecule = gto.M(atom=NITROGEN["atoms"], unit="bohr", basis="cc-pVDZ", verbose=0)
    roots = scf.RHF(molecule).run().CCSD(frozen=2).run().ipccsd(nroots=4)[0]
    assert own.system.ions[0].name == "1 2Pi_u"
    assert [found[name] for name in ("1 2Sigma_g+", "1 2Pi_u", "1 2Sigma_u+")] == pytest.approx(
        roots[[0, 1, 3]], abs=2e-5
    )


def test_triples_bring_a_pi_hole_down_to_full_ci():
    own = states(
        NITROGEN | {"atoms": "N 0 0 0; N 0 0 2.08", "ci": {"method": "koopmans"}, "ionic_states": 4}
    )
    lines, molecule = MainLines(own), molecule_in(own.system, "D", True)[0]
    plain, triples = lines.energies(molecule), lines.triples(molecule)
    # In aug-cc-pVDZ: Marie and Loos, J. Chem. Theory Comput. 20, 4751.
    exact = np.array([15.308, 16.811, 18.516])
    assert abs(np.sort(list(plain.values())) * EV - exact)[1] > 0.25
    errors = abs(np.sort([plain[i] + triples[i] for i in plain]) * EV - exact)
    assert (errors < [0.07, 0.07, 0.2]).all()


@pytest.mark.long
def test_an_open_shell_gets_the_polarisation_of_its_core():
    own = states(target := {"atoms": "Na", "basis": "cc-pVDZ"})
    measured = 5.139  # NIST
    assert (own.ion_energy[0] - own.neutral_energy[0]) * EV < measured - 0.15
    assert thresholds(target, ("T", False, 300)).ionization_energy * EV == pytest.approx(
        [measured], abs=0.045
    )


def test_a_broken_bond_keeps_its_own_thresholds_and_says_so():
    stretched = NITROGEN | {"atoms": "N 0 0 0; N 0 0 3.6", "basis": "sto-3g"}
    result = thresholds(stretched)
    assert not result.by_level and "set thresholds" in result.doubts[0]


def test_computed_thresholds_hold_for_any_channels_unless_the_run_gives_its_own():
    computed = Thresholds({}, [], np.array([0]), np.array([0.9]))
    for keys, expected in (
        ({}, 0.9),
        ({"channels": 1}, 0.9),
        ({"thresholds": "0.91 hartree"}, 0.91),
    ):
        result = compute_basis(
            integrals({"atoms": "He"}), run_of(kind="levels", **keys).model, computed
        )
        assert result.system.ions[0].energy - result.ground_energy == pytest.approx(expected)


def test_half_of_a_screened_basis_holds_most_of_the_pair_correlation():
    target = Target.model_validate(NITROGEN | {"basis": "cc-pVTZ"})
    molecule = build_molecule(model_of(target), frame := body_frame(target))[0]
    field = scf.RHF(molecule).run()
    gaussians, shells = orbitals.reference_orbitals(molecule, frame, field.make_rdm1())
    kept = orbitals.stacked(shells[:2] + screened(gaussians, shells[2:], 30))
    fock = kept.T @ field.get_fock() @ kept
    assert kept.shape[1] <= 32 and abs(fock - np.diag(fock.diagonal())).max() < 1e-4

    def correlation(columns):
        rest = np.zeros((len(columns), len(columns) - columns.shape[1]))
        frozen = [0, 1, *range(columns.shape[1], len(columns))]
        return mp.MP2(field, frozen, np.hstack([columns, rest])).kernel()[0]

    whole, lowest = correlation(field.mo_coeff), correlation(field.mo_coeff[:, : kept.shape[1]])
    assert correlation(kept) < 0.88 * whole < lowest


@pytest.mark.long
def test_dropping_near_null_vectors_leaves_the_lowest_states():
    model = run_of(kind="levels").model.changed(reach="dipole")
    own = integrals({"atoms": "Ne", "basis": "cc-pVDZ", "ionic_states": 4, "pseudo_states": 1})
    whole, dropped = (compute_basis(own, model.changed(drops_near_null=d)) for d in (False, True))
    for all_, fewer in zip(whole.blocks, dropped.blocks, strict=True):
        assert fewer.energy[:3] == pytest.approx(all_.energy[:3], abs=3e-3)
        assert (fewer.energy[:20] > all_.energy[:20] - 1e-8).all()
    assert dropped.used["dependent_functions"] > whole.used["dependent_functions"]


@pytest.mark.long
def test_a_nearby_channel_comes_by_itself():
    stretched = basis(
        {"atoms": "H 0 0 -2; H 0 0 2", "unit": "bohr", "grid": {"l_max": 4, "order": 8}}
    )
    assert [each.name for each in stretched.system.ions if not each.pseudo] == [
        "1 2Sigma_g+",
        "1 2Sigma_u+",
    ]
    assert not stretched.warnings
