"""What the ionic states that a model leaves out take from a one-photon wave."""

from dataclasses import replace

import numpy as np
import pytest
from campaigns import result
from scipy import sparse
from scipy.integrate import quad
from scipy.sparse.linalg import spsolve
from stages import basis, cross_section, run_of

from hacc_steps.constants import AREA_IN_MB, SPEED_OF_LIGHT
from hacc_steps.dynamics.stationary.damping import Damping, onset
from hacc_steps.dynamics.stationary.dispersion import _absorbing_orbitals, dispersed
from hacc_steps.dynamics.stationary.resonances import polarizability
from hacc_steps.dynamics.stationary.response import dipole_response
from hacc_steps.results.observables.cross_section import compute_cross_section
from hacc_steps.target.integrals.adapted import inner_functions
from hacc_steps.target.states.correlation_potential import Excitations
from hacc_steps.target.states.record import ABSORPTION_ENERGIES

EV = 27.211386
NEON = {"atoms": "Ne"}


def test_absorption_and_potential_obey_the_dispersion_relation():
    random = np.random.default_rng(0)
    below, above = -random.uniform(0.5, 1, 3), random.uniform(0.3, 2, 4)
    gaps = above[:, None] + above - below[:, None, None]
    excitations = Excitations(random.normal(size=(2, 3, 4, 4)), gaps)
    table = excitations.absorption(np.full((4, 4), 0.3))
    integral = np.trapezoid(table, np.log(ABSORPTION_ENERGIES), axis=0) / np.pi
    assert integral == pytest.approx(-excitations.whole(), rel=1e-4)
    assert np.linalg.eigvalsh(table).min() > -1e-12


@pytest.mark.parametrize("energy", [0.01, 0.6, 1.0, 2.7, 11])
def test_the_real_part_is_the_principal_value_of_the_imaginary_one(energy):
    table = np.exp(-(np.log(ABSORPTION_ENERGIES / 2) ** 2) / 0.5)

    def g(x):
        return np.interp(x, ABSORPTION_ENERGIES, table / ABSORPTION_ENERGIES, 0, 0)

    principal = quad(g, 0, 40, weight="cauchy", wvar=energy, limit=400, epsabs=1e-6)[0]
    ours = dispersed(np.array([energy]))[0] @ table
    assert ours == pytest.approx(energy * (g(energy) - 1j * principal / np.pi), abs=1e-5)


def test_below_the_threshold_the_potential_weakens_as_its_sum_over_poles_does():
    random = np.random.default_rng(1)
    below, above = -random.uniform(0.5, 1, 3), random.uniform(0.3, 2, 4)
    gaps, integrals = (
        above[:, None] + above - below[:, None, None],
        random.normal(size=(1, 3, 4, 4)),
    )
    table = Excitations(integrals, gaps).absorption(np.zeros((4, 4)))[:, 0, 0]
    exact = Excitations(integrals, gaps + 0.6).whole() - Excitations(integrals, gaps).whole()
    # The poles are spread, which weighs their low side more.
    assert -1j * dispersed(np.array([-0.6])) @ table == pytest.approx(exact[0], rel=0.08)


def test_the_polarizability_has_the_potential_of_the_ground_states_energy():
    response = dipole_response(basis(NEON), run_of(kind="levels").numerics, 0)
    ours, at_threshold = (polarizability(response, True, on).trace() / 3 for on in (True, False))
    assert 0.99 * at_threshold < ours < at_threshold


