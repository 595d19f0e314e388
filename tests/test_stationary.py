"""Levels, cross sections and static rates against exact and published values."""

import contextlib

import campaigns
import numpy as np
import pytest
from pyscf import ao2mo, gto
from scipy.special import digamma
from stages import (
    H2_ATOMS,
    HE,
    SMALL_H2,
    H,
    basis,
    cross_section,
    levels,
    projection,
    run_of,
    states,
)

from benchmarks.accuracy import table
from benchmarks.published import H2_RATES, HE_2S2P, HE_RATES
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.model import LARGEST_THRESHOLD, SMALLEST_THRESHOLD
from hacc_steps.pipeline.publishing.outcome import outcome_of
from hacc_steps.results.observables.static_rate import compute_static_rate
from hacc_steps.target.integrals.coulomb import CoulombIntegrals

EV = 27.211386
HE_EXACT = -2.903724377  # Drake, Springer Handbook of AMO Physics (2006).
H2_EXACT = -1.174475714  # Sims and Hagstrom, J. Chem. Phys. 124, 094101.
H2 = H2_ATOMS | {"ionic_states": 2}
# Every point of the measured table below the doubly excited states: eV and Mb.
SAMSON = dict(table("he_sigma_samson1994", "photon_eV", "sigma_Mb").T)


def rate(target, field, angle=0):
    return compute_static_rate(
        basis(target), run_of(kind="static_rate", field=f"{field} au", angle=f"{angle} deg")
    )["rate"]


def test_grid_integrals_of_an_off_centre_molecule_equal_pyscf():
    target = {"atoms": "He 0 0 0; H 0.5 0.6 1.2", "unit": "bohr", "charge": 1, "basis": "cc-pVDZ"}
    own, projected = states(target), projection(target)
    molecule, n = gto.loads(own.molecule), own.system.orbitals
    bare = (
        own.orbitals.T @ (molecule.intor("int1e_kin") + molecule.intor("int1e_nuc")) @ own.orbitals
    )
    assert abs(projected.hamiltonian - bare).max() < 4e-4
    assert (
        abs(
            projected.operators[:3] - own.orbitals.T @ molecule.intor("int1e_r") @ own.orbitals
        ).max()
        < 1e-5
    )
    exact = ao2mo.full(molecule, own.orbitals)[_pair_numbers(n)]
    coulomb = CoulombIntegrals(own.system, projected)
    for irrep in set(own.system.orbital_irreps.tolist()):
        k, pair = coulomb.triples(irrep)
        expected = exact[own.system.orbital_irreps == irrep][:, k, pair]
        assert abs(coulomb.three_orbital(irrep)[-len(expected) :] - expected).max() < 1e-5


def _pair_numbers(n):
    high, low = np.maximum.outer(range(n), range(n)), np.minimum.outer(range(n), range(n))
    return high * (high + 1) // 2 + low


@pytest.mark.parametrize("threshold", [SMALLEST_THRESHOLD, 1e-4, LARGEST_THRESHOLD])
@pytest.mark.parametrize(("target", "exact"), [(HE, HE_EXACT), (H2, H2_EXACT)])
def test_no_state_lies_below_the_exact_ground_state(target, exact, threshold):
    lowest = min(
        block.energy.min() for block in basis(target, dependency_threshold=threshold).blocks
    )
    assert exact < lowest < exact + 1.1e-3


def test_hydrogen_molecule_ionization_potential_and_polarizability():
    result = levels(H2)
    # The exact curves: benchmarks/tables/h2_h2plus_curves.csv.
    assert result["ionization_potential"] == pytest.approx(0.604492, abs=1.1e-3)
    # Rychlewski, J. Chem. Phys. 78, 7252. Two channels leave out the ion's transverse response.
    assert result["polarizability_tensor"].diagonal() == pytest.approx(
        [4.5786, 4.5786, 6.3873], rel=0.05
    )


def test_one_electron_molecule_gets_its_cusps_from_the_orbitals():
    result = levels({"atoms": "H 0 0 -1; H 0 0 1", "unit": "bohr", "charge": 1}, states=3)
    # Riccati-Pade benchmark, doi:10.5281/zenodo.5044229.
    assert result["energy"] == pytest.approx([-0.602634, -0.167534, 0.071228], abs=1e-4)


