"""A run's folder holds the current result only. Files that the user put there are left alone."""

import json
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from hacc_steps.pipeline.locations import OUTDATED, RESULTS, Job, key_marker, write_text

NOTICE = "OUTDATED.txt"
_MOST_WARNINGS = 8
# What a result consisted of before its marker listed that.
_KINDS = ("spectrum", "levels", "cross_section", "static_rate")
_UNLISTED = [
    *(f"{kind}.zarr" for kind in _KINDS),
    *(f"{name}.png" for name in (*_KINDS, "momentum", "populations", "harmonics", "sidebands")),
    "diagnostics.html",
]


def read_marker(folder: Path) -> dict[str, Any]:
    """The `files` of the result, its store first, the `config` that it came from, and its `outcome`."""
    for marker in folder.glob(".key-*"):
        with suppress(OSError, ValueError):
            return dict(json.loads(marker.read_bytes()))
    return {}


def seal(key: str, job: Job, outcome: dict[str, list[str]]) -> None:
    run = job["settings"]["run"]
    content = {"files": job["files"], "config": job["config"], "outcome": outcome}
    write_text(key_marker(run, key), json.dumps(content))
    shutil.rmtree(OUTDATED / run, ignore_errors=True)


def retire(run: str, key: str) -> None:
    """Move away a result of other settings."""
    folder = RESULTS / run
    (folder / NOTICE).unlink(missing_ok=True)
    if key_marker(run, key).exists():
        return
    names = read_marker(folder).get("files", _UNLISTED)
    if old := [folder / name for name in names if (folder / name).exists()]:
        shutil.rmtree(OUTDATED / run, ignore_errors=True)
        (OUTDATED / run).mkdir(parents=True)
    for path in old:
        shutil.move(path, OUTDATED / run / path.name)
    for marker in folder.glob(".key-*"):
        marker.unlink()


def config_name(config: Path, project: Path = Path()) -> str:
    return os.path.relpath(config.resolve(), project.resolve())


def flag_results_of(path: Path, project: Path = Path()) -> None:
    """After a config was refused it is not known which runs changed, so all get a notice."""
    config = config_name(path, project)
    for folder in {marker.parent for marker in (project / RESULTS).glob("*/.key-*")}:
        if read_marker(folder).get("config") == config:
            with suppress(OSError):
                (folder / NOTICE).write_text(
                    f"this result may be outdated: {config} was refused when it was last run;"
                    " mend it and run it again\n",
                    "utf-8",
                )


def print_outcome(folder: Path) -> bool:
    """A few lines on a run's result, if it has one. Its warnings go to standard error."""
    if not (marker := read_marker(folder)):
        return False
    store, *others = marker["files"]
    print(f"{folder.name}: {folder / store} and {folder / others[0]}")
    for line in marker["outcome"]["lines"]:
        print(f"  {line}")
    print(f"  also there: {', '.join(others[1:])}", flush=True)
    warnings = marker["outcome"]["warnings"]
    for message in warnings[:_MOST_WARNINGS]:
        print(f"  Warning: {message}", file=sys.stderr)
    if more := warnings[_MOST_WARNINGS:]:
        print(
            f"  and {len(more)} more warnings; 'hacc inspect {folder}' lists them", file=sys.stderr
        )
    return True
