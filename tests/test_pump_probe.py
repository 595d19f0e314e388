"""Several pulses: Krylov steps through the gaps between them, and long steps under a slow field."""

import numpy as np
import pytest
from campaigns import result
from stages import HE, H, basis, distance, pulse, run_of, spectrum, spectrum_of

from hacc_steps.base.numerics.harmonics import evaluate
from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.dynamics.laser.field import Field
from hacc_steps.dynamics.propagation.compute import propagate
from hacc_steps.dynamics.propagation.schedule import Schedule
from hacc_steps.dynamics.stationary.dipole_waves import dipole_waves
from hacc_steps.dynamics.stationary.response import dipole_response
from hacc_steps.pipeline.stores.checkpoint import FileCheckpoint
from hacc_steps.target.projection.operators import vector_weights


def flash(electronvolts, delay=0, intensity=1e10, cycles=3):
    return {
        "photon_energy": f"{electronvolts} eV",
        "intensity": f"{intensity} W/cm2",
        "cycles": cycles,
        "delay": f"{delay} au",
    }


def with_and_without_shortcuts(target, finer=1, **keys):
    """A given `time_step` is the longest step everywhere."""
    own, run = basis(target), run_of(**keys)
    ours = propagate(own, run)
    step = {"time_step": f"{(1 + 1e-9) * ours.used['time_step'] / finer} au"}
    plain = propagate(own, run_of(**keys, numerics=step))
    return ours, plain, spectrum_of(own, ours, run), spectrum_of(own, plain, run)


def test_gaps_lie_between_pulses_in_any_order():
    pulses = [flash(20, 300), flash(20), flash(5, 10), flash(20, 150)]
    short, long = (run_of(pulse=each).pulse[0].half_length for each in pulses[1:3])
    expected = [(10 + long, 150 - short), (150 + short, 300 - short)]
    assert np.array(Field(run_of(pulse=pulses).pulse).gaps) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("delay", [300, 1500])
def test_two_weak_pulses_give_the_fringes_of_ramsey(delay):
    single, both = (spectrum(H, pulse=each) for each in (flash(22), [flash(22), flash(22, delay)]))
    energy = both["energy"]
    expected = np.interp(energy, single["energy"], single["dP_dE"][0])
    expected *= 4 * np.cos((energy + both["ionization_potential"]) * delay / 2) ** 2
    error = np.trapezoid(abs(both["dP_dE"][0] - expected), energy)
    assert error < 5e-4 * np.trapezoid(expected, energy)
    # The trapezoids are this rough where the grid is uneven, with five points to a fringe.
    assert both["flux_balance"] == pytest.approx(1, abs=6e-3)


def test_a_krylov_step_keeps_resonances_that_the_ions_dipole_couples():
    pulses = [flash(61, cycles=8), flash(61, 150, cycles=8)]
    ours, _, flown, stepped = with_and_without_shortcuts(HE, 2, pulse=pulses)
    assert ours.used["steps"] < 0.7 * len(ours.time)
    assert distance(flown, stepped) < 1e-3
    shake_up = [np.trapezoid(each["dP_dE"][1:], each["energy"]) for each in (flown, stepped)]
    assert shake_up[0] == pytest.approx(shake_up[1], rel=5e-3, abs=1e-14)


def test_the_dipole_rings_through_a_gap_and_a_checkpoint_resumes_in_it(tmp_path):
    class Interrupted(FileCheckpoint):
        def offer(self, arrays, growing):
            super().offer(arrays, growing)
            if arrays()["done"] > 0.5 * len(arrays()["ground"]):
                raise KeyboardInterrupt

    keys = {"pulse": [pulse(120, 1e14, 1.5), flash(15, 250)], "harmonics": True}
    ours, plain, *_ = with_and_without_shortcuts(H, **keys)
    assert ours.used["steps"] < 0.6 * plain.used["steps"]
    assert abs(ours.dipole - plain.dipole).max() < 2e-4 * abs(plain.dipole).max()
    with pytest.raises(KeyboardInterrupt):
        propagate(basis(H), run_of(**keys), Interrupted(tmp_path / "a.zarr", 0))
    resumed = propagate(basis(H), run_of(**keys), FileCheckpoint(tmp_path / "a.zarr", 1e9))
    assert abs(resumed.surface - ours.surface).max() < 1e-6 * abs(ours.surface).max()


def test_a_superposition_keeps_beating_in_a_gap():
    """A negligible first pulse changes nothing, however early it comes."""
    levels = [{"term": "2S", "rank": 2}, {"term": "2Po", "rank": 2, "component": "z"}]
    probe = flash(12, cycles=2)
    odd = [
        (each.beta.sel(order=1) * each.dP_dE).integrate("energy").item()
        for pulses in (probe, [flash(12, -333, 1, 2), probe])
        for each in [result(H, pulse=pulses, initial_state=levels)]
    ]
    assert odd[1] == pytest.approx(odd[0], rel=5e-5)


