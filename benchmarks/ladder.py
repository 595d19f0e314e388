"""Each rung of `quality` against measurements, with its cost and its error band."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from benchmarks.accuracy import table, time_row
from benchmarks.common import WORK, Row, distance, run_all
from benchmarks.cross_sections import folding, sigma
from benchmarks.ladder_references import CALIBRATING, LADDER, Points, points_of, run_of
from benchmarks.pages import UNCHANGED, Part, Table
from benchmarks.references import path_of, shipped_config
from hacc_steps.constants import HARTREE_IN_EV
from hacc_steps.pipeline.stages.compute import read_stage
from hacc_steps.pipeline.stores.locations import store_path
from hacc_steps.target.model.recipes import QUALITIES

_ERRORS = Table("validation.md", "ladder", ("Quantity", "Reference", *QUALITIES), naming_columns=2)
_BAND = Table("validation.md", "band", ("Points", *QUALITIES))
_CORRECTIONS = Table("validation.md", "corrections", ("Correction", *QUALITIES))
_COSTS = Table("performance.md", "ladder", ("Cross section", *QUALITIES))
# Stark states are dear for a molecule, so of its references these angles and fields are taken.
_RATES = {
    "Ne": None,
    "Ar": None,
    "CO": ([0, 90, 180], [0.06, 0.09]),
    "O2": ([0], [0.06, 0.1]),
}
_RATE_TARGETS = {"O2": {"atoms": "O 0 0 0; O 0 0 1.21", "unit": "angstrom", "multiplicity": 3}}
_CORRECTED = ("Ne", "Ar", "N2")


def _row(names: list[str], rung: str, cell: str) -> Row:
    return [*names, *(cell if each == rung else UNCHANGED for each in QUALITIES)]


def _run(
    name: str, rung: str, target: dict[str, Any], run: dict[str, Any], cores: int
) -> xr.Dataset:
    """Each job has one thread, so that its time is in core-seconds."""
    name, targets = _run_name(name, rung), {"own": target | {"quality": rung}}
    runs = {name: run | {"target": "own"}}
    return run_all(runs, cores=cores, targets=targets, limits={"threads": 1})[0][name]


def _run_name(name: str, rung: str) -> str:
    return f"{name}_{rung}".replace("+", "_cation").replace("-", "_anion")


def _errors(points: Points) -> str:
    errors = points.errors
    worst, digits = errors[abs(errors).argmax()], 1 if points.is_relative else 2
    return f"{abs(errors).mean():.{digits}f} / {worst:+.{digits}f}" + "%" * points.is_relative


def _coverage(sets: list[Points]) -> str:
    """The mean band and the mean error are both in per cent of the value, or of 1 for beta."""
    covered = np.concatenate([each.is_covered for each in sets])
    band, error = np.hstack([each.in_per_cent for each in sets]).mean(axis=1)
    return f"{covered.mean():.0%}, {band / error:.1f}"


def cross_section(name: str, rung: str, cores: int) -> list[list[Row]]:
    run = run_of(name) | {"convergence": "model"}
    result = _run(name, rung, LADDER[name].target, run, cores)
    sets = points_of(name, result)
    _, minutes, memory = time_row(name, result)
    cost = f"{minutes.split()[0]} min, {memory}"
    return [
        [_row([each.name, each.source], rung, _errors(each)) for each in sets],
        [_row([each.name], rung, _coverage([each])) for each in sets if each.tests_band],
        [_row([f"{name}, {len(run['photon_energy'])} energies"], rung, cost)],
    ]


def corrections(name: str, rung: str, cores: int) -> list[Row]:
    """What the correlation potential changes in the cross section, and the mean shift of pseudo-states."""
    case = LADDER[name]
    usual, without = (
        _run(name + suffix, rung, case.target | more, sigma("own", case.energies), cores)
        for suffix, more in (("_with", {}), ("_without", {"correlation_potential": False}))
    )
    weights = folding(case.energies, (case.energies[0], case.energies[-1]), case.span)[1]
    change = abs(weights @ without.sigma.values / (weights @ usual.sigma.values) - 1).mean()
    key = next(each["key"] for each in usual.attrs["stages"] if each["stage"] == "states")
    ions = read_stage("states", WORK / store_path("states", key)).system.ions
    shift = np.mean([each.correction for each in ions if each.pseudo] or [0]) * HARTREE_IN_EV
    return [
        _row([f"{name}, effect of the correlation potential"], rung, f"{change:.1%}"),
        _row(
            [f"{name}, mean shift of the pseudo-states"],
            rung,
            f"{shift:.1f} eV" if shift else "none",
        ),
    ]


def band(cores: int) -> list[Row]:
    """Of all targets whose parts have been run."""
    rows = []
    for rung in QUALITIES:
        paths = {n: WORK / "results" / _run_name(n, rung) / "cross_section.zarr" for n in LADDER}
        found = {n: points_of(n, xr.open_zarr(p).load()) for n, p in paths.items() if p.exists()}
        for title, is_calibrating in (("The calibrating half", True), ("The other half", False)):
            own = [sets for name, sets in found.items() if (name in CALIBRATING) == is_calibrating]
            sets = [each for sets in own for each in sets if each.tests_band]
            rows += [_row([f"**{title}**"], rung, f"**{_coverage(sets)}**")] if sets else []
    return rows


def static_rates(name: str, rung: str, cores: int) -> list[Row]:
    degrees, fields, rates = table("static_rates", "degrees", "field", "rate", target=name)
    angles, strengths = _RATES[name] or ([0], fields.tolist())
    run = {
        "kind": "static_rate",
        "angle": [f"{each} deg" for each in angles],
        "field": [f"{each} au" for each in strengths],
    }
    target = _RATE_TARGETS.get(name) or LADDER[name].target
    result = _run(f"{name}_rates", rung, target, run, cores)
    kept = np.isin(degrees, angles) & np.isin(fields, strengths)
    at = {"angle": xr.DataArray(np.radians(degrees[kept])), "field": xr.DataArray(fields[kept])}
    ours = result.rate.sel(at, method="nearest").values
    points = Points(f"{name} static rate, {kept.sum()} points", "CCSD", ours, rates[kept][None])
    return [_row([points.name, points.source], rung, _errors(points))]


def hydrogen(rung: str, cores: int) -> list[Row]:
    config = shipped_config("references.yaml", ["h2_21"])
    target = {key: config["targets"]["h2"][key] for key in ("atoms", "unit")}
    result = _run("H2_21", rung, target, {"pulse": config["runs"]["h2_21"]["pulse"]}, cores)
    exact = xr.load_dataset(path_of("h2_21"))
    error = distance(result, exact.assign(dP_dE=exact.dP_dE_enlarged))
    return [_row(["H2 spectrum at 21 nm, L1", "two-electron solver"], rung, f"{error:.1%}")]


PARTS = {
    f"{name}_{rung}": Part((_ERRORS, _BAND, _COSTS), partial(cross_section, name, rung))
    for name in LADDER
    for rung in QUALITIES
}
PARTS |= {
    f"{name}_rates_{rung}": _ERRORS.part(partial(static_rates, name, rung))
    for name in _RATES
    for rung in QUALITIES
}
PARTS |= {
    f"{name}_corrections_{rung}": _CORRECTIONS.part(partial(corrections, name, rung))
    for name in _CORRECTED
    for rung in QUALITIES
}
PARTS |= {f"H2_{rung}": _ERRORS.part(partial(hydrogen, rung)) for rung in QUALITIES}
PARTS["band"] = _BAND.part(band)
