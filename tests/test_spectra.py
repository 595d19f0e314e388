"""Propagation and spectra against independent solvers, perturbation theory and invariances."""

import numpy as np
import pytest
from stages import (
    HE,
    SMALL_H2,
    H,
    basis,
    cross_section,
    distance,
    integrals,
    pulse,
    run_of,
    spectrum,
)

from benchmarks.published import HE_TWO_PHOTON
from hacc_steps.dynamics.amplitudes.history import History
from hacc_steps.dynamics.propagation.compute import layout_of, propagate
from hacc_steps.dynamics.resolvent import outgoing, reduced
from hacc_steps.errors import HaccError
from hacc_steps.pipeline.planning.variants import single_values
from hacc_steps.results.observables.multiphoton import compute_rate_cross_section
from hacc_steps.results.observables.spectrum import compute_spectrum
from hacc_steps.target.overlap.compute import compute_basis

XUV = pulse(21, 1e15)
# Hydrogen at 400 nm and 1e14 W/cm2 from SCID-TDSE (Patchkovskii and Muller): the yield, and dP/dE by k.
TRUNCATED = 2.241002e-2, {0.1: 0.09994, 0.35: 0.04544, 0.6: 0.01311, 0.8: 0.002866}
COULOMB = 2.352667e-2, {0.1: 0.2147, 0.35: 0.0488, 0.6: 0.01429, 0.8: 0.002589}


@pytest.mark.parametrize(
    ("numerics", "reference"), [({"truncation": ["20 bohr", "30 bohr"]}, TRUNCATED), ({}, COULOMB)]
)
def test_hydrogen_equals_scid(numerics, reference):
    result, (total, points) = spectrum(H, pulse=pulse(400, 1e14), numerics=numerics), reference
    assert result["total_yield"] == pytest.approx(total, rel=2.5e-3)
    ours = np.interp(np.array(list(points)) ** 2 / 2, result["energy"], result["dP_dE"][0])
    assert ours == pytest.approx(list(points.values()), rel=0.01)
    assert result["flux_balance"] == pytest.approx(1, abs=4e-4)


@pytest.mark.parametrize(
    ("channels", "light", "expected", "tolerance"),
    [(1, XUV, 2.374e-2, 3e-3), (5, XUV, 2.554e-2, 3e-3), (1, pulse(400, 3e14), 1.01e-4, 0.035)],
)
@pytest.mark.long
def test_helium_yields_equal_an_independent_solver_of_this_model(
    channels, light, expected, tolerance
):
    result = spectrum(HE, pulse=light, channels=channels)
    assert result["total_yield"] == pytest.approx(expected, rel=tolerance)
    assert result["flux_balance"] == pytest.approx(1, abs=3e-4)
    assert not result.notes.get("warnings")


def test_balance_holds_for_a_yield_far_below_the_polarisation():
    result = spectrum(HE, pulse=pulse(200, 1e14), channels=1)
    assert result["total_yield"] < 2e-5
    assert result["flux_balance"] == pytest.approx(1, abs=7e-4)


@pytest.mark.long
def test_a_long_pulse_near_a_resonance_is_converged_in_the_step():
    # Four photons just reach the threshold. With steps of 0.57 au, the yield is off by 1%.
    default, fine = (
        spectrum({"atoms": "He", "ionic_states": 1}, pulse=pulse(200, 1e14, 25), numerics=numerics)[
            "total_yield"
        ]
        for numerics in ({}, {"time_step": "0.17 au"})
    )
    assert default == pytest.approx(fine, rel=3e-3)


def test_distributions_integrate_to_the_yields_and_the_resonance_is_resolved():
    result = spectrum(HE, pulse=XUV, channels=5)
    over_angles = np.trapezoid(
        result["dP_dEdOmega"].mean(axis=3) * np.sin(result["theta"]), result["theta"]
    )
    assert np.trapezoid(2 * np.pi * over_angles, result["energy"]) == pytest.approx(
        result["channel_yield"], rel=2e-3
    )
    assert np.trapezoid(result["dP_dE"], result["energy"]) == pytest.approx(
        result["channel_yield"], rel=1e-9
    )
    yields = dict(zip(result["channel"].tolist(), result["channel_yield"], strict=True))
    assert [yields["2s 2S"], yields["2p 2Po_z"]] == pytest.approx([8.3e-5, 1.83e-4], rel=0.05)
    assert np.linalg.eigvalsh(result["ion_density_matrix"]).min() > 0
    assert (abs(result["energy"] - (2 - 0.68868)) < 1.6e-3).sum() > 8


