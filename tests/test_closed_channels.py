"""Closed channels that stay near the ion, against the same channels on the whole grid."""

import numpy as np
import pytest
import stages
from campaigns import result
from stages import distance, pulse, run_of, spectrum

from hacc_steps.dynamics.hamiltonian.closed_channels import ClosedChannels, polarisability
from hacc_steps.dynamics.propagation.compute import propagate

# Its ion is as polarisable as that of argon.
H2 = stages.H2_ATOMS | {"basis": "cc-pVDZ", "ionic_states": 1, "pseudo_states": 1}
H2 |= {"grid": {"l_max": 4}}
EVERYWHERE = {"closed_channels": "everywhere"}
STRONG = pulse(600, 1e14, 0.75)


def closed_count(target=H2, **keys):
    return propagate(stages.basis(target), run_of(**keys)).used["closed_channels"]


def test_the_polarisability_is_that_of_the_hydrogenic_ion():
    """Exactly 9 / (2 Z^4), which the Gaussians nearly reach."""
    basis = stages.basis({"atoms": "He", "ionic_states": 1, "pseudo_states": 1})
    closed = ClosedChannels(tuple(i for i, each in enumerate(basis.system.ions) if each.pseudo))
    direction = np.array([0.6, 0, 0.8])
    assert polarisability(basis, closed, direction, direction)[0, 0] == pytest.approx(
        9 / 32, rel=0.03
    )
    assert polarisability(basis, closed, *np.eye(3)[:2])[0, 0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"pulse": STRONG, "harmonics": True},
        pytest.param({"pulse": STRONG, "angle": "50 deg"}, marks=pytest.mark.long),
        pytest.param({"pulse": STRONG | {"ellipticity": 0.7}}, marks=pytest.mark.long),
    ],
)
def test_spectra_and_harmonics_do_not_change(keys):
    inside, whole = spectrum(H2, **keys), spectrum(H2, **keys, numerics=EVERYWHERE)
    alone = spectrum(H2, **keys, channels=1)
    assert distance(inside, whole) < 0.1 * distance(alone, whole) < 0.005
    assert inside["total_yield"] == pytest.approx(whole["total_yield"], rel=4e-3)
    assert inside["flux_balance"] == pytest.approx(1, abs=3e-3)
    assert not inside["dP_dE"][inside["is_pseudo_state"]].any()
    for name in ("dipole", "harmonic_amplitude") if "harmonics" in keys else ():
        assert np.linalg.norm(inside[name] - whole[name]) < 0.01 * np.linalg.norm(whole[name])


def test_a_weak_pulse_has_no_floor_from_the_absorber():
    keys = {"pulse": pulse(500, 4e12, 2, envelope="cos4")}
    inside, whole = spectrum(H2, **keys), spectrum(H2, **keys, numerics=EVERYWHERE)
    assert whole["total_yield"] < 1e-7
    assert inside["total_yield"] == pytest.approx(whole["total_yield"], rel=5e-3)


def test_only_a_slow_field_confines_them():
    short = {"numerics": {"radius": "30 bohr"}}
    assert closed_count(pulse=pulse(500, 1e12, 0.2), **short) > 0
    assert closed_count(pulse=pulse(100, 1e12, 0.5), **short) == 0
    assert closed_count(pulse=[pulse(500, 1e12, 0.2), pulse(40, 1e10, 1)], **short) == 0
    assert closed_count(stages.HE, pulse=pulse(500, 1e12, 0.2), **short) == 0


def test_maps_and_populations_do_without_their_waves():
    keys = {"velocity_map": {"points": 21}, "spectrum": {"momentum": 21}, "populations": True}
    found = result(H2, pulse=pulse(500, 1e14, 0.4), numerics={"radius": "30 bohr"}, **keys)
    assert found.attrs["used"]["propagation"]["closed_channels"] > 0
    assert found.velocity_map.sum() > 0 and found.dP_d3p.sum() > 0
    assert found.dP_dE.sum("channel").integrate("energy") / found.total_yield > 0.99
