"""Targets given by their geometry alone: their thresholds and costs, and checks of the numerics."""

from dataclasses import dataclass, field
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import xarray as xr

from benchmarks import cost_model, published
from benchmarks.accuracy import absolute, error_table, relative, table, time_row
from benchmarks.common import TARGETS, Row, pulse, run_all
from benchmarks.pages import Part, Table
from hacc_steps.base.records import Array
from hacc_steps.constants import HARTREE_IN_EV

# In eV. The computed points reach beyond the compared ones by one width of the Gaussian.
_STEP, _RESOLUTION = 0.5, 2.0
_LEVELS = {"target": "own", "kind": "levels", "states": 1}
_SAME_MODEL, PROPERTIES = map(error_table, ("same model", "properties"))
_COSTS = Table(
    "performance.md",
    "geometry",
    ("Run", "All stages", "Peak memory", *cost_model.HEADER),
    is_timed=True,
)


@dataclass
class Case:
    """Geometries in angstrom are those of GW100 (van Setten et al., J. Chem. Theory Comput. 11,
    5665) or of `common.TARGETS`; `published.py` has the sources of the other numbers."""

    atoms: str
    # By source: the file and the column.
    spectra: dict[str, tuple[str, str]] = field(default_factory=dict)
    span: tuple[int, int] = (20, 60)
    more: dict[str, int] = field(default_factory=dict)
    # These are listed, and are no part of the range that the errors are taken from.
    other_spectra: dict[str, tuple[str, str]] = field(default_factory=dict)

    @property
    def target(self) -> dict[str, Any]:
        return {"atoms": self.atoms, "unit": "angstrom", **self.more}

    @property
    def energies(self) -> Array:
        return np.arange(self.span[0] - _RESOLUTION, self.span[1] + _RESOLUTION + _STEP, _STEP)


def _leiden(column: str) -> dict[str, tuple[str, str]]:
    return {"Leiden": ("polyatomic_sigma", column)}


CASES = {
    "Li+": Case("Li", more={"charge": 1}),
    "Na": Case("Na"),
    "He_triplet": Case("He", more={"multiplicity": 3}),
    "Ar_triplet": Case("Ar", more={"multiplicity": 3}),
    "N": Case("N", more={"multiplicity": 4}),
    "Cl": Case("Cl"),
    "Mn": Case("Mn", more={"multiplicity": 6}),
    "Fe": Case("Fe", more={"multiplicity": 5}),
    "Cu": Case("Cu"),
    "Ne": Case(
        "Ne",
        {"Chan": ("ne_sigma", "chan")},
        (25, 100),
        other_spectra={"Berkowitz": ("ne_sigma_berkowitz", "sigma")},
    ),
    "Ar": Case(
        "Ar",
        {
            "Chan": ("ar_sigma", "chan"),
            "Marr and West": ("ar_sigma_marr_west", "Ar_MarrWest"),
            "Berkowitz": ("ar_sigma_berkowitz", "sigma"),
        },
        (20, 100),
    ),
    "HCl": Case("H 0 0 0; Cl 0 0 1.2746", _leiden("HCl")),
    "N2": Case(TARGETS["n2"]["atoms"], {"Chan": ("n2_sigma", "chan_absorption")}),
    "H2O": Case(TARGETS["h2o"]["atoms"], {"Leiden": ("h2o_sigma", "leiden")}),
    "CH4": Case(
        "C 0 0 0; H 0.6276 -0.6275 0.6276; H -0.6276 0.6276 0.6276; H -0.6276 -0.6276 -0.6276;"
        " H 0.6276 0.6276 -0.6276",
        _leiden("CH4"),
    ),
    "NH3": Case(
        "N 0 0 0; H 0 -0.9377 -0.3816; H 0.8121 0.4689 -0.3816; H -0.8121 0.4689 -0.3816",
        _leiden("NH3"),
    ),
    "C2H2": Case("C 0 0 0.6015; C 0 0 -0.6015; H 0 0 1.6615; H 0 0 -1.6615", _leiden("C2H2")),
    "CO": Case("O 0 0 0; C 0 0 1.128", {"Chan": ("co_co2_sigma", "CO")}),
    "CO2": Case(TARGETS["co2"]["atoms"], {"Chan": ("co2_sigma", "chan_absorption")}),
    "OCS": Case("O 0 0 1.1578; C 0 0 0; S 0 0 -1.5601", _leiden("OCS")),
    "CH3OH": Case(
        "C -0.722791 -0.007039 0; O 0.701687 0.011691 0; H -1.022488 -1.059189 0;"
        " H -1.162308 0.455180 -0.888335; H -1.148266 0.468270 0.888264; H 0.990233 0.911667 0",
        _leiden("CH3OH"),
    ),
    "C6H6": Case(
        "C 0 1.399 0; C 1.2115 0.6995 0; C 1.2115 -0.6995 0; C 0 -1.399 0; C -1.2115 -0.6995 0;"
        " C -1.2115 0.6995 0; H 0 2.5 0; H 2.1651 1.25 0; H 2.1651 -1.25 0; H 0 -2.5 0;"
        " H -2.1651 -1.25 0; H -2.1651 1.25 0",
        {"Boechat-Roberty": ("benzene_sigma", "C6H6_abs")},
    ),
}

