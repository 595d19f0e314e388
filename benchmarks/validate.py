"""Compare default settings with published values: `python -m benchmarks.validate [atoms molecules]`."""

import sys
from typing import Any

import numpy as np
import xarray as xr
import yaml
from scipy.special import loggamma

from benchmarks import published
from benchmarks.common import ROOT, Row, pulse, run_all, write_table
from hacc_steps.constants import HARTREE_IN_EV, TIME_IN_FS

HEADER = ["Quantity", "Reference", "Largest deviation", "Target", "Met"]


def absolute(name: str, source: str, ours: Any, theirs: Any, limit: float, unit: str) -> Row:
    deviations = np.ravel(ours) - np.ravel(theirs)
    worst, unit = deviations[abs(deviations).argmax()], unit if unit == "%" else f" {unit}"
    return [
        name,
        source,
        f"{worst:+.2g}{unit}",
        f"{limit:g}{unit}",
        "yes" if abs(worst) <= limit else "**no**",
    ]


def relative(name: str, source: str, ours: Any, theirs: Any, limit: float) -> Row:
    return absolute(name, source, 100 * np.ravel(ours) / np.ravel(theirs), 100, limit, "%")


def sigma(target: str, energies: Any, **more: Any) -> dict[str, Any]:
    return {
        "target": target,
        "kind": "cross_section",
        "photon_energy": [f"{each} eV" for each in energies],
    } | more


def rates(target: str, fields: Any, *angles: int) -> dict[str, Any]:
    fields = [f"{each} au" for each in fields]
    return {
        "target": target,
        "kind": "static_rate",
        "field": fields,
        "angle": [f"{each} deg" for each in angles],
    }


def sigma_row(
    name: str, source: str, result: xr.Dataset, table: dict[Any, float], limit: float
) -> Row:
    span = f"{name}, {min(table):.0f}-{max(table):.0f} eV"
    return relative(span, source, result.sigma.values, list(table.values()), limit)


def thresholds(result: xr.Dataset) -> Any:
    return (
        np.unique(result.ion_energy.values[~result.is_pseudo_state.values].round(9))
        - float(result.ground_energy)
    ) * HARTREE_IN_EV


def resonance_rows(
    name: str, source: str, result: xr.Dataset, values: Any, limits: tuple[float, float]
) -> list[Row]:
    state = result.isel(
        state=int(abs(result.energy.where(result.term == "1Po") + 0.69).argmin("state"))
    )
    return [
        absolute(
            f"He 2s2p position, {name}", source, state.energy, values[0], limits[0], "hartree"
        ),
        relative(f"He 2s2p width, {name}", source, state.width, values[1], limits[1]),
    ]


def continuum_delay(k: float, omega: float) -> float:
    """The long-range model of Dahlstrom et al., Chem. Phys. 414, 53, for a residual charge of one."""

    def phase(kappa: float) -> complex:
        x = 1 / kappa - 1 / k
        log = (
            1j / kappa * np.log(2 * kappa)
            - 1j / k * np.log(2 * k)
            - 1j * x * np.log(abs(kappa - k))
        )
        correction = 1 + 1j * (kappa - k) * (kappa**2 + k**2) / (2 * kappa**2 * k**2) / (1 + 1j * x)
        return complex(np.exp(log + loggamma(2 + 1j * x)) * correction)

    emission, absorption = (phase(np.sqrt(k * k + 2 * sign * omega)) for sign in (1, -1))
    return float(np.angle(emission / absorption) / (2 * omega))


def rabbitt_row(result: xr.Dataset, wigner: xr.Dataset) -> Row:
    omega, attoseconds = 1.55 / HARTREE_IN_EV, 1000 * TIME_IN_FS
    momenta = np.sqrt(2 * result.sideband.values)
    expected = wigner.wigner_delay.values[0] + [continuum_delay(k, omega) for k in momenta]
    measured = result.sideband_delay.values
    source = "Wigner delay + continuum-continuum model"
    return absolute(
        "He RABBITT delay, sidebands 28 and 30",
        source,
        measured * attoseconds,
        expected * attoseconds,
        10,
        "as",
    )


