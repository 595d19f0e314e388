"""The jobs behind calculations, from the table of stages. Equal ones are shared."""

from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress

from hacc_steps.cost.record import Cost
from hacc_steps.cost.target import TargetSize
from hacc_steps.errors import InputError, StoreError
from hacc_steps.inputs.config.model import BoundElectron, ModelKeys
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import Target
from hacc_steps.pipeline.planning import refusals
from hacc_steps.pipeline.planning.campaign import Campaign
from hacc_steps.pipeline.stages import demands
from hacc_steps.pipeline.stages.declaration import Calculation
from hacc_steps.pipeline.stages.table import STAGES
from hacc_steps.pipeline.stores.locations import Job, cache_key, store_path
from hacc_steps.pipeline.stores.store import read_notes
from hacc_steps.results.observables import registry
from hacc_steps.target.model.record import Model
from hacc_steps.target.states.possible_terms import check_terms

# Jobs shorter than this gain more from running side by side than from threads.
_THREADED_SECONDS = 20.0


class Graph:
    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.jobs: dict[str, Job] = {}  # Each comes after its inputs.
        self.calculations: dict[str, Calculation] = {}  # The first that needed each job.
        self._sizes: dict[str, TargetSize] = {}
        self._of_targets: dict[object, dict[str, str]] = {}  # The keys that points have in common.
        self._guessed: dict[str, set[TargetSize]] = defaultdict(set)

    def size(self, target: Target, run: Run) -> TargetSize:
        bound = run.bound_electron if run.method == "two_electron" else None
        return self.size_of(demands.model(target, run), bound)

    def size_of(self, model: Model, bound: BoundElectron | None = None) -> TargetSize:
        if (name := model.model_dump_json() + repr(bound)) not in self._sizes:
            self._sizes[name] = TargetSize(model, bound)
        return self._sizes[name]

    def observables(self, target: Target, run: Run) -> list[str]:
        """The keys of the jobs whose tables together are the result of this calculation."""
        own = Calculation(target, run, self.size(target, run))
        check_terms(target, own.size.frame, run.initial_state)
        name = own.size, own.reach, run.target, repr(run.departures(ModelKeys.model_fields))
        is_exact = own.model.exchange != "low_rank"
        own.keys |= self._of_targets.get(name, {}) if is_exact else {}
        try:
            found = self._of_observables(own)
            if name not in self._of_targets:
                self._of_targets[name] = {n: k for n, k in own.keys.items() if not STAGES[n].needs}
            return found
        except refusals.TooLarge as error:
            advice = refusals.advice(target, run, lambda other: self._fits(other, run))
            raise refusals.TooLarge(error.need, advice) from None

    def _of_observables(self, own: Calculation) -> list[str]:
        return [self.add(each.stage.name, own) for each in registry.of_run(own.run) if each.stage]

    def _fits(self, target: Target, run: Run) -> bool:
        with suppress(InputError):
            Graph(self.campaign)._of_observables(Calculation(target, run, self.size(target, run)))
            return True
        return False

    def add(self, name: str, calculation: Calculation) -> str:
        """The key of this stage's job, which is planned with all that it is made from."""
        if name not in calculation.keys:
            stage = STAGES[name]
            names = stage.inputs(calculation) if callable(stage.inputs) else stage.inputs
            inputs = [self.add(each, calculation) for each in names]
            settings, departures = stage.settings(calculation)
            key = calculation.keys[name] = cache_key(name, departures, inputs, str(stage.version))
            if stage.tells_sizes:
                self._guessed[key].add(calculation.size)
            if key not in self.jobs:
                self.calculations[key] = calculation
                self.jobs[key] = self._job(name, calculation) | {
                    "settings": settings,
                    "inputs": [list(each) for each in zip(names, inputs, strict=True)],
                }
                if stage.check and not store_path(name, key).exists():
                    stage.check(calculation)
        return calculation.keys[name]

    def drop_unused(self, stages: Collection[str]) -> None:
        """Of these stages, after inputs were changed. The others again come after their inputs."""
        ordered: dict[str, Job] = {}

        def keep(key: str) -> None:
            if key not in ordered:
                for _, each in self.jobs[key]["inputs"]:
                    keep(each)
                ordered[key] = self.jobs[key]

        for key, job in self.jobs.items():
            if job["stage"] not in stages:
                keep(key)
        self.jobs.clear()
        self.jobs.update(ordered)

    def _job(self, name: str, calculation: Calculation) -> Job:
        cost, limits = STAGES[name].cost(calculation).on_typical_core(), self.campaign.limits
        if cost.gigabytes > limits.memory_gb or cost.seconds > 3600 * limits.hours:
            raise refusals.TooLarge(
                f"the {name} stage would need about {cost.gigabytes:.3g} GB"
                f" and {cost.seconds / 3600:.2g} core-hours"
            )
        return {
            "stage": name,
            "code": str(STAGES[name].version),
            "target": calculation.run.target,
            "shared_cache": self.campaign.cache and str(self.campaign.cache),
            "checkpoint_seconds": limits.checkpoint_seconds,
            "wall_hours": limits.wall_hours,
            "threads": limits.threads if cost.seconds > _THREADED_SECONDS else 1,
            "gigabytes": round(cost.gigabytes, 2),
            "seconds": round(cost.seconds),
        }

    def estimate(self, key: str) -> Cost:
        """With the true sizes of its target, as far as the stores before this job tell them by now."""
        self._learn_before(key)
        return STAGES[self.jobs[key]["stage"]].cost(self.calculations[key]).on_typical_core()

    def _learn_before(self, key: str) -> None:
        for name, each in self.jobs[key]["inputs"]:
            self._learn_before(each)
            if each in self._guessed:
                with suppress(StoreError):  # One that is missing or damaged is yet to be made.
                    notes = read_notes(store_path(name, each))
                    for size in self._guessed.pop(each):
                        size.learn(name, notes)