@pytest.mark.parametrize("shifts", [12, 2])
def test_a_window_of_poles_equals_the_full_solution_or_is_not_used(monkeypatch, shifts):
    propagation = propagate(own := basis(HE), run_of(pulse=pulse(19.5, 1e14)))
    layout = layout_of(own, propagation)
    monkeypatch.setattr(outgoing, "_FEW_WAVES", 1)
    monkeypatch.setattr(reduced, "_SHIFTS", shifts)
    waves, history = outgoing.Outgoing(layout), History(layout, propagation)
    # The Rydberg series below n = 2, and the continuum above it.
    energies = layout.model.thresholds[1] + np.linspace(-0.06, 0.03, 1500)
    sources, past = waves.sources(1j * propagation.final_state), history(energies)
    solvers, scale = waves.reduced(sources), waves.normalisation(energies)
    exact, ours = (
        waves.on_surface(energies, sources, past, None, x) * scale for x in ({}, solvers)
    )
    errors = np.linalg.norm(ours - exact, axis=1) / np.linalg.norm(exact, axis=1)
    assert errors.max() < 1e-3
    assert (np.median(errors) > 1e-12) == (shifts == 12)


def test_weak_pulse_gives_the_cross_section_times_the_fluence():
    result = spectrum(
        HE,
        pulse=pulse(30, 1e11),
        spectrum={"energy": ["0.4 hartree", "0.7 hartree", "0.9 hartree"]},
    )
    photons = result["energy"] + result["ionization_potential"]
    transform = np.trapezoid(
        np.exp(1j * np.outer(photons, result["time"])) * result["electric_field"][:, 2],
        result["time"],
    )
    sigma = cross_section(HE, photons * 27.211386246)["sigma"] / 28.0028521
    assert result["dP_dE"][0] == pytest.approx(
        137.036 * sigma * abs(transform) ** 2 / (4 * np.pi**2 * photons), rel=1e-3
    )


@pytest.mark.parametrize(
    ("target", "numerics"),
    [
        (HE | {"grid": {"gauge_radius": "10 bohr"}}, {}),
        (HE, {"scaling_angle": 0.55}),
        (HE, {"integrator": "rk4"}),
    ],
)
@pytest.mark.long
def test_gauge_radius_scaling_angle_and_integrator_change_nothing(target, numerics):
    light = pulse(100, 3e14, 2)
    reference, other = (
        spectrum(HE, pulse=light, channels=1),
        spectrum(target, pulse=light, channels=1, numerics=numerics),
    )
    assert distance(other, reference) < 4e-4


def test_too_few_angular_momenta_or_too_low_an_energy_are_reported():
    light = pulse(400, 2e14, 1)
    assert (
        "numerics.l_max"
        in propagate(basis(H), run_of(pulse=light, numerics={"l_max": 3})).warnings[0]
    )
    narrow = spectrum(H, pulse=pulse(60, 1e13, 2), numerics={"max_energy": "0.2 hartree"})
    assert "numerics.max_energy" in narrow.notes["warnings"][0]


def test_half_cycle_pulse_sends_electrons_against_the_vector_potential():
    # A is never negative here, and an electron freed at any time ends with p = -A(then).
    result = spectrum(
        H,
        pulse={"photon_energy": "0.1 hartree", "field": "0.08 au", "cycles": 0.25, "cep": "90 deg"},
    )
    assert result["vector_potential"][:, 2].min() >= 0
    weights = result["dP_dEdOmega"][0].mean(axis=2) * np.sin(result["theta"])
    mean = np.trapezoid(weights @ np.cos(result["theta"]), result["energy"]) / np.trapezoid(
        weights.sum(axis=1), result["energy"]
    )
    assert mean < -0.5


def test_helicities_give_mirror_images_and_one_photon_a_doughnut():
    left, right = (
        spectrum(H, pulse=pulse(150, 1e14, 1, polarization="x", ellipticity=e)) for e in (1, -1)
    )
    mirrored = np.roll(right["dP_dEdOmega"][..., ::-1], 1, axis=-1)
    assert abs(left["dP_dEdOmega"] - mirrored).max() < 1e-5 * mirrored.max()
    assert abs(left["dP_dEdOmega"] - right["dP_dEdOmega"]).max() > 0.05 * mirrored.max()
    weak = spectrum(H, pulse=pulse(50, 1e9, 4, polarization="x", ellipticity=1))
    pattern = weak["dP_dEdOmega"][0, weak["dP_dE"][0].argmax()].mean(axis=1)
    assert pattern / pattern.max() == pytest.approx(np.sin(weak["theta"]) ** 2, abs=1e-5)


