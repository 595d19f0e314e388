"""The jobs of moving nuclei. Each geometry is an ordinary target; these say which, and join them."""

from typing import Any

from hacc_steps.errors import InputError
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import Target
from hacc_steps.pipeline.planning.graph import Graph
from hacc_steps.pipeline.stages.compute import read_stage
from hacc_steps.pipeline.stages.declaration import Calculation
from hacc_steps.pipeline.stores.locations import cached_path, store_path
from hacc_steps.results.ensembles import geometries
from hacc_steps.results.ensembles.members import Member, Quadrature
from hacc_steps.target.nuclei.record import Modes

# The stages of observables whose amplitudes are integrated over the bond length.
_AMPLITUDE_STAGES = ("bond_dipoles", "bond_waves")


class NucleiJobs:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._modes: dict[str, Modes] = {}

    def modes_job(self, target: Target, run: Run) -> str:
        return self._graph.add("modes", Calculation(target, run, self._graph.size(target, run)))

    def stored_modes(self, key: str) -> Modes | None:
        for path in (store_path("modes", key), cached_path(self._graph.jobs[key], key)):
            if key not in self._modes and path.exists():
                self._modes[key] = read_stage("modes", path)
        return self._modes.get(key)

    def normal_modes(self, target: Target, run: Run) -> Quadrature | None:
        if not target.vibrations or len(target.nuclei) == 2:
            return None
        modes = self._modes[key := self.modes_job(target, run)]
        # A displaced molecule may be too large, and must not then take another model than the rest.
        quadrature = geometries.normal_mode_star(target.changed(exchange="exact"), run, modes)
        quadrature.warnings += geometries.long_pulse(run, modes.frequency.max())
        quadrature.nuclei = {"jobs": [key], "is_isotropic": geometries.is_isotropic(run)}
        return quadrature

    def bond_lengths(self, target: Target, run: Run) -> Quadrature | None:
        """The weights follow from the potential curve, once that is computed."""
        if not target.vibrations:
            return None
        modes = self._modes[key := self.modes_job(target, run)]
        lengths = geometries.bond_lengths(target, modes)
        members = [Member(each, run, 0.0) for each in geometries.stretched(target, lengths)]
        nuclei = {
            "jobs": [key, self._curves(members[0].target, target, run, key)],
            "lengths": lengths.tolist(),
            "level": target.vibrations.level,
        }
        return Quadrature(members, coherent=True, nuclei=nuclei)

    def _curves(self, middle: Target, target: Target, run: Run, modes: str) -> str:
        assert target.vibrations
        vibrations = target.vibrations.changed(points=None)
        own = middle.changed(vibrations=vibrations, centre=None)
        size = self._graph.size(middle, run)
        return self._graph.add("curves", Calculation(own, run, size, {"modes": modes}))

    def joining(self, trees: list[dict[str, Any]]) -> dict[str, list[Any]]:
        """The jobs that join these geometries. Those of amplitudes are taken out of the trees."""
        amplitudes = []
        for jobs in (tree.get("jobs", []) for tree in trees):
            own = [key for key in jobs if self._graph.jobs[key]["stage"] in _AMPLITUDE_STAGES]
            jobs[:] = [key for key in jobs if key not in own]
            amplitudes += own
        return {"dyson": [self.dyson(tree) for tree in trees], "amplitudes": amplitudes}

    def dyson(self, tree: dict[str, Any]) -> str | None:
        """The job that identifies the ionic states of the geometry behind this tree."""
        while "members" in tree:
            tree = tree["members"][0]
        calculation = self._graph.calculations[tree["jobs"][0]]
        has_states = calculation.keys.keys() & {"densities", "hole_states"}
        return self._graph.add("dyson", calculation) if has_states else None


def with_nuclei(run: Run, target: Target, is_scanned: bool) -> Run:
    """The run, told what its target's nuclei do."""
    if is_scanned and run.thresholds:
        raise InputError("thresholds: would be the same at every geometry of the scan; remove them")
    if not target.vibrations:
        return run.changed(scans_geometry=is_scanned)
    reasons = {
        "thresholds": (run.thresholds, "would be the same at every geometry"),
        "initial_state": (run.initial_state, "has another potential curve than the ground state"),
        "method": (run.method != "hacc", "has no potential curves"),
    }
    for name, (is_given, reason) in reasons.items():
        if is_given:
            raise InputError(f"{name}: {reason}, so it does not go with vibrations; remove one")
    return run.changed(has_bands=len(target.nuclei) == 2)