# These are timed, and have no reference.
OPEN_SHELLS = {
    "O": Case("O", more={"multiplicity": 3}),
    "OH": Case("O 0 0 0; H 0 0 0.97"),
    "NO": Case("N 0 0 0; O 0 0 1.1508"),
    "O2": Case("O 0 0 0; O 0 0 1.2075", more={"multiplicity": 3}),
    "NH2": Case("N 0 0 0; H 0.803 0 0.635; H -0.803 0 0.635"),
    "CH3": Case("C 0 0 0; H 1.079 0 0; H -0.5395 0.93444 0; H -0.5395 -0.93444 0"),
}
_ETHYLENE = Case(
    "C 0 0 0; C 0 0 1.329; H 0.9235 0 -0.5637; H -0.9235 0 -0.5637; H 0.9235 0 1.8927;"
    " H -0.9235 0 1.8927"
)


def sigma(target: str, energies: Any, **more: Any) -> dict[str, Any]:
    return {
        "target": target,
        "kind": "cross_section",
        "photon_energy": [f"{each} eV" for each in energies],
    } | more


def thresholds(result: xr.Dataset) -> Array:
    """In eV, one for each multiplet."""
    energies = np.unique(result.ion_energy.values[~result.is_pseudo_state.values].round(7))
    return (energies - float(result.ground_energy)) * HARTREE_IN_EV


def folding(
    energies: Array, measured: tuple[float, float], span: tuple[int, int]
) -> tuple[Array, Array]:
    """Every eV that is measured, and the Gaussian weights [that eV, energy] of both curves."""
    compared = np.arange(max(span[0], ceil(measured[0])), min(span[1], int(measured[1])) + 1)
    weights = np.exp(-4 * np.log(2) * ((compared[:, None] - energies) / _RESOLUTION) ** 2)
    weights *= (energies >= measured[0]) & (energies <= measured[1])
    return compared, weights / weights.sum(axis=1, keepdims=True)


def smoothed_row(
    name: str, source: str, energies: Array, ours: Any, reference: Array, span: tuple[int, int]
) -> Row:
    compared, weights = folding(energies, (reference[0, 0], reference[0, -1]), span)
    theirs = np.exp(np.interp(energies, reference[0], np.log(reference[1])))
    name = f"{name}, {span[0]}-{compared[-1]} eV"
    return relative(name, source, weights @ np.asarray(ours), weights @ theirs, compared)


def _alone(case: Case, run: dict[str, Any], cores: int) -> xr.Dataset:
    """Each stage has its own process, and so its own peak of memory."""
    limits = {"batch_seconds": 0, "threads": 1}
    return run_all({"own": run}, cores=cores, targets={"own": case.target}, limits=limits)[0]["own"]


def _with_cost(name: str, case: Case, run: dict[str, Any], cores: int) -> tuple[xr.Dataset, Row]:
    result = _alone(case, run, cores)
    ratios = cost_model.ratios({"targets": {"own": case.target}, "runs": {"own": run}})
    return result, time_row(name, result) + ratios


def _dense_sigma(name: str, case: Case, cores: int) -> tuple[xr.Dataset, Row]:
    name = f"{name}, {len(case.energies)} photon energies"
    return _with_cost(name, case, sigma("own", case.energies), cores)


def ethylene(cores: int) -> list[Row]:
    """A strong pulse on a polyatomic molecule. It is timed, and has no reference."""
    run = {"target": "own", "pulse": pulse(800, 5e13, 2), "angle": "45 deg"}
    return [_with_cost("C2H4 at 45°, 800 nm, 5e13 W/cm², `cycles: 2`", _ETHYLENE, run, cores)[1]]


