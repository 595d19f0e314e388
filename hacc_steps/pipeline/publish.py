"""The result of a run: its cached points joined along the scan's axes, with figures and a summary."""

import logging
from pathlib import Path
from typing import Any

from hacc_steps.ensembles import joining
from hacc_steps.ensembles.uncertainty import add_error_band
from hacc_steps.figures.draw import draw_figures
from hacc_steps.numerics.records import Table, Variable
from hacc_steps.observables.momentum import add_momentum_maps
from hacc_steps.observables.rabbitt import add_sideband_phases
from hacc_steps.pipeline.keys import stage_version
from hacc_steps.pipeline.locations import RESULTS, key_marker, read_job, store_path
from hacc_steps.pipeline.store import read_notes, read_store, write_store
from hacc_steps.pipeline.summary import diagnostics_page

log = logging.getLogger(__name__)


def publish(key: str, job: dict[str, Any], provenance: dict[str, Any]) -> None:
    settings, stage_of = job["settings"], {each: stage for stage, each in job["inputs"]}

    def joined(points: list[list[tuple[float, str]]], detailed: bool) -> Any:
        members = [
            [
                (w, joining.as_dataset(read_store(store_path(stage_of[k], k)), detailed))
                for w, k in point
            ]
            for point in points
        ]
        return joining.join_scan(members, settings["axes"], settings["spin_about_z"])

    studies = dict(settings["studies"])
    points = studies.pop("")
    result = joined(points, True)
    stages = _stage_notes([each for point in points for _, each in point])
    warnings = list(
        dict.fromkeys(message for notes in stages for message in notes.get("warnings", []))
    )
    if studies:
        warnings += add_error_band(
            result, {name: joined(each, False) for name, each in studies.items()}
        )
    if settings["momentum"]:
        add_momentum_maps(result, settings["momentum"])
    if settings["sidebands"]:
        delay = next(axis["name"] for axis in settings["axes"] if axis["parameter"] == "delay")
        add_sideband_phases(result, settings["sidebands"], delay, min(settings["frequencies"]))
    used: dict[str, list[Any]] = {}
    for notes in stages:
        if notes.get("used"):
            used.setdefault(notes["stage"], []).append(notes["used"])
    result.attrs = provenance | {
        "run": settings["run"],
        "kind": settings["kind"],
        "code": stage_version("publish"),
        "scan": [axis["name"] for axis in settings["axes"]],
        "settings": settings["config"],
        "used": {stage: each[0] if len(each) == 1 else each for stage, each in used.items()},
        "warnings": warnings,
        "stages": [
            {"stage": notes["stage"], "key": notes["key"], **notes["cost"]} for notes in stages
        ],
    }
    _write(RESULTS / settings["run"], result)
    for marker in (RESULTS / settings["run"]).glob(".key-*"):
        marker.unlink()
    key_marker(settings["run"], key).touch()
    for message in warnings:
        log.warning("Warning: %s", message)


def _stage_notes(keys: list[str]) -> list[dict[str, Any]]:
    """Of these jobs and all that they came from, earliest first. Pruned stores are passed over."""
    found: dict[str, dict[str, Any]] = {}

    def visit(key: str) -> None:
        job = read_job(key)
        if key not in found and (path := store_path(job["stage"], key)).exists():
            for _, each in job["inputs"]:
                visit(each)
            found[key] = read_notes(path)

    for key in keys:
        visit(key)
    return list(found.values())


def _write(folder: Path, result: Any) -> None:
    variables = {
        str(name): Variable(
            each.dims,
            each.values.astype(str) if each.dtype == object else each.values,
            each.attrs.get("units", "1"),
            each.attrs.get("long_name", ""),
            each.attrs.get("nan_means", ""),
        )
        for name, each in result.variables.items()
    }
    extra = [str(name) for name in result.coords if name not in result.dims]
    folder.mkdir(parents=True, exist_ok=True)
    notes = result.attrs | ({"coordinates": " ".join(extra)} if extra else {})
    write_store(folder / f"{result.attrs['kind']}.zarr", Table(variables, notes))
    draw_figures(result, folder)
    (folder / "diagnostics.html").write_text(diagnostics_page(result), encoding="utf-8")
