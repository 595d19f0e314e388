"""The error band of the model: what it is compared with, and what it covers."""

import numpy as np
import pytest
import xarray as xr
from campaigns import jobs_of, light, plan_of, result, single_run

from benchmarks.accuracy import table
from hacc_steps import InputError
from hacc_steps.results.ensembles.matching import with_levels_of
from hacc_steps.results.ensembles.model_error import FACTORS, Comparison, add_model_band
from hacc_steps.results.figures import stationary
from hacc_steps.results.observables import cross_section, rabbitt, registry, static_rate

SIGMA = {"kind": "cross_section", "photon_energy": "30 eV"}
NEON = {"atoms": "Ne"}


@pytest.mark.parametrize(
    ("own", "other"),
    [
        ({"quality": "high", "ci": {"size": 800000}}, "standard"),
        ({}, "quick"),
        ({"quality": "quick"}, "standard"),
        ({"basis": "6-31g", "ionic_states": 3, "coupled_cluster": False}, "standard"),
    ],
)
def test_the_comparison_is_the_plain_run_on_the_neighbouring_rung(own, other):
    keys = SIGMA | {"channels": 3, "thresholds": {"2Po": "21.6 eV"}}
    both = jobs_of("cross_section", NEON | own, convergence="model", **keys)
    alone = jobs_of("cross_section", NEON | own, **keys)
    assert both == alone | jobs_of("cross_section", NEON | {"quality": other}, **SIGMA)


def test_all_is_both_studies_and_another_word_is_refused():
    numerical, model, both = (
        jobs_of("cross_section", NEON, convergence=each, **SIGMA)
        for each in ("yes", "Model", "all")
    )
    assert both == numerical | model and len(both) == len(numerical) + 1
    with pytest.raises(InputError, match="convergence: should be true, false, model or all"):
        jobs_of("cross_section", NEON, convergence="rung", **SIGMA)


def test_a_comparison_that_is_too_large_is_refused_by_the_plan():
    small = {"atoms": "N 0 0 0; N 0 0 2", "unit": "bohr", "basis": "sto-3g", "ionic_states": 1}
    small["ci"] = {"method": "koopmans"}
    jobs = plan_of(single_run(small, **SIGMA)).jobs.values()
    limits = {"limits": {"hours": (1 + max(job.get("seconds", 0) for job in jobs)) / 3600}}
    with pytest.raises(InputError, match="compared with quality: standard, and there the"):
        plan_of(single_run(small, convergence="model", **SIGMA) | limits)


def test_one_electron_has_no_model_error():
    found = result({"atoms": "H"}, pulse=light(25, 1e13, 2), convergence="model")
    errors = [name for name in found.data_vars if name.endswith("_error")]
    assert {"dP_dE_model_error", "beta_model_error"} < set(errors) and not found.warnings
    assert not any(found[name].any() for name in errors)


def by_hand(thresholds, ground, **variables):
    common = {
        "ground_energy": ground,
        "initial_energy": ground,
        "ion_energy": ("channel", ground + np.array(list(thresholds.values()))),
        "is_pseudo_state": ("channel", [False] * len(thresholds)),
    }
    return xr.Dataset(common | variables, {"channel": list(thresholds)}, {"scan": []})


def banded(observable, own, other, fields=()):
    comparison = Comparison("high", "the other", 10, [list(fields)])
    return add_model_band(own, other, comparison, registry.quantities([observable.OBSERVABLE]))


def test_a_main_line_is_matched_across_a_satellite_that_the_other_rung_lacks():
    own = {"1 2Sg": 0.57, "2 2Sg": 1.08, "3 2Sg": 1.39}
    own = by_hand(own, -109.4, partial_sigma=("channel", [8.0, 0.5, 2.0]))
    other = {"1 2Sg": 0.58, "1 2Su": 1.08, "2 2Sg": 1.41}
    other = by_hand(other, -109.1, partial_sigma=("channel", [8.0, 0.5, 2.6]))
    (warning,) = banded(cross_section, own, other)
    assert "lacks the channels 2 2Sg," in warning
    apart, _, floor = FACTORS["high"]
    expected = np.hypot([0, 0.5, 0.6 * apart], floor * own.partial_sigma.values)
    assert own.partial_sigma_model_error.values == pytest.approx(expected)


def test_a_phase_is_compared_the_short_way_round():
    own, other = (by_hand({"1s 2S": 0.9}, -2.9, sideband_phase=each) for each in (3.1, -3.1))
    banded(rabbitt, own, other)
    assert 0.04 < own.sideband_phase_model_error < 0.2


def test_levels_are_matched_below_their_thresholds_and_by_their_terms():
    def levels(threshold, terms, bindings):
        return xr.Dataset(
            {
                "ionization_potential": threshold,
                "term": ("state", terms),
                "excitation_energy": ("state", threshold - np.array(bindings)),
            }
        )

    own = levels(0.90, ["1Po", "1D", "1Po"], [0.055, 0.055, 0.031])
    other = levels(0.92, ["1Po", "1Po", "1Po"], [0.124, 0.056, 0.031])
    found = with_levels_of(own, other).excitation_energy.values
    assert found == pytest.approx([0.864, np.nan, 0.889], nan_ok=True)


def test_a_tunnelling_rate_has_the_error_of_a_tenth_of_an_ev_in_its_threshold():
    def rate(binding):
        return np.exp(-2 * (2 * binding) ** 1.5 / (3 * 0.04))

    own, other = (by_hand({"3p 2Po": 0.58}, -527.0, rate=rate(0.58)) for _ in range(2))
    (warning,) = banded(static_rate, own, other, [(0.04, 0.0)])
    assert "gives the same result" in warning
    shifted = np.log(rate(0.58 - 0.05 / 27.2114) / rate(0.58 + 0.05 / 27.2114))
    expected = np.hypot(shifted, FACTORS["high"].floor)
    assert float(own.rate_model_error / own.rate) == pytest.approx(expected, rel=1e-3)


@pytest.mark.long
def test_the_band_of_a_crude_helium_covers_the_measurement():
    photons, measured = table("he_sigma_samson1994", "photon_eV", "sigma_Mb")
    photons, measured = photons[photons < 55], measured[photons < 55]
    crude = {"atoms": "He", "basis": "6-31g", "ci": {"method": "koopmans"}}
    keys = {"kind": "cross_section", "convergence": "model"}
    found = result(crude, photon_energy=[f"{each} eV" for each in photons], **keys)
    error, band = abs(found.sigma.values - measured), found.sigma_model_error.values
    assert (error < band + 0.02 * measured).all() and band.mean() < 3 * error.mean()
    alone = result(crude, photon_energy=f"{photons[-1]} eV", **keys)
    assert alone.sigma_model_error.item() == pytest.approx(band[-1], rel=1e-5)
    found["sigma_error"] = 0.01 * found.sigma
    model, numerical = stationary.cross_section(found).axes[0].collections
    assert model.get_linewidth() > numerical.get_linewidth()