def test_hydrogen_levels_strengths_and_polarizability_are_exact():
    result = levels(H, states=3)
    assert result["energy"] == pytest.approx([-0.5, -0.125, -0.125], abs=5e-6)
    assert result["oscillator_strength"].max() == pytest.approx(2**13 / 3**9, rel=2e-5)
    assert result["polarizability"] == pytest.approx(4.5, rel=2e-5)


@pytest.mark.parametrize(
    ("channels", "found", "varied"),
    [(1, 0, False), ([1, 5], 1, False), pytest.param([1, 5], 1, True, marks=pytest.mark.long)],
)
def test_a_point_without_levels_says_so_and_costs_the_others_none(channels, found, varied):
    """Helium's doubly excited states need the ion's n = 2."""
    keys = {"kind": "levels", "near": "-0.69 hartree", "states": 1, "channels": channels}
    plan = campaigns.plan_of(campaigns.single_run(HE, convergence=varied, **keys))
    assert campaigns.run_plan(plan, figures=True)["r"].energy.count() == found
    with contextlib.chdir(campaigns.folder()):
        job = plan.jobs[plan.results["r"].key] | {"files": ["levels.zarr"], "ponderomotive": []}
        assert any("no state near" in each for each in outcome_of(job)["warnings"])


@pytest.mark.parametrize(("target", "z"), [(H, 1), ({"atoms": "He", "charge": 1}, 2)])
def test_hydrogenic_cross_section_and_delay_are_exact(target, z):
    photons = z**2 * np.array([0.501, 0.6, 1.0, 1.8])
    result, k = cross_section(target, photons * EV), np.sqrt(2 * photons - z**2)
    exact = (
        6.30431
        / z**2
        * (z**2 / (2 * photons)) ** 4
        * np.exp(4 - 4 * z / k * np.arctan(k / z))
        / (1 - np.exp(-2 * np.pi * z / k))
    )
    assert result["sigma"] == pytest.approx(exact, rel=1e-4)
    assert result["beta"][0] == pytest.approx(2)
    delay, exact = result["wigner_delay"][0], digamma(2 + 1j * z / k).real * z / k**3
    assert delay[0] == pytest.approx(exact[0], rel=0.01)  # It diverges at the threshold.
    assert delay[1:] == pytest.approx(exact[1:], rel=1e-4, abs=3e-3)  # That is 0.07 as.


def test_helium_cross_section_and_polarizability():
    errors = abs(cross_section(HE, list(SAMSON))["sigma"] / list(SAMSON.values()) - 1)
    assert errors.mean() < 0.02 and errors.max() < 0.05
    assert levels(HE)["polarizability"] == pytest.approx(1.38319, rel=0.01)  # Drake (2006).


def test_helium_2s2p_resonance_equals_an_independent_solver_of_this_model():
    result = levels(HE, near="-0.693 hartree")
    nearest = abs(result["energy"] + 0.689).argmin()
    assert result["term"][nearest] == "1Po"
    assert result["energy"][nearest] == pytest.approx(-0.68868, abs=3e-5)
    assert result["width"][nearest] == pytest.approx(1.61e-3, rel=4e-3)


@pytest.mark.long
def test_pseudo_states_give_the_published_resonance_and_cross_section():
    target = HE | {"pseudo_states": 1}
    result = levels(target, near="-0.693 hartree", states=1)
    assert result["energy"][0] == pytest.approx(HE_2S2P[0], abs=1e-3)
    assert result["width"][0] == pytest.approx(HE_2S2P[1], rel=7e-3)
    errors = abs(cross_section(target, list(SAMSON))["sigma"] / list(SAMSON.values()) - 1)
    # The worst is at 53 eV, where the table dips; the two-electron solver is as far above it.
    assert errors.mean() < 0.012 and errors.max() < 0.035


@pytest.mark.long
def test_further_neutral_states_and_triplets():
    singlet_2s, triplet_2s = -2.145974, -2.175229  # Drake (2006).
    alone, helped = (
        levels({"atoms": "He", "ionic_states": 1, "neutral_states": n}, states=2)["energy"][1]
        for n in (1, 2)
    )
    assert singlet_2s < helped < singlet_2s + (alone - singlet_2s) / 3
    assert (
        0
        < levels({"atoms": "He", "multiplicity": 3, "ionic_states": 1})["ground_energy"]
        - triplet_2s
        < 2e-4
    )