def open_shell(name: str, cores: int) -> list[Row]:
    return [_dense_sigma(name, OPEN_SHELLS[name], cores)[1]]


def from_geometry(name: str, cores: int) -> tuple[list[Row], ...]:
    case = CASES[name]
    if not case.spectra:
        return _ionization_rows(name, _alone(case, _LEVELS, cores)), []
    result, cost = _dense_sigma(name, case, cores)
    return _ionization_rows(name, result), [cost]


def _ionization_rows(name: str, result: xr.Dataset) -> list[Row]:
    source, values = published.IONIZATION_ENERGIES[name]
    ours = thresholds(result)[: len(values)]
    rows = [absolute(f"{name} first ionization energy", source, ours[0], values[0], "eV")]
    if values[1:]:
        rows.append(
            absolute(f"{name} higher ionization energies", source, ours[1:], values[1:], "eV")
        )
    return rows


def polarizability(name: str, cores: int) -> list[Row]:
    ours, measured = (
        _alone(CASES[name], _LEVELS, cores).polarizability,
        published.POLARIZABILITIES[name],
    )
    return [relative(f"{name} polarizability", "measured", ours, measured)]


def hydrogen_ion(cores: int) -> list[Row]:
    rows = []
    for distance in (2, 4, 9):
        energies, *exact = table(
            "h2plus_sigma", "photon_eV", "parallel", "perpendicular", R=str(distance)
        )
        target = {"atoms": f"H 0 0 0; H 0 0 {distance}", "unit": "bohr", "charge": 1}
        run = sigma("own", energies, angle=["0 deg", "90 deg"])
        ours = run_all({"sigma": run}, cores=cores, targets={"own": target})[0]["sigma"].sigma
        name = f"H2+ at {distance} bohr, both orientations, 40-300 eV"
        rows.append(relative(name, "exact", ours, exact, energies))
    return rows


# By channel: the target in ePolyScat's basis (for CH4, one size smaller), and its threshold in eV.
_STATIC_EXCHANGE = {
    "Ar 3p": ({"atoms": "Ar", "basis": "6-311G", "ionic_states": 3}, "2Po", 15.759),
    "N2 3sigma_g": (
        {"atoms": "N 0 0 0; N 0 0 1.09768", "basis": "aug-cc-pVTZ", "ionic_states": 3},
        "2Sigma_g+",
        15.581,
    ),
    "CH4 1t2": (
        {
            "atoms": CASES["CH4"].atoms.replace("6276", "62547").replace("6275", "62547"),
            "basis": "aug-cc-pVTZ",
            "ionic_states": 3,
        },
        "2T2",
        14.2,
    ),
}


def static_exchange(cores: int, channels: Any = _STATIC_EXCHANGE, **keys: str) -> list[Row]:
    """One Koopmans multiplet, at the same ionization energy."""
    rows = []
    for channel in channels:
        target, term, threshold = _STATIC_EXCHANGE[channel]
        energies, length, beta = table(
            "epolyscat_static_exchange", "photon_eV", "sigma_L", "beta_L", channel=channel
        )
        run = sigma(
            "own", energies, channels={"symmetry": term}, thresholds={term: f"{threshold} eV"}
        )
        target = target | {"unit": "angstrom", "ci": {"method": "koopmans"}} | keys
        result = run_all({"sigma": run}, cores=cores, targets={"own": target})[0]["sigma"]
        name = f"{channel}, one Koopmans channel, {energies[0]:.0f}-{energies[-1]:.0f} eV"
        rows += [
            relative(name, "ePolyScat", result.sigma, length, energies),
            absolute(f"{channel}, its beta", "ePolyScat", result.beta[0], beta, "", energies),
        ]
    return rows


PARTS = {
    "H2+": _SAME_MODEL.part(hydrogen_ion),
    "static_exchange": _SAME_MODEL.part(static_exchange),
    **{name: Part((PROPERTIES, _COSTS), partial(from_geometry, name)) for name in CASES},
    **{
        f"{name}_polarizability": PROPERTIES.part(partial(polarizability, name))
        for name in published.POLARIZABILITIES
    },
    **{name: _COSTS.part(partial(open_shell, name)) for name in OPEN_SHELLS},
    "C2H4_pulse": _COSTS.part(ethylene),
}
