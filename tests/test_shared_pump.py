"""The pump that the points of a delay scan share, against a propagation through both pulses."""

from unittest import mock

import numpy as np
import pytest
import stages
from campaigns import folder, jobs_of, light, result
from hypothesis import given
from hypothesis import strategies as st
from stages import H, run_of

from hacc_steps import open_amplitudes
from hacc_steps.dynamics.laser.lead_in import lead_in
from hacc_steps.dynamics.propagation.compute import propagate, propagate_pump

PUMP = light(10.2, 5e12, 3)


def probe(*delays):
    return light(
        20, 1e12, 2, delay=[f"{each} au" for each in delays] if delays[1:] else f"{delays[0]} au"
    )


def test_later_delays_share_one_pump_whichever_pulse_moves():
    (shared,) = jobs_of("pump", H, pulse=[PUMP, probe(100, 130, 160)])
    earlier = PUMP | {"delay": ["-110 au", "-123.4 au"]}
    assert jobs_of("pump", H, pulse=[earlier, probe(0)]) == {shared}
    assert not jobs_of("pump", H, pulse=[PUMP, probe(0, 70)])
    assert len(jobs_of("pump", H, pulse=[PUMP, probe(100, 300)])) == 2


@given(st.floats(100, 1e5), st.floats(-1e3, 1e3))
def test_a_stand_in_is_its_own(delay, origin):
    run = run_of(pulse=[PUMP | {"delay": f"{origin} au"}, probe(origin + delay)])
    stand_in = lead_in(run).stand_in
    assert lead_in(stand_in).stand_in == stand_in
    assert delay - 1e-4 < stand_in.pulse[1].delay - stand_in.pulse[0].delay < 2 * delay + 70


def test_going_on_from_the_pump_changes_nothing():
    basis, run = stages.basis(H), run_of(pulse=[PUMP, probe(117)], harmonics=True)
    shared = propagate(basis, run, pump=propagate_pump(basis, lead_in(run).stand_in))
    whole = propagate(basis, run)
    for name in ("final_state", "surface", "dipole"):
        ours, theirs = getattr(shared, name), getattr(whole, name)
        assert np.linalg.norm(ours - theirs) < 1e-4 * np.linalg.norm(theirs)


def test_amplitudes_keep_their_phase_from_the_end_of_the_pulse():
    keys = {"pulse": [PUMP, probe(117.1)], "spectrum": {"energy": ["6.5 eV", "16.5 eV"]}}
    result(H, **keys)
    (shared,) = open_amplitudes(folder() / "results/r/spectrum.zarr")
    with mock.patch("hacc_steps.dynamics.laser.lead_in._SHORTEST_GAP", np.inf):
        result(H, **keys)
    (whole,) = open_amplitudes(folder() / "results/r/spectrum.zarr")
    ours, theirs = (each.listed_amplitude.sel(entry=each.l < 3).values for each in (shared, whole))
    assert np.linalg.norm(ours - theirs, axis=1) == pytest.approx(0, abs=2e-3 * abs(theirs).max())