@pytest.mark.long
def test_static_rates_equal_published_hacc():
    helium = [rate(HE, field) for field in HE_RATES]
    assert helium == pytest.approx(list(HE_RATES.values()), rel=0.05)
    molecule = [[rate(H2, field, angle) for angle in (0, 90)] for field in H2_RATES]
    assert np.array(molecule) == pytest.approx(np.array(list(H2_RATES.values())), rel=0.1)


def test_thresholds_shift_the_ions_and_leave_the_ground_state():
    shifted, plain = levels(HE, thresholds=["24.7 eV", "65 eV"], states=12), levels(HE, states=12)
    assert (shifted["ion_energy"][[0, -1]] - shifted["ground_energy"]) * EV == pytest.approx(
        [24.7, 65], abs=2e-4
    )
    assert shifted["ground_energy"] == pytest.approx(plain["ground_energy"], abs=1e-7)
    change = shifted["ion_energy"][0] - plain["ion_energy"][0]
    assert shifted["energy"][3:8] - plain["energy"][3:8] == pytest.approx(change, rel=1.2e-3)


def test_spurious_state_is_reported_and_can_be_removed():
    kept, removed = basis(HE, channels=1), basis(HE, channels=1, remove_spurious=True)
    assert removed.ground_energy == kept.ground_energy
    assert len(removed.blocks[0].energy) == len(kept.blocks[0].energy) - 1
    # One channel has no doubly excited state, so the only resonance is the spurious one.
    energy = kept.used["spurious_energy"]
    found = [
        levels(HE, channels=1, remove_spurious=each, near=f"{energy} hartree")
        for each in (False, True)
    ]
    photons = [(energy - kept.ground_energy) * EV]
    warned = [
        cross_section(HE, photons, channels=1, remove_spurious=each).notes for each in (False, True)
    ]
    assert "remove_spurious" in warned[0]["warnings"][0] and "warnings" not in warned[1]
    assert [
        ((abs(each["energy"] - energy) < 0.3) & (each["width"] < 0.5)).sum() for each in found
    ] == [1, 0]


@pytest.mark.parametrize(
    ("choice", "names"),
    [
        (2, ["1s 2S", "2s 2S"]),
        (["1s", "2p"], ["1s 2S", "2p 2Po"]),
        ({"symmetry": "S"}, ["1s 2S", "2s 2S"]),
        ({"below": "30 eV"}, ["1s 2S"]),
    ],
)
def test_channels_by_count_label_symmetry_or_energy(choice, names):
    assert [level.name for level in basis(HE, channels=choice).system.ions] == names


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        (4, "split a degenerate multiplet; use 2 or 5"),
        (["2p 2Po_z"], "part of a degenerate"),
        (["3d"], "matches no"),
    ],
)
def test_impossible_channels_are_explained(choice, message):
    with pytest.raises(InputError, match=message):
        basis(HE, channels=choice)


def test_symmetry_and_the_expansion_centre_change_nothing():
    photons = [18, 25, 40]
    reference = cross_section(SMALL_H2, photons, angle="35 deg")
    plain = cross_section(SMALL_H2 | {"symmetry": False}, photons, angle="35 deg")
    for name in ("sigma", "beta", "dsigma_dOmega"):
        assert plain[name] == pytest.approx(reference[name], rel=1e-6, abs=1e-6)
    moved = cross_section(
        H2_ATOMS | {"basis": "cc-pVDZ", "centre": [0, 0, "0.3 bohr"]}, photons, angle="35 deg"
    )
    assert moved["sigma"] == pytest.approx(reference["sigma"], rel=3.5e-3)


def test_oriented_cross_sections_turn_with_the_molecule():
    turned = SMALL_H2 | {
        "atoms": f"H 1 2 3; H {1 + 1.4 * np.sin(0.5):.12f} 2 {3 + 1.4 * np.cos(0.5):.12f}"
    }
    upright = cross_section(SMALL_H2, [20], angle=["0 rad", "0.3 rad", "90 deg"])["sigma"]
    assert cross_section(turned, [20], angle=["0.5 rad", "0.8 rad"])["sigma"] == pytest.approx(
        upright[:2], rel=1e-6
    )
    assert cross_section(SMALL_H2, [20])["sigma"] == pytest.approx(
        (upright[0] + 2 * upright[2]) / 3
    )
