"""The rungs of `quality`, their channels, and what must not change a model."""

from itertools import pairwise

import numpy as np
import pytest
from campaigns import geometry, light, result
from stages import states

from benchmarks.cross_sections import CASES, OPEN_SHELLS
from hacc_steps.constants import AREA_IN_MB, HARTREE_IN_EV, SPEED_OF_LIGHT
from hacc_steps.cost.target import TargetSize
from hacc_steps.inputs.config.target import Target
from hacc_steps.target.densities.compute import compute_densities
from hacc_steps.target.model import budget
from hacc_steps.target.model.build import model_of
from hacc_steps.target.model.recipes import QUALITIES
from hacc_steps.target.states.compute import compute_states

TARGETS = {name: each.target for name, each in (CASES | OPEN_SHELLS).items()}
NITROGEN = {"atoms": "N 0 0 -1.037; N 0 0 1.037", "unit": "bohr"}


def model(target):
    return model_of(Target.model_validate(target))


def sizes(target):
    size = TargetSize(model(target))
    own, region = size.chemistry, size.region
    return np.array([own.gaussians, own.orbitals, own.channels, region.l_max, region.functions])


def physical(target):
    own = states(target)
    levels = [own.system.ions[each[0]] for each in own.system.physical_multiplets]
    return {each.name: each.energy - own.ion_energy[0] for each in levels}


@pytest.mark.parametrize("name", TARGETS)
def test_a_higher_rung_lowers_no_size(name):
    for lower, higher in pairwise(sizes(TARGETS[name] | {"quality": q}) for q in QUALITIES):
        # The mean wave has fewer functions if there are more l, each with as many as before.
        assert (higher >= lower - np.eye(5)[-1]).all() and (higher > lower).any()


@pytest.mark.parametrize("name", ["Ar", "N2", "H2O", "CH3OH"])
@pytest.mark.parametrize(
    "keys", [{"ionic_states": 20}, {"pseudo_states": 3}, {"ci": {"orbitals": 60}}]
)
def test_a_raised_key_lowers_no_size(name, keys):
    usual = TARGETS[name] | {"quality": "standard"}
    assert (sizes(usual | keys) >= sizes(usual)).all()


@pytest.mark.parametrize("quality", QUALITIES)
@pytest.mark.parametrize(
    ("symbols", "positions", "charge"),
    [
        ("HHH", [[0, 0, 0], [0, 0, 1.54], [0, 0, -1.54]], 1),
        (["Be", "H", "H"], [[0, 0, 0], [0, 0, 2.5], [0, 0, -2.5]], 0),
    ],
)
def test_a_slight_distortion_keeps_the_model(symbols, positions, charge, quality):
    moved = positions + np.random.default_rng(3).uniform(-0.006, 0.006, (3, 3))
    first, second = (
        model(geometry(symbols, each) | {"charge": charge, "quality": quality})
        for each in (positions, moved)
    )
    holes = first.valence_orbitals
    assert first.responses.count(holes) == second.responses.count(holes)
    assert first.channels == second.channels
    assert budget.determinants(first, 30) == budget.determinants(second, 30)


@pytest.mark.long
def test_a_slight_bend_changes_the_cross_section_slightly():
    keys = {"kind": "cross_section", "photon_energy": ["35 eV", "50 eV", "54 eV"]}
    straight, bent = (
        result(
            geometry("HHH", [[0, 0, 0], [x, 0, 1.54], [x, 0, -1.54]])
            | {"charge": 1, "quality": "standard", "basis": "cc-pVDZ"},
            average={"resolution": "2 eV"},
            **keys,
        ).sigma.values
        for x in (0, 0.01)
    )
    assert bent == pytest.approx(straight, rel=0.01)


def test_with_all_its_holes_the_channels_hold_the_ground_state():
    """|G> = sum_p a+_p a_p |G> / N, whatever its correlation."""
    own = model({"atoms": "Be", "basis": "6-31g", "ionic_states": 1})
    outside = []
    for holes in (0, 100):
        responses = own.responses.changed(correlation_holes=holes)
        found = compute_densities(compute_states(own.changed(responses=responses)))
        channels, ground = found.inner_overlap[:-1, :-1], found.inner_overlap[:-1, -1]
        outside.append(1 - ground @ np.linalg.pinv(channels, 1e-9, hermitian=True) @ ground)
    assert outside[0] > 0.05 and abs(outside[1]) < 1e-4


@pytest.mark.parametrize("quality", ["quick", "standard"])
def test_every_term_of_an_outer_hole_is_a_channel(quality):
    found = physical({"atoms": "O", "charge": -1, "quality": quality, "basis": "6-31+g"})
    gaps = [found[f"2s2 2p4 {term}"] * HARTREE_IN_EV for term in ("1D", "1S")]
    assert gaps == pytest.approx([1.967, 4.190], abs=0.5)  # NIST.


@pytest.mark.long
def test_satellites_are_eigenstates_of_the_ion():
    small = NITROGEN | {"basis": "sto-3g", "quality": "high"}
    own = model(small)
    plain = own.channels.changed(satellites=0, inner_holes=False, least_states=70)
    lowest = compute_states(
        own.changed(
            channels=plain, responses=own.responses.changed(orders=0, room=0, correlation_holes=0)
        )
    ).ion_energy
    satellites = [energy for energy in physical(small).values() if energy * HARTREE_IN_EV > 7]
    assert len(satellites) > 2
    assert all(abs(lowest - lowest[0] - each).min() < 1e-6 for each in satellites)


@pytest.mark.long
def test_a_weak_pulse_has_the_default_cross_section():
    """Among the thresholds of pseudo-states, and their false resonances."""
    neon = {"atoms": "Ne", "quality": "standard", "basis": "cc-pVDZ"}
    pulse = result(neon, pulse=light(75, cycles=4))
    photons = np.arange(40.1, 110, 0.25)
    sigma = result(neon, kind="cross_section", photon_energy=[f"{each} eV" for each in photons])
    omega, times = photons / HARTREE_IN_EV, pulse.time.values
    field = np.exp(1j * np.outer(omega, times)) @ pulse.electric_field.values * np.diff(times)[0]
    fluence = SPEED_OF_LIGHT * (abs(field) ** 2).sum(axis=1) / (4 * np.pi**2 * omega)
    expected = np.trapezoid(fluence * sigma.sigma.values / AREA_IN_MB, omega)
    assert sigma.near_pseudo_threshold.any()
    assert pulse.total_yield == pytest.approx(expected, rel=5e-3)
