"""The result of a run: its cached points averaged and joined, with figures and a summary."""

import logging
from pathlib import Path
from typing import Any

import xarray as xr

from hacc_steps.base.records import Table, Variable
from hacc_steps.inputs.config.run import Run
from hacc_steps.pipeline.publishing import nuclei_results
from hacc_steps.pipeline.publishing.summary import diagnostics_page
from hacc_steps.pipeline.stores.locations import RESULTS, store_path
from hacc_steps.pipeline.stores.mixtures import separated
from hacc_steps.pipeline.stores.store import read_input, write_store
from hacc_steps.results.ensembles import averaging, joining, member_warnings
from hacc_steps.results.ensembles.grids import aligned, as_dataset
from hacc_steps.results.ensembles.laser import divergence
from hacc_steps.results.ensembles.members import Check
from hacc_steps.results.ensembles.model_error import Comparison, add_model_band
from hacc_steps.results.ensembles.resolution import blurred_spectrum
from hacc_steps.results.ensembles.uncertainty import add_error_band
from hacc_steps.results.figures.draw import draw_figures
from hacc_steps.results.observables import registry
from hacc_steps.target.model.description import keeping_standard, mixed_exchange
from hacc_steps.target.model.recipes import QUALITIES

log = logging.getLogger(__name__)
_BY_KEYS = "raise ionic_states or pseudo_states"


class Assembly:
    """Reads the trees of a plan, and keeps the notes of every store that it has read."""

    def __init__(self, run: Run, axes: list[dict[str, Any]], stage_of: dict[str, str]) -> None:
        self.run, self.axes, self.stage_of = run, axes, stage_of
        self.observables = registry.of_run(run)
        self.quantities = {**registry.quantities_of(run), **nuclei_results.QUANTITIES}
        self._vibrational_average = nuclei_results.VibrationalAverage(
            self._read, self.quantities, run
        )
        self.history: dict[str, dict[str, Any]] = {}

    def result(self, trees: list[dict[str, Any]]) -> tuple[xr.Dataset, list[str]]:
        points, messages = zip(*map(self._point, trees), strict=True)
        datasets, notices = list(points), list(messages)
        self.axes = joining.named_apart(self.axes, datasets[0])
        if self.run.kind == "spectrum" and (fwhm := self.run.average.resolution):
            datasets = [blurred_spectrum(each, fwhm, self.run.listed_energies) for each in datasets]
        if trees[0].get("dyson"):
            keys, near = [tree["dyson"] for tree in trees], joining.neighbours(self.axes)
            datasets, more = nuclei_results.identified(datasets, keys, near, self._read, False)
            notices = [a + b for a, b in zip(notices, more, strict=True)]
        result = joining.join_scan(datasets, self.axes, self.quantities)
        warnings = member_warnings.with_points(notices, joining.point_names(self.axes))
        averaging.as_ratios(result, self.quantities)
        result.attrs["scan"] = [axis["name"] for axis in self.axes]
        for observable in self.observables:
            warnings += observable.derive(result, self.run) if observable.derive else []
        for name in result.variables.keys() - set(result.attrs["scan"]):
            units = result[name].attrs.get("units", "1")
            result[name].attrs = registry.labels(self.quantities[str(name)], units)
        joining.mark_unknown(result, self.quantities)
        joining.add_lab_units(result, self.axes)
        return result, warnings

    def _point(self, tree: dict[str, Any]) -> tuple[xr.Dataset, list[str]]:
        if "jobs" in tree:
            return self._calculation(tree["jobs"])
        parts, messages = zip(*map(self._point, tree["members"]), strict=True)
        if "places" in tree:
            joined = joining.join_photon_energies(list(parts), tree["places"], self.quantities)
            return joined, [message for own in messages for message in own]
        if tree["nuclei"]:
            result, own = self._vibrational_average(tree, list(parts))
            inherited = member_warnings.one_of_each_kind(messages)
            return result, [*tree["warnings"], *inherited, *dict.fromkeys(own)]
        datasets = aligned(list(parts), self.quantities)
        result = averaging.average(
            datasets, tree["weights"], tree["shares"], tree["coherent"], self.quantities
        )
        signals = member_warnings.main_signals(datasets)
        warnings = [*tree["warnings"]]
        warnings += member_warnings.weighed(messages, tree["names"], signals * tree["weights"])
        if tree["check"]:
            check = Check(**tree["check"])
            errors = averaging.estimated_errors(check, datasets, result, self.quantities)
            warnings += divergence(check, signals) or averaging.coarseness(check, errors)
        return result, warnings

    def _read(self, key: str) -> Table:
        store = read_input(store_path(self.stage_of[key], key))
        self.history |= {notes["key"]: notes for notes in store.notes["history"]}
        return store

    def _calculation(self, keys: list[str]) -> tuple[xr.Dataset, list[str]]:
        stores = [self._read(key) for key in keys]
        members = []
        for parts in zip(*map(separated, stores), strict=True):
            table = Table({n: v for _, part in parts for n, v in part.variables.items()})
            numerators = averaging.as_numerators(as_dataset(table), self.quantities)
            members.append((parts[0][0], numerators))
        warnings = [message for store in stores for message in store.notes.get("warnings", [])]
        return averaging.weighted_mean(members, self.quantities), warnings


