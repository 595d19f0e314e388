"""Fine structure, against the spin-free limit, angular-momentum algebra and invariances."""

import numpy as np
import pytest
import stages
from campaigns import folder, light, plan_of, result, single_run

from hacc_steps import InputError, open_amplitudes
from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.inputs.config.target import SpinOrbit
from hacc_steps.target.spin_orbit.compute import (
    compute_coupled_basis,
    compute_coupling,
    compute_triplets,
)

FROZEN = {"ci": {"method": "koopmans"}}
NE = FROZEN | {"atoms": "Ne", "basis": "6-31g", "ionic_states": 3, "grid": {"order": 8}}
SMALL = FROZEN | {"unit": "bohr", "basis": "sto-3g", "grid": {"order": 6, "l_max": 2}}
HF = SMALL | {"atoms": "F 0 0 0; H 0 0 1.73", "ionic_states": 3}
WATER = SMALL | {"atoms": "O 0 0 0; H 0 1.43 1.11; H 0 -1.43 1.11", "ionic_states": 2}
SIGMA = {"kind": "cross_section", "photon_energy": ["35 eV", "45 eV"]}


def coupled(target, scale=1):
    return target | {"spin_orbit": True, "spin_orbit_scale": scale}


def splitting(dataset):
    return float(dataset.ion_energy[4] - dataset.ion_energy[0])


@pytest.mark.parametrize(
    "target",
    [
        NE | {"ci": {"method": "cisd"}, "pseudo_states": 1, "ionic_states": 4},
        HF,
        pytest.param(WATER, marks=pytest.mark.long),
    ],
)
def test_without_coupling_nothing_changes(target):
    plain, split = result(target, **SIGMA), result(coupled(target, 0), **SIGMA)
    assert np.allclose(split.sigma, plain.sigma, rtol=1e-6, atol=0)
    assert np.allclose(split.beta[0], plain.beta[0], rtol=0, atol=1e-6)
    assert np.allclose(2 * split.partial_sigma[0], plain.partial_sigma[0], rtol=1e-6, atol=0)


def test_the_two_levels_of_a_p_hole_share_yield_and_spin_by_their_weights():
    split = result(coupled(NE, 0), **SIGMA)
    assert split.channel.values[[0, 5]].tolist() == [
        "2s2 2p5 2Po_3/2 M=+3/2",
        "2s2 2p5 2Po_1/2 M=-1/2",
    ]
    assert np.allclose(split.spin_polarization[4], -2 * split.spin_polarization[0])
    # An s wave alone gives 1 for J = 1/2, and a d wave -1/2 (Cherepkov, Adv. At. Mol. Phys. 19, 395).
    fluoride = coupled(NE | {"atoms": "F", "charge": -1}, 0)
    slow = result(fluoride, kind="cross_section", photon_energy="3.41 eV", thresholds=["3.4 eV"])
    assert slow.spin_polarization.values[4] == pytest.approx(1, abs=1e-4)


def test_rydberg_levels_follow_intermediate_coupling():
    """p5 s of Condon and Shortley, The Theory of Atomic Spectra, chapter 13."""
    without, split = (result(coupled(NE, scale), kind="levels", states=5) for scale in (0, 1))
    triplet, singlet = without.energy.values[[1, 4]]
    zeta = splitting(split) / 1.5
    mixed = np.linalg.eigvalsh([[triplet + zeta / 2, zeta / 2**0.5], [zeta / 2**0.5, singlet]])
    assert split.term.values.tolist() == ["J=0", "J=2o", "J=1o", "J=0o", "J=1o"]
    expected = [triplet - zeta / 2, mixed[0], triplet + zeta, mixed[1]]
    assert np.allclose(split.energy[1:], expected, rtol=0, atol=0.01 * zeta)


def coupled_energies(target):
    """Of all states of the inner region below 2 hartree."""
    states, projection = stages.states(target), stages.projection(target)
    basis = compute_coupled_basis(
        stages.integrals(target),
        stages.run_of(kind="levels").model,
        compute_triplets(states, projection),
        compute_coupling(states, SpinOrbit(spin_orbit_scale=30)),
    )
    sizes = [basis.system.symmetry.size(block.species) for block in basis.blocks]
    energies = np.concatenate(
        [b.energy.repeat(n) for b, n in zip(basis.blocks, sizes, strict=True)]
    )
    return np.sort(energies[energies < basis.ground_energy + 2])


