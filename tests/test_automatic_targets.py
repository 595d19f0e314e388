"""Atoms and molecules given by their geometry alone, through all stages, against measurements.

The tolerances are about twice today's errors, or less where those are large. The sources of the
references are in `benchmarks/published.py` and at the top of each file in `benchmarks/tables`.
"""

import numpy as np
import pytest
from campaigns import result

from benchmarks.accuracy import table
from benchmarks.published import IONIZATION_ENERGIES, POLARIZABILITIES
from hacc_steps.constants import HARTREE_IN_EV

TARGETS = {
    "Ne": {"atoms": "Ne"},
    "Ar": {"atoms": "Ar"},
    "N2": {"atoms": "N 0 0 0; N 0 0 1.1007", "unit": "angstrom"},
    "H2O": {"atoms": "O 0 0 0; H 0.9591 0 0; H -0.2373 0.9293 0", "unit": "angstrom"},
}
# The photon energies in eV, and the file and the column of the measured cross section.
MEASURED = {
    "Ne": (range(24, 101, 4), "ne_sigma", "chan"),
    "Ar": (range(20, 101, 4), "ar_sigma_berkowitz", "sigma"),
    "N2": (range(20, 61, 4), "n2_sigma", "chan_absorption"),
    "H2O": (range(20, 61, 4), "h2o_sigma", "leiden"),
}


def long(*case):
    return pytest.param(*case, marks=pytest.mark.long)


def cross_section(name, photons=None):
    energies = [f"{each} eV" for each in photons or MEASURED[name][0]]
    return result(TARGETS[name], kind="cross_section", photon_energy=energies)


def sigma_errors(name, photons, file, column):
    measured = np.interp(photons, *table(file, "photon_eV", column))
    return abs(cross_section(name, photons).sigma.values / measured - 1)


@pytest.mark.parametrize(
    ("name", "mean", "worst"),
    [("Ne", 0.12, 0.19), long("Ar", 0.12, 0.38), long("N2", 0.08, 0.15), long("H2O", 0.04, 0.13)],
)
def test_cross_sections(name, mean, worst):
    """Nothing is smoothed, so the worst point may lie on a false resonance."""
    errors = sigma_errors(name, *MEASURED[name])
    assert errors.mean() < mean
    assert errors.max() < worst


@pytest.mark.parametrize(
    ("name", "electronvolts"), [("Ne", 0.12), long("Ar", 0.06), long("N2", 0.25), long("H2O", 0.06)]
)
def test_ionization_energies(name, electronvolts):
    found, expected = cross_section(name), IONIZATION_ENERGIES[name][1]
    thresholds = (found.ion_energy - found.ground_energy)[~found.is_pseudo_state] * HARTREE_IN_EV
    by_multiplet = np.unique(thresholds.round(4))
    assert by_multiplet[: len(expected)] == pytest.approx(expected, abs=electronvolts)


@pytest.mark.parametrize(
    ("name", "tolerance"), [("Ne", 0.01), long("Ar", 0.015), long("N2", 0.045)]
)
def test_polarizabilities(name, tolerance):
    found = result(TARGETS[name], kind="levels", states=1).polarizability.item()
    assert found == pytest.approx(POLARIZABILITIES[name], rel=tolerance)


@pytest.mark.long
def test_argon_falls_towards_its_cooper_minimum_and_recovers_beyond_it():
    """The fall needs the correlation potential, and the recovery the second order of responses."""
    assert sigma_errors("Ar", range(20, 35, 2), "ar_sigma", "chan").max() < 0.08
    assert sigma_errors("Ar", range(80, 101, 4), "ar_sigma_berkowitz", "sigma").max() < 0.08


@pytest.mark.parametrize(
    ("name", "photons", "is_expected"),
    [
        ("Ne", None, False),
        long("N2", None, False),
        long("H2O", None, False),
        long("Ar", range(20, 35, 2), False),
        long("Ar", [54], True),
    ],
)
def test_only_a_cooper_minimum_warns_of_the_channels_that_are_left_out(name, photons, is_expected):
    """At 54 eV, argon's cross section is a third below that of Chan et al."""
    warnings = cross_section(name, photons).warnings
    assert any("deep minimum" in each for each in warnings) == is_expected


def test_hydrogen_molecule():
    """The nuclei are at rest, so the doubly excited states from 27 to 39 eV are sharper than measured."""
    target = {"atoms": "H 0 0 0; H 0 0 1.4", "unit": "bohr"}
    photons, measured = table("h2_sigma_samson1994", "photon_eV", "sigma_Mb")
    found = result(target, kind="cross_section", photon_energy=[f"{each} eV" for each in photons])
    errors = abs(found.sigma.values / measured - 1)
    assert errors[photons < 27].max() < 0.06
    assert errors.mean() < 0.09 and errors.max() < 0.4
    # The exact curves: benchmarks/tables/h2_h2plus_curves.csv.
    assert found.ionization_potential.item() == pytest.approx(0.604492, abs=1e-3)
