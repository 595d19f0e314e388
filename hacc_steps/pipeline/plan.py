"""From a campaign to jobs. A job's file freezes all that it needs, so later edits cannot reach it."""

import json
import math
import os
from dataclasses import dataclass
from typing import Any

from hacc_steps.config.campaign import Campaign, Scan
from hacc_steps.config.run import Run
from hacc_steps.config.target import INNER_ENERGY, Target
from hacc_steps.cost.pulse import pulsed_cost
from hacc_steps.cost.record import Cost
from hacc_steps.cost.target import TargetSize
from hacc_steps.errors import InputError
from hacc_steps.pipeline import variants
from hacc_steps.pipeline.batches import add_batches
from hacc_steps.pipeline.keys import cache_key, stage_version
from hacc_steps.pipeline.locations import JOBS, store_path

# Jobs shorter than this gain more from running side by side than from threads.
_THREADED_SECONDS = 20.0

_RUN_SETTINGS = {
    "propagation": ("kind", "pulse", "numerics", "angle", "orientation", "harmonics"),
    "spectrum": ("angle", "orientation", "frame", "spectrum", "harmonics"),
    "flat_top_rate": ("pulse", "photons"),
    "levels": ("near", "states", "numerics"),
    "cross_section": ("photon_energy", "angle", "ensemble", "numerics"),
    "static_rate": ("field", "angle", "numerics"),
}


@dataclass
class Result:
    kind: str
    key: str
    figures: list[str]


