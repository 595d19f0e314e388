"""What an experiment measures: absorption, streaking, RABBITT, dichroism, the attoclock, images."""

import numpy as np
import pytest
from campaigns import folder, geometry, light, mean_beta, result
from scipy.signal import find_peaks
from scipy.special import digamma

from hacc_steps.constants import AREA_IN_MB, HARTREE_IN_EV, SPEED_OF_LIGHT
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.inputs.config.pulse import Pulse

H = {"atoms": "H"}
HE = {"atoms": "He", "ionic_states": 5}
# One electron among four unequal distances: the cheapest target that has a handedness.
TWISTED = np.array([[0, 0.7, 0], [0, -0.7, 0], [1.2, 1.1, 0.7], [-1.2, -1.1, 0.7]])
CIRCULAR = {"polarization": "x", "ellipticity": 1}


@pytest.mark.long
def test_absorption_alone_is_the_cross_section_with_its_resonances():
    found = result(HE, pulse=light(60, 1e10, 6), absorption=True)
    inside = found.sel(photon_energy=slice(57 / HARTREE_IN_EV, 64 / HARTREE_IN_EV))
    photons = [f"{each} hartree" for each in inside.photon_energy.values]
    sigma = result(HE, kind="cross_section", photon_energy=photons).sigma.values
    assert sigma.max() > 4 * np.median(sigma)
    assert (abs(inside.absorption_sigma - sigma) < 0.01 * np.maximum(sigma, np.median(sigma))).all()


def test_dephasing_gives_lyman_alpha_its_strength_and_width():
    photons, time = np.linspace(0.37, 0.38, 21), 2000
    keys = {"photon_energy": [f"{w} hartree" for w in photons], "dephasing": f"{time} au"}
    found = result(H, pulse=light(10.2, 1e8, 2), absorption=keys)
    response = 0.416197 / (0.375**2 - (photons + 1j / time) ** 2)
    exact = 4 * np.pi * photons / SPEED_OF_LIGHT * response.imag * AREA_IN_MB
    assert found.absorption_sigma.values == pytest.approx(exact, rel=0.01)
    assert (
        "absorption.dephasing" in result(H, pulse=light(10.2, 1e8, 2), absorption=True).warnings[0]
    )


def test_streaking_of_hydrogen_gives_the_coulomb_delay():
    """Wigner delay plus Coulomb-laser coupling (Pazourek et al., Rev. Mod. Phys. 87, 765, 2015)."""
    period = 2 * np.pi * HARTREE_IN_EV / 3.1
    delays = {"start": f"{-period / 2} au", "stop": f"{period / 4} au", "points": 4}
    pulses = [light(54.4, 1e11, 4, delay=delays), light(3.1, 1e11, 2.5)]
    found = result(H, pulse=pulses, streaking=True, spectrum={"theta": 3, "phi": 1})
    k = np.sqrt(2 * (54.4 / HARTREE_IN_EV - 0.5))
    expected = (digamma(2 - 1j / k).real + 2 - np.log(k * k / 2 * period)) / k**3
    assert found.streaking_delay.item() == pytest.approx(expected, abs=0.035)
    assert found.streaking_spectrogram.values == pytest.approx(
        found.dP_dEdOmega.isel(theta=0, phi=0).values, rel=1e-4, abs=1e-14
    )
    half = result(H, pulse=pulses, streaking={"cone": "90 deg"}).streaking_spectrogram
    other = result(
        H, pulse=pulses, streaking={"cone": "90 deg", "direction": "-z"}
    ).streaking_spectrogram
    assert 2 * np.pi * (half + other).values == pytest.approx(
        found.dP_dE.values, rel=1e-4, abs=1e-12
    )


@pytest.mark.long
def test_rabbitt_is_the_same_with_a_tabulated_dressing_field():
    dressing = light(3.1, 1e11, 4)
    field = Field([Pulse.model_validate(dressing)])
    times = np.linspace(field.start, field.stop, 800)
    np.savetxt(
        folder() / "dressing.csv", np.column_stack([times, field(times)[1, :, 2]]), delimiter=","
    )
    table = {"file": "dressing.csv", "time_unit": "au", "field_unit": "au"}
    train = [light(3.1 * order, 1e10, 3 * order) for order in (7, 9)]
    delay = {"delay": ["-9 au", "0 au", "9 au"]}
    analytic, tabulated = (
        result(H, pulse=[*train, each | delay], sidebands="11.2 eV") for each in (dressing, table)
    )
    assert analytic.sideband_contrast > 0.5
    assert tabulated.sideband_delay.item() == pytest.approx(
        analytic.sideband_delay.item(), abs=1e-4
    )
    # The s and d waves of a sideband differ in phase, and the node of P2 makes that jump.
    angular = np.exp(1j * analytic.sideband_angular_phase[0].values)
    assert abs(np.angle(angular[5] / angular[0])) < 1e-3
    assert abs(np.angle(angular[30] / angular[0])) > 2


def twisted(positions):
    return geometry("HHHH", positions) | {"charge": 3, "basis": "sto-3g", "grid": {"l_max": 3}}


@pytest.mark.long
def test_dichroism_changes_sign_with_the_enantiomer_and_the_helicity():
    def pulsed(helicity):
        pulse = light(70, cycles=8, **CIRCULAR | {"ellipticity": helicity})
        return result(
            twisted(TWISTED),
            pulse=pulse,
            ensemble={"points": 3},
            spectrum={"energy": "8 eV"},
            numerics={"l_max": 3},  # The resolvent's, as so few l are not converged.
        )

    gas = pulsed(1)
    keys = {
        "kind": "cross_section",
        "photon_energy": f"{8 + gas.ionization_potential.item() * HARTREE_IN_EV} eV",
    }
    right, left, flat = (
        result(twisted(TWISTED * each), **keys).dichroism.item()
        for each in ([1, 1, 1], [1, 1, -1], [1, 1, 0])
    )
    assert abs(right) > 0.005
    assert (left, flat) == pytest.approx((-right, 0), abs=1e-6)
    assert 2 * gas.beta.sel(order=1).item() == pytest.approx(right, rel=0.01)
    assert 2 * pulsed(-1).beta.sel(order=1).item() == pytest.approx(-right, rel=0.01)


