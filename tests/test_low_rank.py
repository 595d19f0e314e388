"""Low-rank exchange: against exact exchange, under symmetry, and as the plan chooses it."""

import numpy as np
import pytest
from campaigns import folder, geometry, jobs_of, light, plan_of, result, single_run
from pyscf.tools import molden
from scipy.spatial.transform import Rotation

from hacc_steps import cli
from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.dynamics.iterative.residuals import MinimalResiduals
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.target import Target
from hacc_steps.pipeline.planning import energy_jobs
from hacc_steps.target.hole_states.compute import compute_hole_states
from hacc_steps.target.low_rank.ball import Ball
from hacc_steps.target.low_rank.compute import compute_low_rank
from hacc_steps.target.low_rank.raw import RawIntegrals
from hacc_steps.target.model.build import Demand, model_of
from hacc_steps.target.model.description import mixed_exchange
from hacc_steps.target.model.low_rank import with_low_rank

WATER = {"atoms": "O 0 0 0; H 0.9591 0 0; H -0.2373 0.9293 0", "unit": "angstrom"}
SMALL = {"basis": "6-31g", "exchange": "low_rank", "grid": {"l_max": 4, "max_energy": "45 eV"}}
CF4 = {
    "atoms": "C 0 0 0; F .762 .762 .762; F -.762 -.762 .762; F -.762 .762 -.762; F .762 -.762 -.762",
    "unit": "angstrom",
}
ETHYLENE = {
    "atoms": "C 0 .667 0; C 0 -.667 0; H 0 1.23 .922; H 0 -1.23 .922; H 0 1.23 -.922; H 0 -1.23 -.922",
    "unit": "angstrom",
}
# Two hydrogen molecules, twisted against each other.
TWISTED = np.array([[0, 0.7, 0], [0, -0.7, 0], [2.2, 0.6, 0.5], [2.4, -0.3, 1.6]])


def sigma(target, *electronvolts, **keys):
    photons = [f"{each} eV" for each in electronvolts]
    return result(target, kind="cross_section", photon_energy=photons, **keys)


def stages(target, *electronvolts):
    run = single_run(target, kind="cross_section", photon_energy=[f"{e} eV" for e in electronvolts])
    return [job["stage"] for job in plan_of(run).jobs.values()]


@pytest.mark.parametrize(
    ("molecule", "basis", "thresholds"),
    [
        ({"atoms": "H 0 0 0; H 0 0 0.74", "unit": "angstrom"}, "cc-pVTZ", [16]),
        pytest.param(WATER, "cc-pVTZ", [13.7, 15.7], marks=pytest.mark.long),
    ],
)
def test_both_treatments_agree_for_koopmans_channels(molecule, basis, thresholds):
    target = molecule | {"basis": basis, "ionic_states": len(thresholds)}
    exact, low_rank = (
        sigma(target | keys, 22, 40, 55, thresholds=[f"{each} eV" for each in thresholds])
        for keys in (
            {"ci": {"method": "koopmans"}},
            {"ci": {"method": "koopmans"}, "exchange": "low_rank"},
        )
    )
    assert low_rank.channel.values.tolist() == exact.channel.values.tolist()
    for name in ("sigma", "sigma_velocity", "partial_sigma"):
        assert low_rank[name].values == pytest.approx(exact[name].values, rel=0.03, abs=0.03)
    assert low_rank.beta.values == pytest.approx(exact.beta.values, abs=0.05)
    assert low_rank.wigner_delay.values == pytest.approx(
        exact.wigner_delay.values, rel=0.05, abs=0.2
    )


def test_rings_bring_the_two_forms_together():
    target = {"atoms": "H 0 0 0; H 0 0 0.74", "unit": "angstrom", "exchange": "low_rank"}
    gaps = [
        abs(each.sigma_velocity / each.sigma - 1).max()
        for each in (sigma(target | k, 20, 30) for k in ({}, {"ci": {"method": "koopmans"}}))
    ]
    assert gaps[0] < 0.06 < 0.2 < gaps[1]


def test_symmetry_changes_nothing():
    with_symmetry, without = (sigma(WATER | SMALL | {"symmetry": s}, 25, 45) for s in (True, False))
    for name in ("partial_sigma", "sigma_velocity", "beta"):
        assert without[name].values == pytest.approx(with_symmetry[name].values, rel=5e-3, abs=0.01)
    # The derivative is solved to a looser tolerance.
    delays = without.wigner_delay.values
    assert delays == pytest.approx(with_symmetry.wigner_delay.values, rel=0.02, abs=0.02)
    assert with_symmetry.is_pseudo_state.values.tolist() == [False, False, False, True]


