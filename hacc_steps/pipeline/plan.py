"""From a campaign to jobs, each of which holds all that it needs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from inspect import getdoc
from typing import Any

from hacc_steps.config.campaign import Campaign, Scan
from hacc_steps.config.run import Run
from hacc_steps.config.target import Target
from hacc_steps.ensembles.laser import carrier_envelope_phase, focal_volume
from hacc_steps.ensembles.members import Quadrature
from hacc_steps.ensembles.orientations import orientations
from hacc_steps.errors import InputError
from hacc_steps.observables import registry
from hacc_steps.pipeline import demands, variants
from hacc_steps.pipeline.graph import Graph
from hacc_steps.pipeline.keys import cache_key, stage_version

Average = Callable[[Target, Run], Quadrature | None]
# From the outermost: shots differ in their laser, and in each shot the molecules radiate together.
AVERAGES: tuple[Average, ...] = (focal_volume, carrier_envelope_phase, orientations)

# One point of a result: {"jobs": keys}, or a `Quadrature` whose members are such trees.
Tree = dict[str, Any]


@dataclass
class Result:
    kind: str
    key: str
    figures: list[str]
    captions: dict[str, str]


def leaves(tree: Tree) -> Iterator[str]:
    yield from tree.get("jobs", ())
    for member in tree.get("members", ()):
        yield from leaves(member)


class Plan:
    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self._graph = campaign, Graph(campaign)
        self.jobs = self._graph.jobs
        self._calculations = 0  # Of the result that is being planned.
        self.results: dict[str, Result] = {}
        for name, scan in campaign.runs.items():
            try:
                self.results[name] = self._result(name, scan)
            except InputError as error:
                raise InputError(f"runs.{name}: {error}") from None

    def _result(self, name: str, scan: Scan) -> Result:
        first, listed = scan.points[0], variants.listed_axes(scan.points[0])
        target = self.campaign.targets[first.target]
        axes = [
            {"name": axis.name, "parameter": axis.parameter, "values": scan.coordinates(i)}
            for i, axis in enumerate(scan.axes)
        ] + [{"name": each, "parameter": each, "values": getattr(first, each)} for each in listed]
        if math.prod(len(axis["values"]) for axis in axes) > self.campaign.limits.points:
            raise InputError("has too many points; use fewer, or raise limits.points")
        points = [point for run in scan.points for point in variants.single_values(run, listed)]
        if first.method == "two_electron":
            for point in points:
                demands.check_axial(point, self._graph.size(target, point).frame)
        studies = {}
        for study in ["", *(variants.studies(target, points[0]) if first.convergence else [])]:
            self._calculations = 0
            studies[study] = [
                self._tree(*variants.enlarged(target, p, study), AVERAGES) for p in points
            ]
        settings = {
            "run": name,
            "kind": first.kind,
            "axes": axes,
            "studies": studies,
            "first": first.model_dump(),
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
        inputs = sorted(
            {key for trees in studies.values() for tree in trees for key in leaves(tree)}
        )
        key = cache_key(settings, stage_version("publish"))
        self.jobs[key] = {
            "stage": "publish",
            "settings": settings,
            "inputs": [[self.jobs[each]["stage"], each] for each in inputs],
        }
        captions = {each.name: getdoc(each.draw) or "" for each in registry.figures(first)}
        return Result(first.kind, key, list(captions), captions)

    def _tree(self, target: Target, run: Run, averages: tuple[Average, ...]) -> Tree:
        if not averages:
            self._calculations += 1
            if self._calculations > self.campaign.limits.points:
                raise InputError(
                    f"its averages need over {self.campaign.limits.points} calculations; use fewer"
                    " points in the scan, ensemble or average, or raise limits.points"
                )
            return {"jobs": self._graph.observables(target, run)}
        if not (quadrature := averages[0](target, run)):
            return self._tree(target, run, averages[1:])
        members = quadrature.members
        return {
            "members": [self._tree(each.target, each.run, averages[1:]) for each in members],
            "weights": [each.weight for each in members],
            "shares": [each.weight if each.share is None else each.share for each in members],
            "coherent": quadrature.coherent,
            "check": quadrature.check and asdict(quadrature.check),
            "warnings": quadrature.warnings,
        }