@pytest.mark.long
def test_the_attoclock_needs_the_coulomb_tail_and_ignores_the_fields_orientation():
    pulse = {
        "wavelength": "300 nm",
        "intensity": "3e14 W/cm2",
        "cycles": 1,
        "envelope": "cos4",
    } | CIRCULAR
    first, second = (
        result(H, pulse=pulse | more, attoclock=True)
        for more in ({}, {"ellipticity": -1, "cep": 1.0})
    )
    assert second.attoclock_angle.item() == pytest.approx(first.attoclock_angle.item(), abs=5e-5)
    assert 0.1 < first.attoclock_angle < 1
    assert first.attoclock_distribution.mean() * 2 * np.pi == pytest.approx(
        first.total_yield.item(), rel=1e-4
    )
    # At the peak, -A points along +y, and the field turns from x to y.
    plane = (first.dP_dEdOmega[0].integrate("energy") * np.sin(first.theta)).integrate("theta")
    assert plane.idxmax() == pytest.approx(
        np.pi / 2 + first.attoclock_angle.item(), abs=first.phi[1].item() / 2
    )


def test_a_velocity_map_is_the_abel_transform():
    """A p wave along z has <p_z^2> = 3 <p_x^2>, and they sum to 4/5 of <p^2>."""
    found = result(H, pulse=light(30, cycles=10), velocity_map={"points": 101})
    image, axes = found.velocity_map, ["vertical_momentum", "horizontal_momentum"]
    assert image.integrate(axes) == pytest.approx(found.total_yield.item(), rel=7e-4)
    square = 2 * (found.dP_dE[0] * found.energy).integrate("energy").item()
    moments = [(image * found[name] ** 2).integrate(axes).item() for name in axes]
    assert moments == pytest.approx([0.6 * square, 0.2 * square], rel=4e-3)
    assert mean_beta(found, 2) == pytest.approx(2, abs=1e-5)


@pytest.mark.long
def test_dressed_helium_shows_the_lines_of_floquet_theory():
    """Six levels, with the oscillator strengths of Drake and Morton, ApJS 170, 251 (2007)."""
    helium, photon, field = {"atoms": "He", "ionic_states": 1}, 0.05695, 0.006
    levels = result(helium, kind="levels", states=6)
    energies = levels.excitation_energy.values[1:]
    assert levels.term.values[1:].tolist() == ["1S", "1Po", "1S", "1D", "1Po"]
    # Pairs of levels, the strength from the first, and its share in <m = 0|z|m = 0>^2.
    couplings = [(0, 1, 0.3764, 1), (0, 4, 0.1513, 1), (1, 2, 0.0490, 3), (1, 3, 0.7102, 1.2)]
    dipoles = np.zeros((5, 5))
    for i, j, strength, share in couplings:
        dipoles[i, j] = dipoles[j, i] = np.sqrt(
            share * strength / (2 * (energies[j] - energies[i]))
        )
    photons = np.arange(-5, 6)
    matrix = np.diag(np.add.outer(photon * photons, energies).ravel())
    matrix += field / 2 * np.kron(np.eye(11, k=1) + np.eye(11, k=-1), dipoles)
    lines, vectors = np.linalg.eigh(matrix)
    dressing = {
        "photon_energy": f"{photon} hartree",
        "field": f"{field} au",
        "envelope": "flat_top",
    }
    # A short probe mixes paths two photons apart; a quarter cycle reverses their interference.
    dressing |= {"cycles": 5.5, "ramp": 1.5, "cep": [0, np.pi / 2]}
    pulses = [light(21, 1e10, 2, delay="-380 au"), dressing]
    found = result(helium, pulse=pulses, absorption={"dephasing": "200 au"}, spectrum={"theta": 3})
    sigma = found.absorption_sigma.mean("cep")
    peaks = sigma.photon_energy.values[find_peaks(sigma.values)[0]]
    # 2s -+ a photon, 2p, and 3d less one. So few levels lack the ponderomotive shift of 3d, 2.8e-3.
    for level, order, margin in ((0, -1, 9e-4), (0, 1, 9e-4), (1, 0, 2.5e-3), (3, -1, 5.5e-3)):
        line = lines[abs(vectors[5 * (5 + order) + level]).argmax()]
        assert abs(peaks - line).min() < margin


def test_populations_follow_rabi_and_end_at_the_yield():
    pulse = {"photon_energy": "0.375 hartree", "field": "0.008 au", "cycles": 30}
    found = result(H, pulse=pulse, populations=True, spectrum={"theta": 3})
    half, times = 30 * 2 * np.pi / 0.375, found.population_time.values
    area = 0.008 * 0.744936 * (times + half + half / np.pi * np.sin(np.pi * times / half)) / 2
    excited = found.neutral_history.sel(followed_state="1 2Po").values
    assert excited == pytest.approx(np.sin(area / 2) ** 2, abs=0.016)
    assert excited[-1] == pytest.approx(
        found.neutral_population.sel(neutral_state="1 2Po").item(), rel=1e-4
    )
    assert found.ion_history[0, -1] == pytest.approx(found.total_yield.item(), rel=1.2e-3)