def test_long_steps_keep_a_weak_fast_line_beside_a_strong_slow_one():
    pulses = [pulse(400, 6e13, 1.5), flash(130, -20, 1e13, 8)]
    ours, plain, strided, stepped = with_and_without_shortcuts(H, pulse=pulses)
    assert ours.used["steps"] < 0.7 * plain.used["steps"]
    energy, expected = stepped["energy"], stepped["dP_dE"][0]
    error = abs(np.interp(energy, strided["energy"], strided["dP_dE"][0]) - expected)
    is_fast = energy > 3
    assert expected[is_fast].max() < 1e-4 * expected.max()
    for part in (is_fast, ~is_fast):
        assert error[part].sum() < 6e-4 * expected[part].sum()


@pytest.mark.long
def test_long_steps_in_the_weak_wings_keep_the_plateau():
    light = pulse(800, 2.5e14, 2)
    ours, plain, strided, stepped = with_and_without_shortcuts(H, pulse=light)
    assert ours.used["steps"] < 0.9 * plain.used["steps"]
    energy, expected = stepped["energy"], stepped["dP_dE"][0]
    error = abs(np.interp(energy, strided["energy"], strided["dP_dE"][0]) - expected)
    bins = (energy / Field(run_of(pulse=light).pulse).ponderomotive_energy).astype(int)
    errors = np.bincount(bins, error) / np.bincount(bins, expected)
    assert errors[:10].max() < 0.02
    assert errors[10:].max() < 0.06  # Beyond the cutoff.


def test_skipped_samples_are_filled_in_up_to_the_phase_of_a_long_step():
    index = np.arange(400)
    exact = np.exp(-0.4j * index)[:, None, None]
    is_taken = (index % 3 == 0) | (index >= 400 - 24)
    samples = exact * is_taken[:, None, None]
    Schedule(3, index, index).fill(samples, is_taken)
    # A real wave has not reached the surface at the first samples.
    assert abs(samples - exact)[24:].max() < 3e-5


@pytest.mark.long
def test_the_far_wing_of_a_streaked_line_is_free_of_the_surfaces_error():
    """It holds 1e-7 of the yield. With no more orders at the surface it was 3% off."""
    pulses = [pulse(800, 1e12, 2), flash(90, -62, 1e12, 7.5)]
    ours, finer = (spectrum(HE, pulse=pulses, numerics={"refinement": r}) for r in (1, 1.6))
    wing = np.linspace(0, 0.02, 11)
    first, second = (np.interp(wing, e["energy"], e["dP_dE"].sum(axis=0)) for e in (ours, finer))
    assert first == pytest.approx(second, rel=8e-3)


@pytest.mark.long
def test_a_shake_up_line_is_streaked_by_the_ions_dipole_too():
    """Wigner delay, Coulomb-laser coupling and dipole term: Pazourek et al., PRL 108, 163001 (2012).

    An ion whose electron is at z takes the energy z E from the photoelectron, which loses the
    momentum z E / k. A time shift adds shift * E, so the last term is -z / k: here +0.4.
    """
    own, z_axis, infrared = basis(HE), np.eye(3)[2], pulse(800, 4e11, 1)
    response = dipole_response(own, run_of(kind="levels").numerics, 8.0)
    photon = np.array([100 / HARTREE_IN_EV])
    values, slopes = np.transpose(
        [
            np.vstack([each.amplitude[2], each.slope[2]]) @ evaluate(each.harmonics, z_axis[None])
            for each in dipole_waves(response, photon)[0][1:]
        ]
    )[0]
    position = np.tensordot(vector_weights("position", z_axis), own.operators.ion, 1)[1:, 1:]
    bra = values.conj() / np.vdot(values, values)
    k = np.sqrt(2 * (photon[0] + response.energy - own.system.channel_energies[1]))
    period = 2 * np.pi / run_of(pulse=infrared).pulse[0].frequency
    coulomb, dipole = (2 - np.log(k * k / 2 * period)) / k**3, -(bra @ position @ values).real / k

    keys = {"spectrum": {"theta": 3, "phi": 1}, "numerics": {"radius": "30 bohr"}}
    found = spectrum(HE, pulse=[flash(100, cycles=8), infrared], **keys)
    energy, lines = found["energy"], found["dP_dEdOmega"][1:, :, ::2, 0].sum(axis=0).T
    along, against = np.trapezoid(lines * np.sqrt(2 * energy), energy) / np.trapezoid(lines, energy)
    field = Field(run_of(pulse=infrared).pulse)(np.zeros(1))[1, 0, 2]
    assert dipole > 0.3
    assert (along - against) / (2 * field) == pytest.approx(
        (bra @ slopes).imag + coulomb + dipole, abs=0.04
    )
