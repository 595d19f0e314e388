"""From a campaign to jobs, each of which holds all that it needs."""

import hashlib
import math
import re
from dataclasses import dataclass
from functools import cache
from inspect import getdoc
from pathlib import Path

from hacc_steps.cost.record import Cost
from hacc_steps.errors import InputError
from hacc_steps.inputs.config.geometry_scans import Geometries
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import Target
from hacc_steps.pipeline.planning import neighbours, variants
from hacc_steps.pipeline.planning.briefing import ponderomotive_range
from hacc_steps.pipeline.planning.campaign import Campaign, Scan
from hacc_steps.pipeline.planning.graph import Graph
from hacc_steps.pipeline.planning.models import model_notes, reproducing_config
from hacc_steps.pipeline.planning.nuclei_jobs import with_nuclei
from hacc_steps.pipeline.planning.sharing import share_integrals
from hacc_steps.pipeline.planning.trees import Trees, leaves, widest
from hacc_steps.pipeline.stages import demands
from hacc_steps.pipeline.stages.declaration import Calculation
from hacc_steps.pipeline.stages.table import versions
from hacc_steps.pipeline.stores.locations import cache_key
from hacc_steps.results.observables import registry

# Of each point: as it was read, on the common grids, and joined.
_COPIES = 3
# Joining and drawing take seconds, so any change of their code may repeat them.
_PUBLISHING = (
    "results/*/*.py",
    "target/nuclei/*.py",
    "pipeline/publishing/*.py",
    "base/numerics/momentum.py",
)


@dataclass
class Result:
    kind: str
    key: str
    files: list[str]  # Its store comes first.
    captions: dict[str, str]  # By figure.


@cache
def _publishing_digest() -> str:
    """Of the code without its comments and empty lines."""
    digest, package = hashlib.sha256(), Path(__file__).parents[2]
    for path in sorted(path for pattern in _PUBLISHING for path in package.glob(pattern)):
        lines = re.sub(rb"(?m)(^| )#.*", b"", path.read_bytes()).splitlines()
        digest.update(b"\n".join(filter(None, map(bytes.rstrip, lines))))
    return digest.hexdigest()[:16]