@pytest.mark.long
def test_a_turned_molecule_keeps_its_dichroism_and_its_mirror_image_reverses_it():
    turned = TWISTED @ Rotation.random(random_state=3).as_matrix() + [1, -2, 0.5]
    own, same, mirrored = (
        sigma(geometry("HHHH", each) | SMALL, 20, 26) for each in (TWISTED, turned, -TWISTED)
    )
    assert abs(own.dichroism).max() > 0.005
    for name in ("dichroism", "dichroism_velocity"):
        assert same[name].values == pytest.approx(own[name].values, abs=2e-4)
        assert mirrored[name].values == pytest.approx(-own[name].values, abs=2e-4)
    assert same.sigma.values == pytest.approx(own.sigma.values, rel=1e-3)


@pytest.mark.long
def test_three_perpendicular_fields_make_the_random_gas():
    along = sigma(WATER | SMALL, 25, angle=["0 deg", "90 deg"]).sigma.values.sum()
    swapped = {"atoms": "O 0 0 0; H 0 0.9591 0; H 0.9293 -0.2373 0"}
    along += sigma(WATER | SMALL | swapped, 25, angle="90 deg").sigma.item()
    assert along / 3 == pytest.approx(sigma(WATER | SMALL, 25).sigma.item(), rel=2e-3)


def test_channels_and_thresholds_are_a_runs_own():
    found = sigma(WATER | SMALL, 14, 25, channels=2, thresholds=["13 eV", "15 eV"])
    binding = (found.ion_energy - found.ground_energy) * HARTREE_IN_EV
    assert binding.values == pytest.approx([13, 15])
    assert (found.partial_sigma > 0).values.tolist() == [[True, True], [False, True]]


def test_deeper_holes_can_be_left_out_and_are_then_warned_of():
    found = sigma(WATER | SMALL | {"ionic_states": 3}, 20, 45)
    assert found.sizes["channel"] == 3
    assert any("has no channel" in each for each in found.attrs["warnings"])


def test_energies_dealt_to_several_jobs_give_the_same_result(monkeypatch):
    photons = 27, 21, 24, 30
    whole = sigma(WATER | SMALL, *photons)
    monkeypatch.setattr(energy_jobs, "_SECONDS", 1e-6)
    monkeypatch.setattr(energy_jobs, "_MOST_WASTE", 9)
    assert stages(WATER | SMALL, *photons).count("cross_section") == 4
    assert sigma(WATER | SMALL, *photons).sigma.values == pytest.approx(
        whole.sigma.values, rel=1e-6
    )


def test_a_geometry_scan_follows_its_holes():
    target = WATER | SMALL | {"bend": [2, 1, 3], "bond_angle": ["100 deg", "110 deg"]}
    found = sigma(target, 25)
    assert found.partial_sigma[1].values == pytest.approx(found.partial_sigma[0].values, rel=0.1)


@pytest.mark.long
def test_the_static_rate_of_h2_is_that_of_two_electron_solvers():
    """Jagau, J. Chem. Phys. 145, 204115, has 8.05e-4 along the axis and 6.07e-4 across it."""
    target = geometry("HH", [[0, 0, -0.7], [0, 0, 0.7]]) | {"exchange": "low_rank"}
    found = result(target, kind="static_rate", field="0.08 au", angle=["0 deg", "90 deg"])
    along, across = found.rate.values.ravel()
    assert along == pytest.approx(8.05e-4, rel=0.1)
    # A known limit of the model, which docs/large.md states: this one is 43% too high.
    assert across == pytest.approx(6.07e-4, rel=0.5)
    # The polarizability along the axis is 6.39 au.
    assert found.stark_shift.values.flat[0] == pytest.approx(-6.39 * 0.08**2 / 2, rel=0.06)


def test_a_static_rate_turns_with_its_field():
    lengths = [[0, 0, 0], [0, 0, 1.4]], [[1, 1, 0], [1 + 1.4 * np.sin(1.0), 1, 1.4 * np.cos(1.0)]]
    along, turned = (
        result(geometry("HH", each) | SMALL, kind="static_rate", field="0.1 au", angle=f"{a} rad")
        for each, a in zip(lengths, (0, 1), strict=True)
    )
    assert 1e-3 < along.rate.item() < 1e-2
    assert turned.rate.item() == pytest.approx(along.rate.item(), rel=2e-3)
    assert turned.stark_shift.item() == pytest.approx(along.stark_shift.item(), rel=1e-5)


