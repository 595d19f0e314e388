"""A target's runs share one set of integrals, and each gets the numbers that it would have alone."""

from collections import Counter

import numpy as np
import pytest
from campaigns import jobs_of, plan_of, result, single_run
from stages import pulse, run_of, states

from hacc_steps.inputs.config.target import Target
from hacc_steps.target.densities.compute import compute_densities
from hacc_steps.target.integrals.compute import compute_integrals
from hacc_steps.target.integrals.nested import part_for
from hacc_steps.target.model import inner_sizes
from hacc_steps.target.model.build import Demand, model_of
from hacc_steps.target.overlap.compute import compute_basis
from hacc_steps.target.projection.compute import project_orbitals

POLAR = {"atoms": "He 0 0 0; H 0 0 2.6", "unit": "bohr", "charge": 1, "basis": "sto-3g"}
BENT = {
    "atoms": "H 0 0 0; H 0 1.5 0.9; H 0 -1.5 0.9",
    "unit": "bohr",
    "charge": 1,
    "basis": "sto-3g",
}
NITROGEN = {"atoms": "N 0 0 -1.04; N 0 0 1.04", "unit": "bohr"}


def projection(target, fastest=0.0, **grid):
    model = model_of(Target.model_validate(target | {"grid": grid}), Demand(fastest=fastest))
    return project_orbitals(states(target), model.grid)


def sigma(electronvolts):
    return {"kind": "cross_section", "photon_energy": [f"{electronvolts} eV"]}


@pytest.mark.parametrize("target", [POLAR | {"pseudo_states": 1, "basis": "6-31g"}, BENT])
def test_a_part_of_the_integrals_equals_those_made_alone(target, monkeypatch):
    monkeypatch.setattr(inner_sizes, "CHEAP_BLOCK", 0)
    own = states(target)
    alone, whole = (
        compute_integrals(own.system, projection(target, each), compute_densities(own))
        for each in (2.0, 4.0)
    )
    part = part_for(whole, 2.0)
    assert whole.region.l_max > alone.region.l_max and part.region == alone.region
    assert whole.radial.counts[0] > alone.radial.counts[0]
    for ours, theirs in zip(part.blocks, alone.blocks, strict=True):
        for name in ("field", "coupling", "orbital_overlap", "orbital_edge"):
            assert abs(getattr(ours, name) - getattr(theirs, name)).max(initial=0) < 1e-7
    assert np.allclose(part.operators.on_grid, alone.operators.on_grid)
    model = run_of(kind="levels").model
    energies = [compute_basis(each, model).ground_energy for each in (part, alone)]
    assert energies[0] == pytest.approx(energies[1], abs=1e-8)


@pytest.mark.parametrize("more", [{}, {"spin_orbit": True, "quality": "quick"}])
def test_all_wavelengths_share_one_set_and_keep_their_keys(more):
    scan = {"pulse": pulse(0, 1e14, 2) | {"wavelength": ["10 nm", "25 nm", "200 nm", "800 nm"]}}
    config = single_run(NITROGEN | more, **scan)
    config["runs"]["sigma"] = sigma(30) | {"target": "t"}
    jobs = plan_of(config).jobs
    stages = Counter(job["stage"] for job in jobs.values())
    assert stages["projection"] == stages["integrals"] == 1 and stages["triplets"] == bool(more)
    assert jobs_of("cross_section", NITROGEN | more, **sigma(30)) < jobs.keys()
    order = list(jobs)
    assert all(order.index(e) < order.index(key) for key in jobs for _, e in jobs[key]["inputs"])


def test_a_later_run_takes_a_cached_set_that_holds_it():
    target = POLAR | {"grid": {"order": 7}}
    alone = jobs_of("integrals", target, **sigma(45))
    result(target, **sigma(100))
    assert (
        alone
        != jobs_of("integrals", target, **sigma(45))
        == jobs_of("integrals", target, **sigma(100))
    )
    assert jobs_of("integrals", target, **sigma(200)) != jobs_of("integrals", target, **sigma(100))
    used = result(target, **sigma(45)).attrs["used"]
    assert used["overlap"]["l_max"] < used["projection"]["l_max"]


def test_more_l_costs_no_radial_functions():
    usual, more = (projection(POLAR, **grid).radial.counts for grid in ({}, {"l_max": 16}))
    assert (more[: len(usual)] >= usual).all()


@pytest.mark.long
def test_one_koopmans_channel_is_converged_on_a_shape_resonance():
    target = NITROGEN | {"basis": "cc-pVDZ", "ionic_states": 3, "ci": {"method": "koopmans"}}
    usual, raised = (
        result(target | {"grid": grid}, channels=["1 2Sigma_g+"], **sigma(35.4)).sigma.item()
        for grid in ({}, {"l_max": 13, "max_energy": "12 hartree"})
    )
    assert usual == pytest.approx(raised, rel=0.01)
