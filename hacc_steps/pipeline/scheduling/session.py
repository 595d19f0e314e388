"""One call of the workflow, as its Snakefile sees it: the config is read once, here."""

import atexit
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

from hacc_steps.pipeline.planning.briefing import library_notes, understood
from hacc_steps.pipeline.planning.campaign import load_campaign
from hacc_steps.pipeline.planning.models import lacking_lines
from hacc_steps.pipeline.planning.plan import Plan
from hacc_steps.pipeline.running import progress, requests
from hacc_steps.pipeline.running.progress import duration
from hacc_steps.pipeline.scheduling.batches import Sharing
from hacc_steps.pipeline.scheduling.pending import Pending, Selection
from hacc_steps.pipeline.scheduling.savings import cost_lines
from hacc_steps.pipeline.scheduling.schedule import Schedule, forget_attempts, freeze, lay_aside
from hacc_steps.pipeline.stores import folders
from hacc_steps.pipeline.stores.locations import (
    CACHE,
    RESULTS,
    Job,
    caption_path,
    key_marker,
    link,
    read_job,
    store_path,
    write_text,
)
from hacc_steps.pipeline.stores.locks import claiming


@dataclass(frozen=True)
class Call:
    """What Snakemake's options say."""

    selection: Selection
    cores: int  # So many jobs run side by side,
    threads: int  # and each has up to so many threads.
    is_local: bool
    executes: bool  # Or else it describes the workflow, as with --dag. A dry run executes.
    is_dry: bool

    @property
    def runs_jobs(self) -> bool:
        return self.executes and not self.is_dry

    @property
    def groups_jobs(self) -> bool:
        return self.runs_jobs and self.selection.is_whole