class Plan:
    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.jobs: dict[str, dict[str, Any]] = {}
        self.results: dict[str, Result] = {}
        self._sizes: dict[str, TargetSize] = {}
        for name, scan in campaign.runs.items():
            try:
                self.results[name] = self._result(name, scan)
            except InputError as error:
                raise InputError(f"runs.{name}: {error}") from None

    def write(self, cores: int = 1) -> None:
        """`cores` is how many jobs can run side by side."""
        add_batches(self.jobs, cores, self.campaign.limits.batch_seconds)
        JOBS.mkdir(parents=True, exist_ok=True)
        for key, job in self.jobs.items():
            path, text = JOBS / f"{key}.json", json.dumps(job)
            if not path.is_file() or path.read_text() != text:
                partial = path.with_suffix(f".{os.getpid()}")
                partial.write_text(text)
                partial.replace(path)
            # A link into a shared cache dangles once that has been pruned.
            if (link := store_path(job["stage"], key)).is_symlink() and not link.exists():
                link.unlink()

    def _result(self, name: str, scan: Scan) -> Result:
        first = scan.points[0]
        target = self.campaign.targets[first.target]
        axes = [
            {"name": axis.name, "parameter": axis.parameter, "values": scan.coordinates(i)}
            for i, axis in enumerate(scan.axes)
        ]
        listed = variants.listed_axes(first)
        axes += [
            {"name": each, "parameter": each, "values": getattr(first, each)} for each in listed
        ]
        if math.prod(len(axis["values"]) for axis in axes) > self.campaign.limits.points:
            raise InputError("has too many points; use fewer, or raise limits.points")
        points = [point for run in scan.points for point in variants.single_values(run, listed)]
        target = _resolving(target, points)
        studies = {
            study: [self._ensemble(*variants.enlarged(target, point, study)) for point in points]
            for study in ["", *(variants.studies(first) if first.convergence else [])]
        }
        settings = {
            "run": name,
            "kind": first.kind,
            "axes": axes,
            "studies": studies,
            "sidebands": first.sidebands,
            "momentum": first.spectrum.momentum,
            "frequencies": [pulse.frequency for pulse in first.pulse],
            "spin_about_z": bool(first.ensemble and variants.is_along_z(first)),
            "config": {
                "target": target.model_dump(exclude={"molden_text", "basis_text"}),
                "run": first.model_dump(exclude={"pulse": {"__all__": {"table"}}}),
            },
        }
        inputs = sorted({key for study in studies.values() for point in study for _, key in point})
        key = cache_key(settings, stage_version("publish"))
        self.jobs[key] = {
            "stage": "publish",
            "settings": settings,
            "inputs": [[self.jobs[k]["stage"], k] for k in inputs],
        }
        extra = [
            "momentum",
            *["harmonics"] * first.harmonics,
            *["sidebands"] * bool(first.sidebands),
            "populations",
        ]
        return Result(first.kind, key, [first.kind, *(extra if first.kind == "spectrum" else [])])

    def _ensemble(self, target: Target, run: Run) -> list[tuple[float, str]]:
        frame = self._size(target, run).frame
        symmetry = frame.symmetry
        if run.method == "two_electron":
            variants.check_axial(run, frame)
        return [
            (weight, self._observable(target, each))
            for weight, each in variants.orientations(run, target, symmetry)
        ]

    def _observable(self, target: Target, run: Run) -> str:
        def add(stage: str, settings: Any, *inputs: str) -> str:
            return self._add(stage, settings, inputs, target, run)

        def settings_of(stage: str) -> dict[str, Any]:
            return run.model_dump(
                include=set(_RUN_SETTINGS[stage]), exclude={"spectrum": {"momentum"}}
            )

        if run.method == "two_electron":
            nuclei = target.model_dump(include={"nuclei", "charge", "symmetry", "centre", "grid"})
            integrals = add(
                "two_electron",
                {"target": nuclei, "bound_electron": run.bound_electron.model_dump()},
            )
        else:
            chemistry = target.model_dump(exclude={"grid", "atoms", "unit", "molden"})
            states = add("states", chemistry | {"multiplicity": target.twice_spin + 1})
            projection = add("projection", target.grid.model_dump(), states)
            integrals = add("integrals", {}, states, projection, add("densities", {}, states))
        model = run.model
        if (
            model.channels.model_dump(exclude_defaults=True) == {"count": target.ionic_states}
            and not target.has_pseudo_states
        ):
            model = model.model_copy(
                update={"channels": model.channels.model_copy(update={"count": None})}
            )
        reach = variants.reach(run, self._size(target, run).frame)
        basis = add("overlap", model.model_dump() | {"reach": reach}, integrals)
        if not run.pulse:
            return add(run.kind, settings_of(run.kind), basis)
        stage = "spectrum" if run.kind == "spectrum" else "flat_top_rate"
        return add(
            stage, settings_of(stage), basis, add("propagation", settings_of("propagation"), basis)
        )

    def _size(self, target: Target, run: Run) -> TargetSize:
        if (name := target.model_dump_json() + run.method) not in self._sizes:
            self._sizes[name] = TargetSize(target, run.method)
        return self._sizes[name]

    def _add(
        self, stage: str, settings: Any, inputs: tuple[str, ...], target: Target, run: Run
    ) -> str:
        code, limits = stage_version(stage), self.campaign.limits
        key = cache_key(stage, settings, inputs, code)
        if key in self.jobs:
            return key
        size = self._size(target, run)
        if stage not in _RUN_SETTINGS:
            cost = size.stage(stage, run, variants.reach(run, size.frame))
        elif run.pulse:
            cost = pulsed_cost(stage, size, run)
        else:
            repeats = {"static_rate": 1e3, "levels": 500}.get(stage, 2 * len(run.photon_energy))
            cost = Cost(3e8 + 3 * size.inner(run).bytes, 2 + repeats * size.inner(run).bytes / 5e9)
        if cost.gigabytes > limits.memory_gb or cost.seconds > 3600 * limits.hours:
            raise InputError(
                f"the {stage} stage would need about {cost.gigabytes:.3g} GB"
                f" and {cost.seconds / 3600:.2g} core-hours;"
                " check the pulse and the number of states, or raise limits.memory_gb or limits.hours"
            )
        if stage == "states" and target.basis and not store_path(stage, key).exists():
            _check_basis(target, run.target)
        self.jobs[key] = {
            "stage": stage,
            "settings": settings,
            "inputs": [[self.jobs[each]["stage"], each] for each in inputs],
            "code": code,
            "target": run.target,
            "shared_cache": self.campaign.cache and str(self.campaign.cache),
            "checkpoint_seconds": limits.checkpoint_seconds,
            "threads": limits.threads if cost.seconds > _THREADED_SECONDS else 1,
            "gigabytes": round(cost.gigabytes, 2),
            "seconds": round(cost.seconds),
        }
        return key


def _resolving(target: Target, runs: list[Run]) -> Target:
    """The target, on a finer inner grid if a run's electrons are too fast for its own."""
    fastest = max(variants.fastest_electron(run) for run in runs)
    if target.grid.max_energy or fastest < 1.25 * INNER_ENERGY:
        return target
    energy = INNER_ENERGY * 2 ** math.ceil(math.log2(fastest / (1.25 * INNER_ENERGY)))
    return target.model_copy(update={"grid": target.grid.model_copy(update={"max_energy": energy})})


def _check_basis(target: Target, name: str) -> None:
    # PySCF takes a second to import, which a run with nothing to do should not pay.
    from hacc_steps.states.shells import check_gaussians

    try:
        check_gaussians(target)
    except InputError as error:
        raise InputError(f"targets.{name}.basis: {error}") from None
