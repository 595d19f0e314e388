"""Which jobs of a plan are to run: the missing, the forced, and those whose store is in doubt."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from hacc_steps.errors import StoreError
from hacc_steps.pipeline.stores import history
from hacc_steps.pipeline.stores.locations import Job, outputs, store_path
from hacc_steps.pipeline.stores.store import read_notes


@dataclass(frozen=True)
class Selection:
    """The rules and files that Snakemake's options name."""

    targets: Iterable[str] = ()
    forced: Iterable[str] = ()
    until: Iterable[str] = ()
    omitted: Iterable[str] = ()
    # Whether no option picks jobs, so that Snakemake need not see each of them by itself.
    is_whole: bool = True


class Pending:
    """In `jobs`, each comes after its inputs."""

    def __init__(self, jobs: dict[str, Job], selection: Selection) -> None:
        self._jobs, self._contents = jobs, cache(self._read_contents)
        targets = self._named(selection.targets) or self._named(["all"])
        self._forced = self._with_later(self._named(selection.forced))
        # Finished stores that may not go with those that they are about to be used with.
        self.doubted: set[str] = set()
        self.keys = self._with_earlier(targets, self._is_due)
        while doubted := {each for key in self.keys for each in self._mismatched(key)}:
            self.doubted |= doubted
            self.keys = self._with_earlier(self.keys, self._is_due)
        self.forced = self._forced & self.keys
        self.selected = self.keys - self._with_later(self._named(selection.omitted))
        if selection.until:
            self.selected &= self._with_earlier(self._named(selection.until), lambda _: True)

    def _named(self, names: Iterable[str]) -> set[str]:
        names = {os.path.relpath(each) for each in names}
        if names == {"all"}:
            return {key for key, job in self._jobs.items() if job["stage"] == "publish"}
        return {key for key in self._jobs if names and not names.isdisjoint(self._names(key))}

    def _names(self, key: str) -> list[str]:
        if (job := self._jobs[key])["stage"] != "publish":
            return [job["stage"], str(store_path(job["stage"], key))]
        return ["all", f"publish_{job['settings']['run']}", *map(str, outputs(key, job))]

    def _inputs(self, key: str) -> list[str]:
        return [each for _, each in self._jobs[key]["inputs"]]

    def _with_later(self, keys: set[str]) -> set[str]:
        for key in self._jobs:
            if not keys.isdisjoint(self._inputs(key)):
                keys.add(key)
        return keys

    def _with_earlier(self, keys: Iterable[str], passes: Callable[[str], bool]) -> set[str]:
        """These and all that they are made from, as far as the jobs pass the test."""
        found, queue = set(), list(keys)
        while queue:
            if (key := queue.pop()) not in found and passes(key):
                found.add(key)
                queue += self._inputs(key)
        return found

    def _is_due(self, key: str) -> bool:
        is_there = all(map(Path.exists, outputs(key, self._jobs[key])))
        return key in self._forced or key in self.doubted or not is_there

    def _read_contents(self, key: str) -> dict[str, str]:
        with suppress(StoreError, KeyError):  # The job that reads a damaged store reports it.
            return history.contents(read_notes(store_path(self._jobs[key]["stage"], key)))
        return {}

    def _mismatched(self, key: str) -> set[str]:
        """The finished stores behind a job that stem from another computation of a common input."""
        if self._jobs[key]["stage"] == "publish":  # Observables hold no arbitrary signs.
            return set()
        new = self._with_earlier([key], self.keys.__contains__)
        finished = {each for job in new for each in self._inputs(job)} - new
        computations = defaultdict(set, {each: {"new"} for each in new})
        for each in finished:
            for origin, content in self._contents(each).items():
                computations[origin].add(content)
        return {
            each
            for each in finished
            for origin, content in self._contents(each).items()
            if len(computations[origin]) > 1
            and (origin in self.keys or content != self._contents(origin).get(origin))
        }