class Session:
    def __init__(self, paths: list[Path], overrides: dict[str, Any]) -> None:
        self.plan = Plan(load_campaign(paths, overrides))
        self._config = folders.config_name(paths[-1])
        self.in_legs: set[str] = set()
        # By a result's key, the normal modes that must be computed before it is planned again.
        self.awaited_modes: dict[str, list[str]] = {}
        self._scheduled: set[str] = set()
        self._claims = ExitStack()
        atexit.register(self._claims.close)

    def plan_geometries(self) -> None:
        """Once the awaited modes are stored."""
        self.plan, self.awaited_modes = Plan(self.plan.campaign), {}

    def describe(self, call: Call) -> None:
        """For a dry run that shows no single jobs, so that Snakemake need not see them."""
        jobs = self.plan.jobs
        for key, job in jobs.items() if self.plan.campaign.cache else ():
            link(job, key)
        self._await_modes(pending := Pending(jobs, call.selection), call)
        schedule, hours = Schedule(jobs, pending, None), self.plan.campaign.limits.wall_hours
        warnings = self._fit_wall_time(schedule, hours, call) if hours and not call.is_local else []
        self._announce(schedule.missing, warnings, call)

    def schedule(self, call: Call) -> Schedule:
        jobs, limits = self.plan.jobs, self.plan.campaign.limits
        pending = self._prepare(call)
        if not self._scheduled:
            self._await_modes(pending, call)
        self._scheduled |= jobs.keys()
        hours = None if call.is_local else limits.wall_hours
        longest = min(limits.batch_seconds, requests.leg_seconds(hours) / 2 if hours else inf)
        groups = call.groups_jobs and not self.awaited_modes
        sharing = Sharing(call.cores, longest, call.is_local) if groups else None
        schedule = Schedule(jobs, pending, sharing)
        warnings = self._fit_wall_time(schedule, hours, call) if hours else []
        if progress.is_watched():
            self._announce(schedule.missing, warnings, call)
        return schedule

    def _prepare(self, call: Call) -> Pending:
        jobs = self.plan.jobs
        if call.runs_jobs:
            self._update_notices()
            self._claims.enter_context(claiming(self.plan.campaign.cache or CACHE, jobs))
            forget_attempts(jobs.keys() - self._scheduled)
        for key, job in jobs.items():
            link(job, key)
        pending = Pending(jobs, call.selection)
        if call.runs_jobs:
            for key in pending.forced:
                jobs[key]["is_forced"] = True
            for key in pending.doubted & pending.selected:
                lay_aside(store_path(jobs[key]["stage"], key))
        for result in self.plan.results.values():
            jobs[result.key]["config"] = self._config
            for figure, caption in result.captions.items():
                write_text(caption_path(figure), caption)
        freeze(jobs)
        return pending

    def _update_notices(self) -> None:
        """Comes before anything else is written, so that no failure leaves an old result unmarked."""
        for name, result in self.plan.results.items():
            if key_marker(name, result.key).exists():
                (RESULTS / name / folders.NOTICE).unlink(missing_ok=True)
            else:
                folders.flag(RESULTS / name, "its settings have changed; run the config again")

    def _await_modes(self, pending: Pending, call: Call) -> None:
        """Jobs are grouped only once all are known, so then the other results wait too."""
        jobs = self.plan.jobs
        modes = sorted(key for key in pending.keys if jobs[key]["stage"] == "modes")
        for key in pending.keys & {result.key for result in self.plan.results.values()}:
            if modes and (call.groups_jobs or any(e in modes for _, e in jobs[key]["inputs"])):
                self.awaited_modes[key] = modes

    def _fit_wall_time(self, schedule: Schedule, hours: float, call: Call) -> list[str]:
        """Long propagations are split into legs. Returns a warning for each other long job."""
        warnings = []
        for key, job in schedule.missing.items():
            if job["stage"] == "publish" or not schedule.is_alone(key):
                continue
            threads = min(call.threads, job["threads"])
            if requests.needs_legs(job, threads, hours):
                self.in_legs.update([key] * call.runs_jobs)
            elif (seconds := requests.wall_seconds(job["seconds"], threads)) > 3600 * hours:
                warnings.append(
                    f"Warning: {job['stage']} of {job['target']} cannot be resumed, and may take"
                    f" {duration(seconds)}; raise limits.wall_hours if it is stopped"
                )
        return warnings

    def _announce(self, missing: dict[str, Job], warnings: list[str], call: Call) -> None:
        unplanned = [
            f"{name}: its other jobs are planned once the normal modes are computed, which"
            f" '--until modes' does alone; each geometry takes about {duration(seconds)}"
            for name, seconds in self.plan.unplanned.items()
            if not call.runs_jobs and self.plan.results[name].key in self.awaited_modes
        ]
        jobs = self.plan.jobs
        notes = [*understood(self.plan.campaign), *lacking_lines(jobs), *library_notes(jobs)]
        progress.emit(
            runs=list(self.plan.results),
            understood=notes + unplanned + warnings,
            missing={key: job.get("seconds", 0) for key, job in missing.items()},
            stages=Counter(job["stage"] for job in missing.values()),
            gigabytes=max([0, *(job["gigabytes"] for job in missing.values())]),
            executes=call.executes,
            costs=cost_lines(self.plan, missing) if call.is_dry else [],
        )

    def expected(self, key: str) -> Job:
        """The `gigabytes` and `seconds` of a job or a batch, by what has been computed so far."""
        keys = [key] if key in self.plan.jobs else read_job(key)["settings"]["members"]
        costs = [self.plan.estimate(each) for each in keys]
        return {
            "gigabytes": max(each.gigabytes for each in costs),
            "seconds": sum(each.seconds for each in costs),
        }

    def start(self) -> None:
        """From here on, the folders of this config's runs hold nothing of other settings."""
        for name, result in self.plan.results.items():
            folders.retire(name, result.key)
        progress.emit(started=True)

    def report(self) -> None:
        """For those who call Snakemake themselves."""
        if not progress.is_watched():
            for name in self.plan.results:
                folders.print_outcome(RESULTS / name)
