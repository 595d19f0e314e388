"""What each run of a plan will cost, and the key that would cut that most."""

from collections.abc import Collection, Iterator
from contextlib import suppress

from hacc_steps.errors import InputError
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import Target
from hacc_steps.pipeline.planning import variants
from hacc_steps.pipeline.planning.graph import Graph
from hacc_steps.pipeline.planning.plan import Plan
from hacc_steps.pipeline.planning.trees import leaves
from hacc_steps.pipeline.running.progress import duration
from hacc_steps.pipeline.stages.table import STAGES
from hacc_steps.pipeline.stores.locations import Job, cached_path
from hacc_steps.target.model.recipes import QUALITIES

# A smaller saving is within the error of the estimates.
_WORTH_NAMING = 0.8
_AVERAGES = "ensemble", "average"

Change = tuple[str, Target, Run]


def cost_lines(plan: Plan, missing: Collection[str]) -> list[str]:
    """A stage that several runs need counts in each."""
    lines = []
    for name, result in plan.results.items():
        if not (keys := _behind(plan.jobs, [result.key], missing) - {result.key}):
            continue
        seconds = sum(plan.jobs[key]["seconds"] for key in keys)
        gigabytes = max(plan.jobs[key]["gigabytes"] for key in keys)
        line = f"{name}: about {duration(seconds)} on one core, and {gigabytes:.1f} GB"
        left, change = min(_savings(plan, result.key, keys), default=(seconds, ""))
        is_worth = left < _WORTH_NAMING * seconds
        lines.append(line + f"; {change} would cut it most, to about {duration(left)}" * is_worth)
    return lines


def _behind(jobs: dict[str, Job], keys: list[str], within: Collection[str]) -> set[str]:
    found: set[str] = set()
    while keys:
        if (key := keys.pop()) in within and key not in found:
            found.add(key)
            keys += [each for _, each in jobs[key]["inputs"]]
    return found


def _savings(plan: Plan, result: str, keys: set[str]) -> Iterator[tuple[float, str]]:
    """The seconds that would be left. The dearest calculation stands for all."""
    jobs, studies = plan.jobs, plan.jobs[result]["settings"]["studies"]
    if len(studies) > 1:
        plain = _behind(jobs, [key for tree in studies[""] for key in leaves(tree)], keys)
        yield sum(jobs[key]["seconds"] for key in plain), "convergence: false"
    if not (of_runs := [key for key in keys if STAGES[jobs[key]["stage"]].needs]):
        return
    own = plan.calculations[max(of_runs, key=lambda key: (jobs[key]["seconds"], key))]
    points = sum(jobs[key]["seconds"] for key in of_runs)
    target = sum(jobs[key]["seconds"] for key in keys) - points
    target_before, point_before = _seconds(plan, own.target, own.run)
    for change, other_target, other_run in _changes(own.target, own.run):
        with suppress(InputError):
            target_after, point_after = _seconds(plan, other_target, other_run)
            others = max(target - target_before, 0) * target_after / max(target_before, 1)
            yield target_after + others + points * point_after / point_before, change
    first = plan.campaign.runs[jobs[result]["settings"]["run"]].points[0]
    if members := len(studies.get("", [{}])[0].get("weights", ())):
        for name in _AVERAGES & first.departures().keys():
            yield target + points / members, f"leaving out {name}"


def _seconds(plan: Plan, target: Target, run: Run) -> tuple[float, float]:
    """Of the target's stages that are not stored, and of the run's."""
    (graph := Graph(plan.campaign)).observables(target, run)
    sums = [0.0, 0.0]
    for key, job in graph.jobs.items():
        is_of_run = bool(STAGES[job["stage"]].needs)
        sums[is_of_run] += job["seconds"] * (is_of_run or not cached_path(job, key).exists())
    return sums[0], max(sums[1], 1)


def _changes(target: Target, run: Run) -> Iterator[Change]:
    if target.effective_quality in QUALITIES[1:]:
        yield "quality: quick", target.changed(quality="quick"), run
    for name, field in type(run.numerics).model_fields.items():
        if field.description and getattr(run.numerics, name) != field.default:
            numerics = run.numerics.changed(**{name: field.default})
            yield (
                f"leaving out numerics.{name}",
                target,
                variants.completed(run.changed(numerics=numerics)),
            )
    if run.kind == "spectrum" and (grid := vars(run)["spectrum"]).is_wanted and not grid.momentum:
        without = run.changed(spectrum=grid.changed(is_wanted=False))
        with suppress(InputError):
            without.check()
            yield "spectrum: false", target, variants.completed(without)