def test_nearly_dependent_functions_make_no_false_states():
    target = Target.model_validate(WATER | {"basis": "cc-pVDZ", "grid": {"l_max": 6}})
    model = with_low_rank(model_of(target), target, Demand())
    states = compute_hole_states(model)
    inner = compute_low_rank(states, model.grid)
    overlaps = RawIntegrals(states, Ball(inner.radius, inner.l_max, inner.cut)).mixed[0]
    assert 0.999 < np.linalg.norm(overlaps, 2) < 1 + 1e-6
    # The lowest is the 3s Rydberg orbital.
    assert -0.25 < min(each.energy.min() for each in inner.orbitals) < -0.1


def test_the_holes_are_exported_as_dyson_orbitals():
    sigma(WATER | SMALL, 25)
    path = folder() / "holes.molden"
    cli.main(["export", str(folder() / "results/r/cross_section.zarr"), str(path)])
    molecule, _, orbitals, *_ = molden.load(str(path))
    assert orbitals.T @ molecule.intor("int1e_ovlp") @ orbitals == pytest.approx(
        np.eye(4), abs=1e-6
    )


@pytest.mark.parametrize("seed", range(3))
def test_minimal_residuals_solve_several_systems_in_turn(seed):
    random = np.random.default_rng(seed)
    noise = random.normal(size=(60, 60, 2)) @ [1, 1j]
    matrix = (np.eye(60) + 0.05 * noise).astype(np.complex64)
    solver = MinimalResiduals(lambda rows: rows @ matrix.T)
    for sources in (random.normal(size=(2, 3, 60, 2)) @ [1, 1j]).astype(np.complex64):
        assert solver.solve(sources, 1e-4) @ matrix.T == pytest.approx(sources, abs=2e-3)


def test_only_what_would_not_fit_takes_low_rank_exchange():
    for quality in ("quick", "standard", "high"):
        assert "low_rank" in stages(CF4 | {"quality": quality}, 30)
        assert "low_rank" not in stages(ETHYLENE | {"quality": quality}, 30)
    assert "low_rank" not in stages(WATER, 30, 100)
    assert {"overlap", "low_rank"} <= set(stages(ETHYLENE, 30, 130))


def test_a_result_of_two_models_says_so():
    def notes(*electronvolts):
        run = single_run(ETHYLENE, kind="cross_section", photon_energy=electronvolts)
        return list(plan_of(run).jobs.values())[-1]["settings"]["notes"]["model"]

    assert mixed_exchange(notes("30 eV", "130 eV"))
    assert not mixed_exchange(notes("30 eV", "100 eV"))


@pytest.mark.parametrize(
    ("target", "run", "words"),
    [
        ({"multiplicity": 3}, {}, "an open shell"),
        ({"pseudo_states": 1}, {}, "pseudo_states"),
        ({"ci": {"orbitals": 9}}, {}, "ci.orbitals"),
        ({"spin_orbit": True}, {}, "spin_orbit"),
        ({"ionic_states": 5}, {}, "more ionic_states"),
        ({}, {"route": "pulse"}, "a pulse"),
        ({}, {"initial_state": {"rank": 2}}, "initial_state"),
    ],
)
def test_what_needs_exact_exchange_is_refused(target, run, words):
    with pytest.raises(InputError, match=f"low_rank does not go with {words}"):
        jobs_of("", WATER | SMALL | target, kind="cross_section", photon_energy="30 eV", **run)


@pytest.mark.parametrize(
    ("target", "run", "words"),
    [
        ({"exchange": "exact", "quality": "high"}, {}, "would fit with"),
        ({"basis": "cc-pVTZ", "grid": {"l_max": 16}}, {}, "would fit with exchange: low_rank"),
        ({"charge": 1, "quality": "quick", "grid": {"l_max": 20}}, {}, "not go with an open shell"),
    ],
)
def test_a_molecule_that_is_too_large_is_told_what_would_fit(target, run, words):
    with pytest.raises(InputError, match=words):
        jobs_of("", CF4 | target, kind="cross_section", photon_energy="30 eV", **run)


def test_a_pulse_on_a_large_molecule_is_refused():
    with pytest.raises(InputError, match="GB"):
        jobs_of("", CF4, pulse=light(30))