def atoms() -> list[Row]:
    p, near = published, {"kind": "levels", "near": "-0.693 hartree"}
    rabbitt = yaml.safe_load((ROOT / "config/examples/rabbitt.yaml").read_text())["runs"][
        "he_rabbitt"
    ]
    # The model of the continuum-continuum delay holds for fast electrons only.
    for harmonic, order in zip(rabbitt["pulse"], (27, 29, 31), strict=False):
        harmonic["photon_energy"] = f"{1.55 * order} eV"
    rabbitt["sidebands"] = ["18.83 eV", "21.93 eV"]
    r, _ = run_all(
        {
            **{
                f"h_{nm}": {"target": "h", "pulse": pulse(nm, 1e14), "harmonics": True}
                for nm in p.H_YIELDS
            },
            "he_21": {"target": "he", "pulse": pulse(21, 1e15), "channels": [1, 5]},
            "he_400": {"target": "he", "pulse": pulse(400, 3e14), "channels": 1},
            "he_sigma": sigma("he", p.HE_SIGMA),
            "he_sigma_pseudo": sigma("he_pseudo", p.HE_SIGMA),
            "he_sigma_exact": sigma("he", p.HE_SIGMA, method="two_electron"),
            "he_sigma_pulse": sigma("he", list(p.HE_SIGMA)[1::2], route="pulse"),
            "he_two_photon": sigma("he", p.HE_TWO_PHOTON, photons=2),
            "he_levels": {"target": "he"} | near,
            "he_levels_pseudo": {"target": "he_pseudo"} | near,
            "he_static": rates("he", p.HE_RATES, 0),
            "he_rabbitt": rabbitt | {"channels": 1},
            "he_wigner": sigma("he", [43.4, 46.5], channels=1),
            "be_ion": sigma("be_tz", [30]),
            "be_sigma": sigma("be", p.BE_SIGMA),
            "li_sigma": sigma("li", p.LI_SIGMA),
            "ne_sigma": sigma("ne", p.NE_SIGMA),
            "ar_sigma": sigma("ar", np.arange(42, 70, 0.5)),
        }
    )
    model, hacc = "independent solver of the same model", "published haCC(5)"
    emission = r["h_800"].sum("xyz").sel(harmonic_energy=slice(0.5, 0.5 + 3.17 * 0.2196))
    mismatch = abs(emission.harmonic_spectrum - emission.harmonic_spectrum_from_acceleration).sum()
    levels = thresholds(r["be_ion"])
    return [
        *(
            relative(f"H yield, {nm} nm", "SCID-TDSE", r[f"h_{nm}"].total_yield, y, 2)
            for nm, y in p.H_YIELDS.items()
        ),
        relative(
            "H harmonics from the dipole, 800 nm plateau (L1)",
            "from the acceleration",
            1 + mismatch / emission.harmonic_spectrum.sum(),
            1,
            10,
        ),
        relative(
            "He yield, 21 nm, 1 and 5 channels",
            model,
            r["he_21"].total_yield,
            [2.374e-2, 2.554e-2],
            3,
        ),
        relative("He yield, 400 nm, 1 channel", model, r["he_400"].total_yield, 1.01e-4, 8),
        sigma_row("He cross section, 5 channels", "Samson", r["he_sigma"], p.HE_SIGMA, 5),
        sigma_row("He cross section, pseudo-states", "Samson", r["he_sigma_pseudo"], p.HE_SIGMA, 2),
        sigma_row(
            "He cross section, two-electron solver", "Samson", r["he_sigma_exact"], p.HE_SIGMA, 2
        ),
        absolute(
            "He ground state, two-electron solver",
            "exact",
            r["he_sigma_exact"].ground_energy,
            -2.903724,
            5e-4,
            "hartree",
        ),
        relative(
            "He cross section from a flat-top pulse",
            "the resolvent",
            r["he_sigma_pulse"].sigma,
            r["he_sigma"].sigma[1::2],
            1,
        ),
        sigma_row(
            "He two-photon cross section",
            "Mihelic and Horvat",
            r["he_two_photon"],
            p.HE_TWO_PHOTON,
            7,
        ),
        *resonance_rows("5 channels", model, r["he_levels"], (-0.68868, 1.61e-3), (5e-4, 5)),
        *resonance_rows("pseudo-states", "published", r["he_levels_pseudo"], p.HE_2S2P, (1e-3, 3)),
        relative(
            "He static rate, 0.08-0.2 au", hacc, r["he_static"].rate, list(p.HE_RATES.values()), 5
        ),
        rabbitt_row(r["he_rabbitt"], r["he_wigner"]),
        absolute(
            "Be+ levels, aug-cc-pVTZ",
            "the haCC paper",
            levels[1:] - levels[0],
            p.BE_ION_LEVELS,
            0.05,
            "eV",
        ),
        sigma_row("Be cross section", "Verner", r["be_sigma"], p.BE_SIGMA, 15),
        sigma_row("Li cross section", "Verner", r["li_sigma"], p.LI_SIGMA, 15),
        sigma_row("Ne cross section", "Chan", r["ne_sigma"], p.NE_SIGMA, 15),
        absolute(
            "Ar Cooper minimum", "49 eV", r["ar_sigma"].sigma.idxmin() * HARTREE_IN_EV, 49, 5, "eV"
        ),
    ]