class Plan:
    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self._graph = campaign, Graph(campaign)
        self.jobs, self.estimate = self._graph.jobs, self._graph.estimate
        self.calculations = self._graph.calculations
        self._trees = Trees(self._graph)
        # The geometries of a vibrating target follow from its modes. Until those are stored, its
        # results have no other inputs, and these are the seconds that one geometry would take.
        self.missing_modes: set[str] = set()
        self.unplanned: dict[str, float] = {}
        self.results: dict[str, Result] = {}
        for name, scan in campaign.runs.items():
            try:
                self.results[name] = self._result(name, scan)
            except InputError as error:
                raise InputError(f"runs.{name}: {error}") from None
        share_integrals(self._graph)

    def _result(self, name: str, scan: Scan) -> Result:
        target = self.campaign.targets[scan.points[0].target]
        geometries = self.campaign.geometries.get(scan.points[0].target, Geometries([], [target]))
        runs = [with_nuclei(run, target, bool(geometries.axes)) for run in scan.points]
        first = runs[0]
        listed = [key for each in registry.of_run(first) for key in each.listed(first)]
        axes = [
            {"name": axis.name, "parameter": axis.parameter, "values": part.coordinates(i)}
            | {"pulse": axis.pulse}
            for part in (geometries, scan)
            for i, axis in enumerate(part.axes)
        ] + [{"name": each, "parameter": each, "values": getattr(first, each)} for each in listed]
        if math.prod(len(axis["values"]) for axis in axes) > self.campaign.limits.points:
            raise InputError("has too many points; use fewer, or raise limits.points")
        points = [point for run in runs for point in variants.single_values(run, listed)]
        if first.method == "two_electron":
            for point in points:
                demands.check_axial(point, self._graph.size(target, point).frame)
        copies = _COPIES * len(points) * len(geometries.points)
        self._gigabytes(target, points, copies)
        nuclei = self._trees.nuclei
        modes = {nuclei.modes_job(each, first) for each in geometries.points if each.vibrations}
        if missing := {key for key in modes if not nuclei.stored_modes(key)}:
            self.missing_modes |= missing
            self.unplanned[name], studies = self._without_vibrations(geometries, points), {}
        else:
            studies = self._trees.studies(geometries.points, points)
        trees = [tree for each in studies.values() for tree in each]
        for tree in trees if geometries.axes else ():
            tree["dyson"] = nuclei.dyson(tree)
        steps = [run for point in points for run, _ in variants.energy_steps(target, point)]
        settings = {
            "run": name,
            "kind": first.kind,
            "axes": axes,
            "first": first.model_dump(),
            "notes": model_notes(geometries.points, steps),
            "input_notes": [
                n for part in (target, *first.pulse) for n in getattr(part, "notes", ())
            ],
            "config": {
                "target": target.model_dump(exclude={"molden_text", "basis_text"}),
                "run": first.model_dump(
                    exclude={"pulse": {"__all__": {"table"}}, "overlay": {"__all__": {"rows"}}}
                ),
            },
        }
        if "model" in variants.studies(target, first):
            settings["comparison"] = neighbours.comparison(geometries.points, points)
        # A result's key must be known before its modes are, so then it holds what decides the jobs.
        jobs = (
            [versions(), *(e.departures() for e in (*geometries.points, *points))]
            if modes
            else studies
        )
        key = cache_key(settings, jobs, _publishing_digest())
        captions = {each.name: getdoc(each.draw) or "" for each in registry.figures(first)}
        files = [f"{first.kind}.zarr", *(f"{each}.png" for each in captions), "diagnostics.html"]
        inputs = sorted(modes.union(*map(leaves, trees)))
        copies += 2 * max(map(widest, trees), default=0)
        self.jobs[key] = {
            "stage": "publish",
            "code": _publishing_digest(),
            "settings": settings | {"studies": studies},
            "files": files,
            # It is no part of the key, as another spelling gives the same result.
            "written": reproducing_config(self.campaign, name),
            "ponderomotive": ponderomotive_range(scan),
            "gigabytes": self._gigabytes(target, points, copies),
            "inputs": [[self.jobs[each]["stage"], each] for each in inputs],
        }
        return Result(first.kind, key, files, captions)

    def _without_vibrations(self, geometries: Geometries, points: list[Run]) -> float:
        """The seconds of a run at fixed nuclei. What would be refused later is refused now."""
        targets = [each.changed(vibrations=None) for each in geometries.points]
        Trees(graph := Graph(self.campaign)).studies(targets, points)
        return float(sum(job["seconds"] for job in graph.jobs.values()))

    def _gigabytes(self, target: Target, points: list[Run], copies: int) -> float:
        """What joining takes. A result that would not fit is refused before anything is computed."""
        sizes: dict[str, float] = {}
        for point in (points[0], points[-1]):
            size = self._graph.size(target, point)
            for observable in registry.of_run(point):
                for keys, each in observable.size(size, point).items():
                    sizes[keys] = max(each, sizes.get(keys, 0))
        needed = Cost(copies * (1 + bool(points[0].convergence)) * sum(sizes.values()), 0).gigabytes
        if sizes and needed > self.campaign.limits.memory_gb:
            # A propagation that is too large points to the cause, such as a mistyped wavelength.
            if point.kind == "spectrum":
                fixed = Calculation(target.changed(vibrations=None), point, size)
                Graph(self.campaign).add("propagation", fixed)
            raise InputError(
                f"its result would need about {needed:.3g} GB of memory; use fewer points in"
                f" {max(sizes, key=sizes.__getitem__)}{', or in the scan' * (len(points) > 1)},"
                " or raise limits.memory_gb"
            )
        return round(needed, 2)
