"""Snakemake behind a calm terminal: its output goes to a log, and its jobs' events to a display."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hacc_steps.errors import NO_ROOM, HaccError, explained
from hacc_steps.pipeline.running.progress import (
    FOLDER_VARIABLE,
    REFUSED,
    SUMMARY_VARIABLE,
    Event,
    Listener,
    duration,
)
from hacc_steps.pipeline.running.requests import refusals
from hacc_steps.pipeline.stores.folders import flag_results_of, print_outcome
from hacc_steps.pipeline.stores.locations import LOGS, OUTDATED, RESULTS
from hacc_steps.pipeline.terminal.display import Display

_REDRAW_SECONDS = 0.25
_LEAST_ROOM_BYTES = 2**16
_MOST_ERRORS, _LOG_LINES_SHOWN = 5, 25
# Snakemake keeps no records of the stores, which hold their own.
_OF_NO_CONCERN = re.compile(r"Missing metadata for file .*\n")


def watch(
    command: list[str],
    environment: dict[str, str],
    config: Path,
    project: Path,
    verbose: bool,
    dry_run: bool,
) -> int:
    terminal, logs = _Terminal(project, verbose), project / LOGS
    if dry_run and not verbose:
        environment = environment | {SUMMARY_VARIABLE: "1"}
    try:
        logs.mkdir(parents=True, exist_ok=True)
        _check_room(logs)
        with tempfile.TemporaryDirectory(prefix=".progress-", dir=logs) as folder:
            # Only a call that runs jobs takes over the log: another may be at work in this project.
            terminal.log = Path(f"{folder}.log")
            with terminal.log.open("w") as log:
                process = subprocess.Popen(
                    command,
                    env=environment | {FOLDER_VARIABLE: str(Path(folder).absolute())},
                    stderr=None if verbose else log,
                    stdout=log if dry_run and not verbose else None,
                )
            with _deferring_signals(process) as received:
                terminal.follow(process, Listener(Path(folder)))
            terminal.conclude(process.returncode, dry_run)
    except OSError as error:
        # With a plan, the workflow has marked exactly the results that are outdated.
        if not (dry_run or terminal.plan):
            flag_results_of(config, project, "could not be planned")
        raise HaccError(explained(error, error.filename or project / RESULTS)) from None
    if received:
        signal.raise_signal(received[0])
    return process.returncode


def _check_room(folder: Path, log: str = "") -> None:
    """Raises if Snakemake has logged a lack of room, or if there is too little for it to log that."""
    for number in NO_ROOM:
        if found := re.search(rf"\[Errno {number}\] [^:\n]*(?:: '(.*)')?", log):
            raise OSError(number, os.strerror(number), found[1])
    with tempfile.TemporaryFile(dir=folder) as file:
        file.write(os.urandom(_LEAST_ROOM_BYTES))


@contextmanager
def _deferring_signals(process: subprocess.Popen[bytes]) -> Iterator[list[int]]:
    """Snakemake gets to stop its jobs and to unlock the folder. Yields the signals that came."""
    received: list[int] = []

    def handle(number: int, _: object) -> None:
        # Ctrl-C reaches Snakemake by itself, and a second one would cut its cleaning up short.
        if received or number != signal.SIGINT:
            process.send_signal(signal.SIGINT)
        received.append(number)

    is_main = threading.current_thread() is threading.main_thread()
    before = {n: signal.signal(n, handle) for n in (signal.SIGINT, signal.SIGTERM) if is_main}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Terminal:
    def __init__(self, project: Path, verbose: bool) -> None:
        self.project, self.log, self.verbose = project, project / LOGS / "snakemake.log", verbose
        self.plan: Event = {}
        self.display: Display | None = None
        self.errors: list[str] = []
        self.said: set[str] = set()
        self.started = time.monotonic()

    def follow(self, process: subprocess.Popen[bytes], listener: Listener) -> None:
        (waiter := threading.Thread(target=process.wait, daemon=True)).start()
        is_last = False
        while not is_last:
            waiter.join(_REDRAW_SECONDS)
            is_last = not waiter.is_alive()
            # The plan comes before all that refers to it, although from another process.
            for event in sorted(listener.news(), key=lambda each: "key" in each or "say" in each):
                self._take(event)
            if self.display and not self.verbose:
                self.display.draw()
        if self.display:
            self.display.clear()

    def _take(self, event: Event) -> None:
        if "runs" in event:
            self.plan = event
            if self.display:  # The normal modes have given further jobs.
                self.display.expect(event["missing"])
        elif "started" in event:
            self._say(*self.plan["understood"])
            self.display = Display(self.plan["missing"])
            self.log = self.log.replace(self.project / LOGS / "snakemake.log")
        elif "say" in event and event["say"] not in self.said:
            self.said.add(event["say"])
            self._say(*[event["say"]] * (not self.verbose))
        elif "key" in event and self.display:
            self.display.update(event)
            if (error := event.get("error")) and error not in self.errors:
                self.errors.append(error)
                if len(self.errors) <= _MOST_ERRORS and not self.verbose:
                    self._say(f"Error in {error}")

    def _say(self, *lines: str) -> None:
        if self.display:
            self.display.clear()
        for line in lines:
            print(line, file=sys.stderr, flush=True)

    def conclude(self, status: int, dry_run: bool) -> None:
        text = self.log.read_text(errors="replace")
        if not self.display:
            self.log.unlink()
        if status and not self.errors:
            _check_room(self.log.parent, text)
        if self.display:
            self._after_jobs(status, text, self.display.running())
        elif status == REFUSED and "\nError: " in f"\n{text}":
            self._say(text[f"\n{text}".index("\nError: ") :].rstrip())
        elif status or not self.plan.get("executes"):
            # Snakemake was asked for something else, such as a report.
            sys.stderr.write(_OF_NO_CONCERN.sub("", text))
        elif dry_run:
            print(*self.plan["understood"], *self.plan["costs"], self._work_ahead(), sep="\n")
        else:
            self._say(*self.plan["understood"], "Nothing to be done: all is up to date.")
            self._print_results()

    def _work_ahead(self) -> str:
        if not self.plan["missing"]:
            return "Nothing to be done: all is up to date."
        stages = ", ".join(f"{count} {stage}" for stage, count in self.plan["stages"].items())
        return (
            f"To do: {stages}.\nThat takes about {duration(sum(self.plan['missing'].values()))}"
            f" on one core, and up to {self.plan['gigabytes']:.1f} GB a job."
        )

    def _after_jobs(self, status: int, log: str, stopped: list[str]) -> None:
        unfinished = self._print_results()
        if not status:
            self._say(f"Done in {duration(time.monotonic() - self.started)}.")
            return
        for label in stopped[:_MOST_ERRORS]:
            self._say(
                f"{label} was stopped from outside: by you, for lack of memory, or by a time limit"
            )
        self._say(*(refused := refusals(log)))
        if not (self.errors or stopped or refused):  # Snakemake or the cluster's queue has failed.
            self._say(*log.splitlines()[-_LOG_LINES_SHOWN:])
        elif len(self.errors) > _MOST_ERRORS:
            self._say(f"and {len(self.errors) - _MOST_ERRORS} more errors")
        for run in unfinished:
            earlier = self.project / OUTDATED / run
            self._say(f"{run}: no result" + f"; the earlier one is in {earlier}" * earlier.exists())
        self._say(f"Not finished. Finished stages are kept; the logs are in {self.log.parent}.")

    def _print_results(self) -> list[str]:
        """Returns the runs that have none."""
        return [run for run in self.plan["runs"] if not print_outcome(self.project / RESULTS / run)]
