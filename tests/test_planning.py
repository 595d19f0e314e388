"""What a plan knows of a field without sampling it, and what it tells of a run's cost."""

import contextlib

import numpy as np
import pytest
from campaigns import folder, light, plan_of, single_run
from hypothesis import given
from hypothesis import strategies as st
from stages import H, pulse, run_of

from hacc_steps import InputError
from hacc_steps.dynamics.laser.field import Field, Shape
from hacc_steps.dynamics.laser.outline import Outline
from hacc_steps.inputs.config.target import Target
from hacc_steps.pipeline.scheduling.savings import cost_lines
from hacc_steps.target.model.build import Demand, model_of, rounded

PULSES = st.builds(
    pulse,
    st.sampled_from([60, 400, 800]),
    st.sampled_from([1e12, 1e14]),
    st.floats(2, 5),
    envelope=st.sampled_from(["cos2", "cos8", "gaussian"]),
    polarization=st.sampled_from(["x", "z", [1, 1, 0]]),
    ellipticity=st.sampled_from([0, 0.4, -1]),
    cep=st.floats(0, 3),
    delay=st.sampled_from(["0 fs", "1 fs", "60 fs"]),
)


@given(st.lists(PULSES, min_size=1, max_size=3))
def test_an_outline_bounds_the_field_and_spans_it(pulses):
    field, outline = (kind(run_of(pulse=pulses).pulse) for kind in (Field, Outline))
    assert outline.gaps == field.gaps
    assert outline.max_energy > 0.98 * field.max_energy
    if len(pulses) == 1:
        assert outline.max_energy == pytest.approx(field.max_energy, rel=0.02)
    within = field.directions @ outline.directions.T
    assert np.linalg.norm(within, axis=1) == pytest.approx(1)


@given(st.floats(0, 8), st.floats(0, 60), st.sampled_from(["Xe", "H 0 0 0; Br 0 0 2.7"]))
def test_a_rounded_demand_gives_the_same_model(photon, fastest, atoms):
    target, demand = (
        Target.model_validate({"atoms": atoms, "unit": "bohr"}),
        Demand(photon, fastest),
    )
    assert model_of(target, rounded(target, demand)) == model_of(target, demand)


def test_a_plan_samples_no_field(monkeypatch):
    monkeypatch.setattr(Shape, "_analytic", None)
    train = [light(20 + 3 * n, 1e10, 60) for n in range(8)]
    dressing = light(1.5, 1e11, 10, delay=["0 fs", "0.3 fs", "0.6 fs"])
    assert len(plan_of(single_run(H, pulse=[*train, dressing], sidebands="8 eV")).jobs) > 9
    with pytest.raises(InputError, match="propagation stage would need"):
        plan_of(single_run(H, pulse=light(100, 1e14, 1e7)))


@pytest.mark.parametrize(
    ("target", "keys", "advice"),
    [
        (H, {"pulse": pulse(1800, 5e13, 8)}, "spectrum: false"),
        (H, {"pulse": light(30), "convergence": True}, "convergence: false"),
        (H, {"pulse": pulse(800, 1e14), "numerics": {"integrator": "rk4"}}, "numerics.integrator"),
        ({"atoms": "Ar"}, {"kind": "cross_section", "photon_energy": "30 eV"}, "quality: quick"),
    ],
)
def test_a_dry_run_names_the_key_that_saves_most(target, keys, advice):
    plan = plan_of(single_run(target, **keys))
    with contextlib.chdir(folder()):
        (line,) = cost_lines(plan, plan.jobs)
    assert line.startswith("r: about")
    assert f"{advice} would cut it most" in line