def publish(job: dict[str, Any], provenance: dict[str, Any]) -> xr.Dataset:
    settings = job["settings"]
    run, studies = registry.run_model().restore(settings["first"]), dict(settings["studies"])
    assembly = Assembly(run, settings["axes"], {each: stage for stage, each in job["inputs"]})
    result, warnings = assembly.result(studies.pop(""))
    stages, quantities = list(assembly.history.values()), assembly.quantities
    compared = studies.pop("model", None)
    if studies:
        variations = ((name, assembly.result(trees)[0]) for name, trees in studies.items())
        warnings += add_error_band(result, variations, quantities)
    if compared:
        other, comparison = assembly.result(compared)[0], Comparison(**settings["comparison"])
        warnings += add_model_band(result, other, comparison, quantities)
    result = result.drop_vars([n for n, q in quantities.items() if q.hidden], errors="ignore")
    used: dict[str, list[Any]] = {}
    for notes in stages:
        if notes.get("used"):
            used.setdefault(notes["stage"], []).append(notes["used"])
    if settings["notes"]["quality"] in ("none", QUALITIES[-1]):  # There is no rung to go up to.
        advice = "use a larger basis" if "hole_states" in used else _BY_KEYS
        warnings = [each.replace("raise quality", advice) for each in warnings]
    if settings["notes"]["quality"] != "none" and not settings["config"]["target"]["quality"]:
        warnings = list(map(keeping_standard, warnings))
    warnings += mixed_exchange(settings["notes"]["model"])
    result.attrs |= provenance | settings["notes"]
    result.attrs |= {
        "run": settings["run"],
        "kind": settings["kind"],
        "code": job["code"],
        "settings": settings["config"],
        "config": job["written"],
        "input_notes": settings["input_notes"],
        "used": {stage: each[0] if len(each) == 1 else each for stage, each in used.items()},
        "warnings": warnings,
        "stages": [{"stage": n["stage"], "key": n["key"], **n["cost"]} for n in stages],
    }
    _write(RESULTS / settings["run"], result, run)
    for message in warnings:
        log.warning("Warning: %s", message)
    return result


def _write(folder: Path, result: xr.Dataset, run: Run) -> None:
    variables = {
        str(name): Variable.described(
            each.dims, each.values.astype(str) if each.dtype == object else each.values, each.attrs
        )
        for name, each in result.variables.items()
    }
    extra = [str(name) for name in result.coords if name not in result.dims]
    folder.mkdir(parents=True, exist_ok=True)
    notes = result.attrs | ({"coordinates": " ".join(extra)} if extra else {})
    write_store(folder / f"{result.attrs['kind']}.zarr", Table(variables, notes))
    draw_figures(result, [each.draw for each in registry.figures(run)], run.overlay, folder)
    (folder / "diagnostics.html").write_text(diagnostics_page(result), encoding="utf-8")