@pytest.mark.parametrize("electronvolts", [72, 95])
def test_channels_and_absorbed_flux_add_up_to_the_optical_theorem(electronvolts):
    """Against one sparse solve on the complex-scaled grid."""
    photon, own = electronvolts / EV, basis(NEON)
    response = dipole_response(own, run_of(kind="levels").numerics, 2 * photon)
    layout, image = response.layout, response.momentum_images(np.eye(3)[2:])[0]
    block = max(layout.blocks, key=lambda each: np.linalg.norm(image[each.states]))
    damping, energy = Damping(layout.model, block.sector), response.energy + photon
    columns = damping._inner.coupling[:, len(block.coupled_waves) :]
    lossy = sparse.csc_array(columns @ damping._strength(energy) @ columns.T)
    matrix = layout.model.coupled_matrix(block.sector)
    lossy.resize(matrix.shape)
    outside = layout.on_grid(image)[block.coupled_waves, layout.model.boundary_point :]
    source = np.append(image[block.states], outside)
    wave = spsolve(energy * sparse.eye_array(len(source)) - matrix + 1j * lossy, source)
    expected = -4 * np.pi / (photon * SPEED_OF_LIGHT) * AREA_IN_MB * np.vdot(source, wave).imag
    ours = cross_section(NEON, [electronvolts], damping=True)
    assert ours["sigma_velocity"] == pytest.approx([expected], rel=5e-3)
    assert ours["partial_sigma"][ours["is_pseudo_state"]] > 0.02 * expected


def test_false_resonances_are_gone_and_their_strength_is_kept():
    photons = np.arange(77, 87, 0.125).tolist()
    sharp, smooth = (cross_section(NEON, photons, damping=on)["sigma"] for on in (False, True))
    assert np.ptp(sharp) > 0.15 * sharp.mean()
    assert abs(np.diff(smooth)).max() < 0.1 * abs(np.diff(sharp)).max()
    assert smooth.mean() == pytest.approx(sharp.mean(), rel=0.02)


def test_nothing_changes_below_the_first_state_that_is_left_out():
    own = basis(NEON)
    assert 50 < (onset(own) - own.ground_energy) * EV < 70
    plain, damped = (cross_section(NEON, [40, 90], damping=on) for on in (False, True))
    for name in ("partial_sigma", "beta", "wigner_delay"):
        assert damped[name][:, 0] == pytest.approx(plain[name][:, 0], rel=1e-4, abs=1e-6)
    stated = {"atoms": "He", "basis": "aug-cc-pVDZ", "ionic_states": 5, "pseudo_states": 1}
    assert onset(basis(stated)) == np.inf


def test_only_the_channels_of_a_valence_hole_absorb():
    own = basis(NEON)
    functions = inner_functions(own.system)[own.system.ground_species[0]]
    # With so little binding, the 2s hole lies as deep as a core.
    loose = replace(own, ground_energy=own.system.ions[0].energy - 0.1)
    for each, levels in ((own, {0, 1}), (loose, {0})):
        assert set(functions.level[_absorbing_orbitals(each, functions)[0]]) == levels


def test_the_length_and_velocity_forms_stay_together():
    """A strong absorption, which would part them by its tail if it saw the gauge's phase."""
    own = basis(NEON)
    strong = replace(
        own, operators=replace(own.operators, absorption=10 * own.operators.absorption)
    )
    found = compute_cross_section(
        strong, run_of(kind="cross_section", photon_energy="100 eV", damping=True)
    )
    assert found["partial_sigma"][-1] > 0.1 * found["sigma"]
    assert found["sigma_velocity"] == pytest.approx(found["sigma"], rel=5e-3)


def test_the_angular_distribution_holds_the_absorbed_flux():
    found = cross_section(NEON, [72], angle="30 deg", damping=True)
    by_ring = found["dsigma_dOmega"].mean(axis=-1) * np.sin(found["theta"])
    integral = 2 * np.pi * np.trapezoid(by_ring, found["theta"])
    assert integral == pytest.approx(found["partial_sigma"], rel=2e-3)
    assert found["sigma"][0] == pytest.approx(
        cross_section(NEON, [72], damping=True)["sigma"], rel=1e-6
    )


@pytest.mark.long
def test_the_damping_does_not_depend_on_how_the_spins_are_coupled():
    keys = {"kind": "cross_section", "photon_energy": ["72 eV"]}
    plain, undamped = (result(NEON, damping=on, **keys) for on in (True, False))
    other = result(NEON | {"spin_orbit": True, "spin_orbit_scale": 0}, damping=True, **keys)
    for name in ("sigma", "sigma_velocity"):
        assert other[name].values == pytest.approx(plain[name].values, rel=1e-5)
    assert abs(undamped.sigma / plain.sigma - 1).max() > 0.01
