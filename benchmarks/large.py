"""Molecules that need low-rank exchange: their errors, their convergence and their costs."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from benchmarks.accuracy import absolute, relative, table, table_rows, time_row
from benchmarks.common import WORK, Row, run_all
from benchmarks.cost_model import finished
from benchmarks.cross_sections import CASES, folding, sigma, static_exchange, thresholds
from benchmarks.pages import Part, Table
from hacc_steps.base.records import Array
from hacc_steps.constants import HARTREE_IN_EV

_COLUMNS = ("Quantity", "Reference", "Points", "Mean error", "Worst error")
_ERRORS, _MODELS, _CONVERGENCE = (
    Table("large.md", marker, _COLUMNS, naming_columns=2)
    for marker in ("errors", "small molecules", "convergence")
)
_COSTS = Table("large.md", "costs", ("Run", "All stages", "Peak memory", "Planned time, memory"))
_ENERGIES, _MORE_L = 60, 3
# The convergence in l is tried at every tenth energy.
_SAMPLED = slice(3, None, 10)
# In angstrom: half a carbon bond along the chain and across it, and a hydrogen across and above it.
_ALONG, _ACROSS, _H_ACROSS, _H_ABOVE = 1.268, 0.425, 0.63, 0.89


@dataclass
class Large:
    quality: str
    span: tuple[float, float]  # In eV.
    is_chiral: bool = False
    tries_l: bool = False
    first_threshold: dict[str, float] = field(default_factory=dict)


# The thresholds are those of the GW100 set (van Setten et al., J. Chem. Theory Comput. 11, 5665).
_LARGE = {
    "CF4": Large("standard", (17, 62), first_threshold={"measured": 16.2}),
    "SF6": Large("standard", (17, 62)),
    "C2H4": Large("standard", (16, 130)),
    "methyloxirane": Large("standard", (11, 25), is_chiral=True, tries_l=True),
    "ethanol": Large("standard", (11, 40), first_threshold={"CCSD(T)": 10.69}),
    "uracil": Large("quick", (10, 30), tries_l=True, first_threshold={"CCSD(T)": 9.483}),
    "naphthalene": Large("quick", (10, 30), tries_l=True),
    "fenchone": Large("quick", (9, 22), is_chiral=True, tries_l=True),
}


def _atoms(name: str) -> str:
    return next(row["atoms"] for row in table_rows("large_geometries") if row["molecule"] == name)


def _run(name: str, target: dict[str, Any], energies: Array, cores: int) -> xr.Dataset:
    return _result(name, target, sigma("own", energies), cores)


def _result(name: str, target: dict[str, Any], run: dict[str, Any], cores: int) -> xr.Dataset:
    """Each job has one thread and its own process, and so its own time and memory."""
    runs, targets = {"own": run | {"target": "own"}}, {"own": target | {"unit": "angstrom"}}
    limits = {"batch_seconds": 0, "threads": 1}
    return run_all(runs, WORK / "large" / name, cores, targets, limits)[0]["own"]


def _cost(name: str, title: str, result: xr.Dataset) -> Row:
    keys = [each["key"] for each in result.attrs["stages"]]
    jobs = finished(WORK / "large" / name / "results" / "cache", keys)
    time = sum(each.expected_seconds for each in jobs) / sum(each.seconds for each in jobs)
    memory = max(each.expected_gigabytes for each in jobs) / max(each.gigabytes for each in jobs)
    return [*time_row(title, result), f"{time:.1f}, {memory:.1f}"]


def _against_measured(name: str, source: str, result: xr.Dataset, reference: Array) -> list[Row]:
    """Both curves at a resolution of 2 eV."""
    energies = result.photon_energy.values * HARTREE_IN_EV
    compared, weights = folding(energies, (reference[0, 0], reference[0, -1]), (20, 60))
    theirs = weights @ np.exp(np.interp(energies, reference[0], np.log(reference[1])))
    title = f"{name}, {compared[0]}-{compared[-1]} eV"
    return [relative(title, source, weights @ result.sigma.values, theirs, compared)]


def _forms(name: str, result: xr.Dataset) -> Row:
    energies = result.photon_energy.values * HARTREE_IN_EV
    compared, weights = folding(energies, (energies[0], energies[-1]), (0, 200))
    length, velocity = weights @ result.sigma.values, weights @ result.sigma_velocity.values
    return relative(f"{name}, sigma", "length form", velocity, length, compared)


def molecule(name: str, cores: int) -> list[list[Row]]:
    case, errors = _LARGE[name], []
    target, energies = (
        {"atoms": _atoms(name), "quality": case.quality},
        np.linspace(*case.span, _ENERGIES),
    )
    result = _run(name, target, energies, cores)
    costs = [_cost(name, f"{name}, {case.quality}, {case.span[0]}-{case.span[1]} eV", result)]
    for source, energy in case.first_threshold.items():
        errors.append(
            absolute(f"{name}, first threshold", source, thresholds(result)[0], energy, "eV")
        )
    if name in ("CF4", "SF6"):
        dense = _run(name, target, np.arange(17, 62.1, 0.2).round(1), cores)
        errors += _against_measured(
            name, "measured", dense, table("cf4_sf6_sigma", "photon_eV", name)
        )
    checks, title = [_forms(name, result)], f"{name}, dichroism of the first channel"
    if case.is_chiral:
        forms = result.dichroism_velocity[0], result.dichroism[0]
        checks.append(absolute(title, "length form", *forms, "", energies))
    if case.tries_l:
        l_max, at = result.attrs["used"]["low_rank"]["l_max"] + _MORE_L, energies[_SAMPLED]
        finer = _run(name, target | {"grid": {"l_max": l_max}}, at, cores)
        own, source = result.isel(photon_energy=_SAMPLED), f"l = {l_max}"
        checks.append(relative(f"{name}, sigma", source, own.sigma, finer.sigma, at))
        if case.is_chiral:
            checks.append(absolute(title, source, own.dichroism[0], finer.dichroism[0], "", at))
    return [errors, checks, costs]


def small_molecule(name: str, cores: int) -> list[Row]:
    """These have measurements, and would take exact exchange by default."""
    case = CASES[name]
    ((source, (file, column)),) = case.spectra.items()
    result = _run(name, case.target | {"exchange": "low_rank"}, case.energies, cores)
    return _against_measured(name, source, result, table(file, "photon_eV", column))


def alkane(carbons: int) -> str:
    """The straight chain, with two hydrogens on each carbon and one at each end."""
    places = np.arange(carbons + 2)
    chain = np.column_stack([_ALONG * places, _ACROSS * (-1.0) ** places, 0 * places])
    atoms = [("H", 0.29 * chain[c] + 0.71 * chain[end]) for c, end in ((1, 0), (-2, -1))]
    for carbon in chain[1:-1]:
        offsets = ([0, np.sign(carbon[1]) * _H_ACROSS, z] for z in (_H_ABOVE, -_H_ABOVE))
        atoms += [("C", carbon), *(("H", carbon + each) for each in offsets)]
    return "; ".join(f"{element} {x:.4f} {y:.4f} {z:.4f}" for element, (x, y, z) in atoms)


def alkanes(cores: int) -> list[Row]:
    rows = []
    for carbons in (1, 2, 4, 6, 8):
        name = f"C{carbons}H{2 * carbons + 2}".replace("C1H", "CH")
        target = {"atoms": alkane(carbons), "quality": "quick", "exchange": "low_rank"}
        result = _run(name, target, np.linspace(12, 40, _ENERGIES), cores)
        rows.append(_cost(name, f"{name}, quick, 12-40 eV", result))
    return rows


def static_rates(name: str, cores: int) -> list[list[Row]]:
    """Of CO against CCSD, and the cost for a molecule that has no reference."""
    degrees, fields, rates = table("static_rates", "degrees", "field", "rate", target="CO")
    is_kept, is_small = degrees % 90 == 0, name in CASES
    angles, strengths = (
        (sorted(set(e[is_kept])) for e in (degrees, fields)) if is_small else ([0], [0.04])
    )
    run = {
        "kind": "static_rate",
        "angle": [f"{each} deg" for each in angles],
        "field": [f"{each} au" for each in strengths],
    }
    atoms = CASES[name].atoms if is_small else _atoms(name)
    result = _result(f"{name}_rate", {"atoms": atoms, "exchange": "low_rank"}, run, cores)
    if not is_small:
        return [[], [_cost(f"{name}_rate", f"{name}, standard, static rate at 0.04 au", result)]]
    ours = result.rate.transpose("field", "angle")
    return [[relative(f"{name}, static rate", "CCSD", ours, rates[is_kept])], []]


PARTS = {
    **{name: Part((_ERRORS, _CONVERGENCE, _COSTS), partial(molecule, name)) for name in _LARGE},
    **{
        name: _MODELS.part(partial(small_molecule, name))
        for name in ("H2O", "NH3", "CH4", "N2", "CO", "C2H2", "CO2", "HCl", "OCS", "CH3OH", "C6H6")
    },
    "static_exchange": _MODELS.part(
        partial(static_exchange, channels=["N2 3sigma_g"], exchange="low_rank")
    ),
    "alkanes": _COSTS.part(alkanes),
    **{
        f"{name}_rate": Part((_MODELS, _COSTS), partial(static_rates, name))
        for name in ("CO", "methyloxirane")
    },
}