@pytest.mark.long
def test_turning_molecule_and_field_together_changes_nothing():
    light, grid = (
        pulse(60, 1e14, 1),
        {"energy": ["0.1 hartree", "0.4 hartree"], "theta": 7, "phi": 8},
    )
    keys = {"frame": "molecule", "spectrum": grid}
    upright = spectrum(
        SMALL_H2, pulse=light | {"polarization": [np.sin(0.6), 0, np.cos(0.6)]}, **keys
    )
    by_angle = spectrum(SMALL_H2, pulse=light, angle="0.6 rad", **keys)
    assert (
        abs(by_angle["dP_dEdOmega"] - upright["dP_dEdOmega"]).max()
        < 1e-6 * upright["dP_dEdOmega"].max()
    )
    axis, across = np.array([2, -1, 2]) / 3, np.array([1, 2, 0]) / np.sqrt(5)
    turned = SMALL_H2 | {"atoms": "H 0 0 0; H {:.12f} {:.12f} {:.12f}".format(*1.4 * axis)}
    direction = (np.cos(0.6) * axis + np.sin(0.6) * across).tolist()
    assert spectrum(turned, pulse=light | {"polarization": direction}, **keys)[
        "dP_dE"
    ] == pytest.approx(upright["dP_dE"], rel=1e-6)
    plain = spectrum(SMALL_H2 | {"symmetry": False}, pulse=light, angle="0.6 rad", **keys)
    assert (
        abs(plain["dP_dEdOmega"] - upright["dP_dEdOmega"]).max()
        < 1e-5 * upright["dP_dEdOmega"].max()
    )


@pytest.mark.long
def test_harmonics_from_dipole_and_acceleration_agree_and_end_at_the_cutoff():
    result = spectrum(H, pulse=pulse(600, 1.5e14, 2), harmonics=True)
    energy, dipole = result["harmonic_energy"], result["harmonic_spectrum"][:, 2]
    cutoff = 0.5 + 3.17 * 1.5e14 / 3.509e16 / (4 * (45.563 / 600) ** 2)
    plateau, acceleration = (
        (energy > 0.5) & (energy < cutoff),
        result["harmonic_spectrum_from_acceleration"][:, 2],
    )
    assert abs(dipole - acceleration)[plateau].sum() < 4e-3 * acceleration[plateau].sum()
    assert acceleration[abs(energy - cutoff) < 0.1].mean() > 0.15 * acceleration[plateau].mean()
    assert acceleration[energy > cutoff + 0.6].max() < 1e-4 * acceleration[plateau].mean()


def flat_top(own, electronvolts, **keys):
    (run,) = single_values(
        run_of(kind="cross_section", photon_energy=f"{electronvolts} eV", **keys), ["photon_energy"]
    )
    return compute_rate_cross_section(own, propagate(own, run), run)


@pytest.mark.long
def test_decay_rates_give_one_and_two_photon_cross_sections():
    by_pulse = flat_top(basis(HE), 35, route="pulse")
    assert by_pulse["sigma"] == pytest.approx(cross_section(HE, [35])["sigma"][0], rel=1e-4)
    assert by_pulse["beta"][0] == pytest.approx(2, abs=5e-5)
    found = [flat_top(basis(HE), each, photons=2)["sigma"].item() for each in HE_TWO_PHOTON]
    assert found == pytest.approx(list(HE_TWO_PHOTON.values()), rel=0.06, abs=0)


def test_a_basis_of_the_reached_species_gives_the_same_and_refuses_a_tilted_field():
    keys, model = {"pulse": pulse(40, 1e14, 1)}, run_of(kind="levels").model
    axial = compute_basis(integrals(SMALL_H2), model.model_copy(update={"reach": "axial"}))
    run = run_of(**keys)
    result = compute_spectrum(axial, propagate(axial, run), run)
    assert len(axial.blocks) == 2
    assert result["total_yield"] == pytest.approx(
        spectrum(SMALL_H2, **keys)["total_yield"], rel=1e-9
    )
    with pytest.raises(HaccError, match="left out the species"):
        propagate(axial, run_of(angle="30 deg", **keys))
