"""A cross section at one photon energy is the same whichever others are listed."""

import numpy as np
import pytest
import xarray as xr
from campaigns import jobs_of, result
from features import MOLECULE

from hacc_steps.results.ensembles.joining import join_photon_energies
from hacc_steps.results.observables import registry

HELIUM = {"atoms": "He", "quality": "standard", "basis": "cc-pVDZ"}


def assert_alone_is_the_same(target, energies, alone, **keys):
    listed = result(target, kind="cross_section", photon_energy=energies, **keys)
    assert listed.photon_energy_eV.values == pytest.approx([float(e[:-3]) for e in energies])
    for place in alone:
        single = result(target, kind="cross_section", photon_energy=energies[place], **keys)
        for name, values in single.data_vars.items():
            if "photon_energy" in values.dims:
                found = listed[name].isel(photon_energy=[place]).values
                assert found * 1.0 == pytest.approx(values.values * 1.0, rel=1e-6, abs=1e-9), name


@pytest.mark.long
def test_an_atom_keeps_its_values_beside_faster_electrons():
    assert_alone_is_the_same(HELIUM, ["130 eV", "52 eV", "70 eV", "30 eV", "100 eV"], [1, 2, 3])


@pytest.mark.long
@pytest.mark.parametrize(
    ("target", "keys"),
    [
        ({}, {"average": {"resolution": "3 eV"}, "ensemble": {"alignment": 1}}),
        ({"vibrations": {"points": 3}}, {}),
    ],
)
def test_a_molecule_keeps_its_averages_beside_faster_electrons(target, keys):
    energies = ["80 eV", "25 eV", "55 eV"]
    assert_alone_is_the_same(MOLECULE | target, energies, [1], channels=1, **keys)


def test_each_step_of_energy_is_one_calculation_which_other_lists_share():
    low, high, both = (
        jobs_of("cross_section", HELIUM, kind="cross_section", photon_energy=each)
        for each in (["30 eV", "60 eV"], ["70 eV", "120 eV"], ["70 eV", "30 eV", "120 eV", "60 eV"])
    )
    assert len(low) == len(high) == 1 and both == low | high


def test_a_channel_keeps_its_name_where_an_opened_shell_renames_it():
    def part(photons, ground, thresholds):
        sigma = np.outer(np.arange(len(thresholds)) + 1, photons)
        variables = {
            "ground_energy": ground,
            "ion_energy": ("channel", ground + np.array(list(thresholds.values()))),
            "is_pseudo_state": ("channel", [False] * len(thresholds)),
            "partial_sigma": (("channel", "photon_energy"), sigma),
        }
        return xr.Dataset(variables, {"channel": list(thresholds), "photon_energy": photons})

    low = part([0.6], -300.0, {"5s2 5p5 2Po_z": 0.45})
    high = part([3.0, 1.0], -300.5, {"4d10 5s2 5p5 2Po_z": 0.46, "4d9 5s2 5p6 2D_z2": 2.5})
    quantities = registry.quantities(registry.observables())
    joined = join_photon_energies([low, high], [[1], [0, 2]], quantities)
    assert joined.channel.values.tolist() == ["5s2 5p5 2Po_z", "4d9 5s2 5p6 2D_z2"]
    assert joined.partial_sigma.values.tolist() == [[3.0, 0.6, 1.0], [6.0, 0.0, 2.0]]
    assert (joined.ion_energy - joined.ground_energy).values == pytest.approx([0.45, 2.5])
