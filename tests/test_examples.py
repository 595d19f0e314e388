"""Every example runs in a reduced form, with its figures, and gives something that can be checked.

The one about whole rungs of the model has no reduced form, and is only planned. That of a chiral
molecule keeps its outermost hole.
"""

import numpy as np
import pytest
import yaml
from campaigns import folder, plan_of, run_plan, single_run
from PIL import Image

from hacc_steps import cli
from hacc_steps.api import workflow_folder
from hacc_steps.results.figures import spectra
from hacc_steps.results.figures.draw import lay_over

EXAMPLES = {path.stem: path for path in (workflow_folder() / "config/examples").glob("*.yaml")}
HE = {"basis": "aug-cc-pVDZ", "ionic_states": 2}
H2 = {"basis": "6-31g", "grid": {"l_max": 2}}
MINIMAL = {"basis": "sto-3g", "grid": {"l_max": 2, "orbital_l_max": 5, "order": 7}}
# One electron among four protons stands in for a chiral molecule.
TWISTED = {
    "atoms": "H 0 .4 0; H 0 -.4 0; H .6 .6 .4; H -.6 -.6 .4",
    "charge": 3,
    "ionic_states": None,
}
FEW = {"points": 4}
SHORT_DRESSING = {"wavelength": "200 nm", "cycles": 1.5}

# What is replaced in all targets of an example, and in its runs. A list goes with a list of pulses.
REDUCED = {
    "absorption": (HE | {"ionic_states": 1}, {"he_absorption": {
        "pulse": [{"delay": FEW | {"start": "-1 fs", "stop": "1 fs"}}, SHORT_DRESSING],
        "absorption": {"photon_energy": {"step": "0.2 eV"}},
    }}),
    "anion": ({"basis": "aug-cc-pVDZ"}, {"hydride_sigma": {"photon_energy": {"points": 11}}}),
    "yields": ({}, {"h_yields": {"pulse": {"wavelength": "300 nm", "fwhm": "1.5 fs"}}}),
    "attoclock": ({}, {"h_attoclock": {"pulse": {"wavelength": "150 nm", "intensity": ["1e14 W/cm2", "2e14 W/cm2"]}}}),
    "averages": ({}, {
        "h_focus": {"pulse": {"wavelength": "60 nm"}, "average": {"intensities": 4}},
        "h_unstabilised": {"pulse": {"wavelength": "60 nm"}, "average": {"phases": 4}},
    }),
    "circular": ({}, {"h_circular": {"pulse": {"wavelength": "60 nm"}, "spectrum": {"momentum": 21}}}),
    "convergence": (HE, {"he_checked": {"pulse": {"cycles": 1}}}),
    "dichroism": (TWISTED | MINIMAL, {"h2o2_gas": {
        "thresholds": None, "photon_energy": {"start": "70 eV", "stop": "80 eV", "step": "10 eV"},
    }}),
    "excited": ({}, {"h_from_2p": {"photon_energy": FEW}, "h_beating": {"pulse": {"delay": {"points": 3}}}}),
    "harmonics": ({}, {"h_harmonics": {"pulse": {"wavelength": "200 nm", "cycles": 2}}}),
    "molecule": (H2, {
        "h2_angles": {"pulse": {"cycles": 2}}, "h2_random": {"pulse": {"cycles": 2}},
        "h2_static": {"field": "0.12 au", "angle": ["0 deg", "90 deg"]},
    }),
    "rabbitt": (HE | {"ionic_states": 1}, {"he_rabbitt": {"pulse": [
        *[{"duration": "4 fs"}] * 3, {"duration": "5 fs", "delay": {"points": 3}},
    ]}}),
    "scan": (HE, {"he_scan": {"channels": [1, 2], "pulse": {"photon_energy": {"points": 2}}}}),
    "spin_orbit": ({"atoms": "Ne", "basis": "6-31g", "ci": {"method": "koopmans"}, "ionic_states": 3}, {
        "kr_sigma": {"photon_energy": {"start": "30 eV", "stop": "40 eV", "step": "5 eV"}},
        "kr_spin": {"pulse": {"photon_energy": "35 eV", "cycles": 2}},
    }),
    "stationary": (HE, {
        "he_sigma": {"photon_energy": {"step": "5 eV"}}, "he_static": {"field": "0.2 au"},
        "he_two_photon": {"photon_energy": "17 eV"},
    }),
    "streaking": (HE | {"ionic_states": 1}, {"he_streaking": {
        "pulse": [{"delay": FEW | {"start": "-0.3 fs", "stop": "0.2 fs"}}, SHORT_DRESSING],
    }}),
    "vibrations": (H2 | {"vibrations": {"points": 3}}, {"d2_bands": {"photon_energy": {"step": "20 eV"}}}),
    "bond_scan": (H2 | {"bond_length": {"step": "0.4 angstrom"}}, {}),
    "zero_point": (MINIMAL, {name: {"photon_energy": {"step": "22 eV"}} for name in ("h3_moving", "h3_at_rest")}),
    "water": (MINIMAL, {"water_xuv": {"pulse": {"cycles": 2}}}),
}  # fmt: skip


