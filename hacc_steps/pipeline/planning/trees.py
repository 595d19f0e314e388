"""The calculations behind each point of a result, nested as its averages are."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

from hacc_steps.errors import InputError
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import Target
from hacc_steps.pipeline.planning import variants
from hacc_steps.pipeline.planning.energy_jobs import energy_jobs
from hacc_steps.pipeline.planning.graph import Graph
from hacc_steps.pipeline.planning.neighbours import other_name
from hacc_steps.pipeline.planning.nuclei_jobs import NucleiJobs
from hacc_steps.results.ensembles.laser import carrier_envelope_phase, focal_volume
from hacc_steps.results.ensembles.members import Quadrature
from hacc_steps.results.ensembles.orientations import orientations

Average = Callable[[Target, Run], Quadrature | None]
# One point of a result: {"jobs": keys}, or a `Quadrature` whose members are such trees. Members with
# "places" are the parts of a list of photon energies.
Tree = dict[str, Any]


def leaves(tree: Tree) -> Iterator[str]:
    nuclei = tree.get("nuclei") or {}
    yield from (*tree.get("jobs", ()), *filter(None, [tree.get("dyson")]))
    yield from (key for part in ("jobs", "dyson", "amplitudes") for key in nuclei.get(part, ()))
    for member in tree.get("members", ()):
        yield from leaves(member)


def widest(tree: Tree) -> int:
    """The most members of averages that are held at once."""
    members = tree.get("members", ())
    return len(members) + max(map(widest, members), default=0)


class Trees:
    def __init__(self, graph: Graph) -> None:
        self._graph, self.nuclei = graph, NucleiJobs(graph)
        # From the outermost: shots differ in their laser, and in each shot the molecules radiate
        # together. A bent molecule needs other orientations, and a stretched diatomic does not.
        self._averages: tuple[Average, ...] = (
            variants.photon_energies,
            focal_volume,
            carrier_envelope_phase,
            self.nuclei.normal_modes,
            orientations,
            self.nuclei.bond_lengths,
        )
        self._calculations = 0  # Of the study that is being planned.

    def studies(self, targets: list[Target], points: list[Run]) -> dict[str, list[Tree]]:
        """A tree for each geometry and point: under "", and under each step of `convergence`."""
        studies, first = {}, points[0]
        for study in ["", *variants.studies(targets[0], first)]:
            self._calculations = 0
            try:
                studies[study] = [
                    self._point(*variants.enlarged(target, point, study))
                    for target in targets
                    for point in points
                ]
            except InputError as error:
                if study != "model":
                    raise
                raise InputError(
                    f"convergence: the model is compared with {other_name(targets[0], first)},"
                    f" and there {error}"
                ) from None
        return studies

    def _point(self, target: Target, run: Run) -> Tree:
        parts = variants.energy_steps(target, run)
        if run.kind != "spectrum":
            parts = [
                e for step in parts for e in energy_jobs(self._graph.size(target, step[0]), *step)
            ]
        trees = [self._tree(target, each, self._averages) for each, _ in parts]
        return {"members": trees, "places": [each for _, each in parts]} if parts[1:] else trees[0]

    def _tree(self, target: Target, run: Run, averages: tuple[Average, ...]) -> Tree:
        if not averages:
            self._calculations += 1
            if self._calculations > (most := self._graph.campaign.limits.points):
                raise InputError(
                    f"its averages need over {most} calculations; use fewer"
                    " points in the scan, ensemble or average, or raise limits.points"
                )
            return {"jobs": self._graph.observables(target, run)}
        if not (quadrature := averages[0](target, run)):
            return self._tree(target, run, averages[1:])
        members = quadrature.members
        trees = [self._tree(each.target, each.run, averages[1:]) for each in members]
        return {
            "members": trees,
            "nuclei": quadrature.nuclei and quadrature.nuclei | self.nuclei.joining(trees),
            "weights": [each.weight for each in members],
            "shares": [each.weight if each.share is None else each.share for each in members],
            "names": [each.name for each in members],
            "coherent": quadrature.coherent,
            "check": quadrature.check and asdict(quadrature.check),
            "warnings": quadrature.warnings,
        }