@pytest.mark.parametrize("target", [NE, HF])
@pytest.mark.long
def test_strong_coupling_does_not_depend_on_the_symmetry_that_is_used(target):
    target = target | {"grid": {"order": 4, "l_max": 1, "max_energy": "0.3 hartree"}}
    high, none = (coupled_energies(target | {"symmetry": each}) for each in (True, False))
    assert len(high) > 50 and np.allclose(high, none, rtol=0, atol=1e-6)


def test_thresholds_and_channels_name_fine_structure_levels():
    shifted = result(coupled(NE), thresholds=["21.565 eV", "21.661 eV"], **SIGMA)
    energies = (shifted.ion_energy - shifted.ground_energy) * HARTREE_IN_EV
    assert np.allclose(energies, [21.565] * 4 + [21.661] * 2, atol=2e-3)
    plain = result(coupled(NE), **SIGMA)
    lower = result(coupled(NE), thresholds={"2Po_3/2": "21.565 eV"}, channels=6, **SIGMA)
    assert splitting(lower) == pytest.approx(splitting(plain))
    upper = result(coupled(NE), thresholds={"2Po_1/2": "21.661 eV"}, channels=6, **SIGMA)
    below = upper.ion_energy.sel(channel=plain.channel[0]).item()
    assert below == pytest.approx(plain.ion_energy[0].item(), abs=1e-8)
    assert any("2Po_1/2 is moved by" in each for each in upper.warnings)
    assert result(coupled(NE), channels=4, **SIGMA).sizes["channel"] == 4
    with pytest.raises(InputError, match=r"use 4 \(with spin_orbit"):
        result(coupled(NE), channels=2, **SIGMA)


@pytest.mark.long
def test_a_circular_pulse_has_the_spin_polarization_of_the_cross_section():
    target, pulse = coupled(NE, 10), light(45, cycles=6, ellipticity=1, polarization="x")
    spectrum, sigma = result(target, pulse=pulse), result(target, **SIGMA)
    for members in (slice(4), slice(4, 6)):
        own = spectrum.isel(channel=members)
        energy = 45 / HARTREE_IN_EV - float(own.ion_energy[0] - own.ground_energy)
        spin = (own.spin_polarization * own.dP_dE).sum("channel") / own.dP_dE.sum("channel")
        expected = [0, 0, sigma.spin_polarization.values[members][0, 1]]
        assert np.allclose(spin.interp(energy=energy), expected, atol=1e-4)


@pytest.mark.long
def test_a_sudden_hole_starts_without_fine_structure_and_then_beats():
    pulse = light(45, cycles=2)
    plain, split = result(NE, pulse=pulse), result(coupled(NE), pulse=pulse)
    along, across = (plain.channel_yield / plain.total_yield).values[:2]
    hole = (split.ion_population / split.total_yield).sel(spin_free_state="2s2 2p5 2Po_z")
    # p_z with spin up is sqrt(2/3) |3/2, 1/2> - sqrt(1/3) |1/2, 1/2>.
    moved = 4 / 9 * (1 - np.cos(splitting(split) * split.time_after_pulse))
    assert np.allclose(hole, along - (along - across) * moved, atol=4e-3)
    density = split.ion_density_matrix.values / float(split.total_yield)
    assert density[1, 4] == pytest.approx(-(along - across) * 2**0.5 / 6, abs=2e-3)
    (amplitudes,) = open_amplitudes(folder() / "results" / "r" / "spectrum.zarr")
    first = amplitudes.amplitude[:, amplitudes.channel.str.contains("M=.3/2").values]
    integral = (abs(first) ** 2).sum("entry").integrate("energy").item()
    assert integral == pytest.approx(2 * split.channel_yield[0].item(), rel=1e-6)


@pytest.mark.parametrize(
    ("target", "keys", "message"),
    [
        (coupled({"atoms": "Li"}), {}, "singlet targets only"),
        ({"atoms": "Ne", "spin_orbit_scale": 0}, {}, "needs spin_orbit"),
        (coupled({"atoms": "He"}), {"method": "two_electron"}, "has no spin_orbit"),
        (coupled(NE), {"channels": 3}, "3 splits a Kramers pair"),
    ],
)
def test_what_cannot_be_coupled_is_refused(target, keys, message):
    with pytest.raises(InputError, match=message):
        plan_of(single_run(target, kind="levels", **keys))