def replaced(original, change):
    if isinstance(original, dict) and isinstance(change, dict):
        return original | {key: replaced(original.get(key), each) for key, each in change.items()}
    if isinstance(change, list) and isinstance(change[0], dict):
        return [replaced(*pair) for pair in zip(original, change, strict=True)]
    return change


QUICK = {"anion", "attoclock", "bond_scan", "circular", "dichroism", "harmonics", "stationary"}


@pytest.mark.parametrize(
    "example",
    [pytest.param(n, marks=[] if n in QUICK else pytest.mark.long) for n in sorted(REDUCED)],
)
def test_an_example_runs_and_draws_its_figures(example):
    config, (target, runs) = yaml.safe_load(EXAMPLES[example].read_text()), REDUCED[example]
    change = {"targets": dict.fromkeys(config["targets"], target), "runs": runs}
    for run in config["runs"].values():  # Most of a small run's time goes into its box.
        if "pulse" in run and not {"initial_state", "harmonics", "absorption"} & run.keys():
            run["numerics"] = {"radius": "30 bohr"} | run.get("numerics", {})
    plan = plan_of(replaced(config, change))
    for name, found in run_plan(plan, figures=True).items():
        assert all({"units", "long_name"} <= each.attrs.keys() for each in found.variables.values())
        assert "total_yield" not in found or (found.total_yield > 0).all()
        if "dP_dE" in found:
            integral = found.dP_dE.sum("channel").integrate("energy")
            assert integral.values == pytest.approx(found.total_yield.values, rel=1e-6)
        if "sigma" in found:
            assert (found.sigma > 0).all()
            assert found.partial_sigma.sum("channel").values == pytest.approx(found.sigma.values)
        for figure in plan.results[name].captions:
            with Image.open(folder() / "results" / name / f"{figure}.png") as image:
                assert np.ptp(np.asarray(image.convert("L"))) > 200


def test_the_tutorials_molecule_is_planned_on_two_rungs():
    assert EXAMPLES.keys() - REDUCED.keys() == {"model_band", "chiral"}
    jobs = plan_of(yaml.safe_load(EXAMPLES["model_band"].read_text())).jobs.values()
    # The first look is the comparison of the second run, and is not computed again.
    assert sum(job["stage"] == "cross_section" for job in jobs) == 2


@pytest.mark.long
def test_the_chiral_example_comes_with_its_file_and_shows_a_dichroism():
    cli.main(["init", str(path := folder() / "chiral.yaml"), "--example", "chiral"])
    config = yaml.safe_load(path.read_text())
    assert "low_rank" in {job["stage"] for job in plan_of(config).jobs.values()}
    small = {"quality": None, "basis": "sto-3g", "ionic_states": 1, "exchange": "low_rank"}
    small["grid"] = {"l_max": 5, "max_energy": "25 eV"}
    change = {"targets": {"methyloxirane": small}}
    found = run_plan(plan_of(replaced(config, change)), figures=True)["methyloxirane_gas"]
    assert 0.01 < abs(found.dichroism).max() < 0.5


def test_a_measured_curve_is_laid_over_the_spectrum_with_its_area():
    (folder() / "measured.csv").write_text("E (eV),counts\n10,0\n15,40\n20,80\n25,0\n")
    pulse = {"photon_energy": "30 eV", "intensity": "1e12 W/cm2", "cycles": 3}
    overlay = {"file": "measured.csv", "scale": "match", "label": "$5 detector"}
    plan = plan_of(single_run({"atoms": "H"}, pulse=pulse, overlay=overlay))
    found = run_plan(plan, figures=True)["r"]
    axes = spectra.spectrum(found).axes[0]
    parsed = plan.campaign.runs["r"].points[0].overlay[0]
    lay_over(axes, parsed)
    x, y = (np.asarray(each, float) for each in axes.containers[0].lines[0].get_data())
    inside = found.dP_dE[0].interp(energy=np.linspace(10, 25, 999) / 27.211386)
    assert x.tolist() == [10, 15, 20, 25]
    assert np.trapezoid(y, x) == pytest.approx(float(inside.integrate("energy")), rel=1e-5)
