"""`spectrum: false` against the run that has its spectrum."""

import numpy as np
import pytest
from campaigns import folder, light, plan_of, result, single_run
from stages import HE, H, basis, pulse, run_of

from hacc_steps import HaccError, InputError, open_amplitudes
from hacc_steps.dynamics.propagation.compute import propagate

STRONG = pulse(500, 1.5e14, 2)


@pytest.mark.parametrize(
    ("target", "field"),
    [
        (H, STRONG),
        (
            H,
            light(12.3, 1e12, 12),
        ),  # It leaves far more in Rydberg states than it frees.
        pytest.param(HE, light(75, 1e13, 4), marks=pytest.mark.long),
        pytest.param(H, pulse(1300, 6e13, 2), marks=pytest.mark.long),
        pytest.param(H, pulse(266, 2e13, 30), marks=pytest.mark.long),
        pytest.param(H, STRONG | {"ellipticity": 1}, marks=pytest.mark.long),
    ],
)
def test_yields_are_those_of_the_whole_run(target, field):
    alone, whole = result(target, pulse=field, spectrum=False), result(target, pulse=field)
    for name in ("total_yield", "channel_yield", "excited_population"):
        assert alone[name].values == pytest.approx(whole[name].values, rel=0.02, abs=1e-12)
    assert 1 - alone.ground_population == pytest.approx(
        1 - whole.ground_population.item(), rel=0.01
    )
    assert abs(alone.flux_balance - 1) < 0.02 or "flux_balance" in str(alone.attrs["warnings"])
    assert "energy" not in alone.dims


def test_rescattered_electrons_are_counted_though_they_are_not_resolved():
    whole = result(H, pulse=STRONG)
    alone = result(H, pulse=STRONG, spectrum=False, numerics={"max_energy": "10 eV"})
    fast = whole.dP_dE.sum("channel").sel(energy=slice(10 / 27.2114, None)).integrate("energy")
    assert fast > 0.05 * whole.total_yield
    assert alone.total_yield == pytest.approx(whole.total_yield.item(), rel=0.01)


def test_harmonics_are_those_of_the_whole_run():
    alone, whole = (
        result(H, pulse=STRONG, harmonics=True, spectrum=each) for each in (False, True)
    )
    photon, ours = 45.5634 / 500, alone.harmonic_spectrum
    theirs = whole.harmonic_spectrum.interp(harmonic_energy=ours.harmonic_energy)
    bands = (ours.harmonic_energy.values / (2 * photon)).astype(int)
    powers = [np.bincount(bands, each.sum("xyz").values)[:7] for each in (ours, theirs)]
    assert powers[0] == pytest.approx(powers[1], rel=0.03)


def test_a_scan_has_its_figures_and_no_amplitudes():
    found = result(H, True, pulse=light(20, cycles=[2, 3]), spectrum="False")
    assert found.total_yield.dims == ("cycles",)
    assert (folder() / "results/r/yields.png").exists()
    with pytest.raises(HaccError, match="spectrum: false"):
        open_amplitudes(folder() / "results/r/spectrum.zarr")


@pytest.mark.parametrize(
    "keys", [{"velocity_map": True}, {"average": {"resolution": "1 eV"}}, {"frame": "molecule"}]
)
def test_what_needs_a_spectrum_is_refused(keys):
    with pytest.raises(InputError, match=f"spectrum: is false, but {next(iter(keys))}"):
        plan_of(single_run(H, pulse=light(20), spectrum=False, **keys))


def test_a_low_max_energy_keeps_the_absorber_as_short_as_the_field_needs():
    """With half of this decay, argon ran away at 1800 nm after ten cycles."""
    run = run_of(pulse=pulse(100, 2e16, 1), numerics={"max_energy": "20 eV", "l_max": 4})
    found = propagate(basis(H), run)
    assert found.outer.absorber.decay > 0.43 * abs(found.vector_potential).max() > 0.4


def test_a_wave_that_runs_away_stops_the_run(monkeypatch):
    monkeypatch.setattr("hacc_steps.dynamics.propagation.stepping._RUNAWAY_WEIGHT", 1e-6)
    with pytest.raises(HaccError, match="grows without bound"):
        propagate(basis(H), run_of(pulse=light(30, 1e14)))