def molecules() -> list[Row]:
    p, hacc = published, "published haCC(5)"
    tables = {"n2": p.N2_SIGMA, "h2o": p.H2O_SIGMA, "co2": p.CO2_SIGMA, "co": {30: 0.0}}
    r, _ = run_all(
        {
            "h2_static": rates("h2", p.H2_RATES, 0, 90),
            "n2_static": rates("n2", p.N2_RATES, 0, 45, 90),
            "n2_shape": sigma("n2", np.arange(20, 40, 0.5)),
            **{f"{name}_sigma": sigma(name, table) for name, table in tables.items()},
        }
    )
    n2_rates, their_rates = r["n2_static"].rate.values, np.array(list(p.N2_RATES.values()))
    peak = (
        r["n2_shape"].partial_sigma[0].rolling(photon_energy=7, center=True).median().idxmax()
        * HARTREE_IN_EV
    )
    return [
        absolute(
            "H2 ionization potential",
            "exact",
            r["h2_static"].ionization_potential[0, 0],
            0.604492,
            0.0011,
            "hartree",
        ),
        relative(
            "H2 static rate, 0.06-0.12 au, both orientations",
            hacc,
            r["h2_static"].rate,
            list(p.H2_RATES.values()),
            5,
        ),
        *(
            absolute(
                f"{name.upper()} ionization energies",
                "near-full CI" if name == "h2o" else "measured",
                thresholds(r[f"{name}_sigma"]),
                values,
                0.4,
                "eV",
            )
            for name, values in p.IONIZATION_ENERGIES.items()
        ),
        relative("N2 static rate, 0.05-0.1 au", hacc, n2_rates, their_rates, 30),
        relative(
            "N2 static rate, angular shape",
            hacc,
            n2_rates / n2_rates[:, :1],
            their_rates / their_rates[:, :1],
            15,
        ),
        absolute("N2 3 sigma_g shape resonance", "29 eV", peak, 29, 3, "eV"),
        *(
            sigma_row(
                f"{name.upper()} cross section",
                "Leiden" if name == "h2o" else "Chan",
                r[f"{name}_sigma"],
                tables[name],
                20,
            )
            for name in ("n2", "h2o", "co2")
        ),
    ]


if __name__ == "__main__":
    for part in (atoms, molecules):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            write_table("validation.md", part.__name__, HEADER, part())
