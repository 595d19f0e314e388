"""Events from the workflow and its jobs to the terminal of `hacc run`.

Each process appends lines of JSON to a file of its own, which also works across a cluster.
"""

import json
import logging
import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any

FOLDER_VARIABLE = "HACC_PROGRESS"
# Set if a dry run is to end once it has told its costs.
SUMMARY_VARIABLE = "HACC_SUMMARY"
# The status with which the Snakefile refuses a config.
REFUSED = 2

Event = dict[str, Any]


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def is_watched() -> bool:
    return FOLDER_VARIABLE in os.environ


def emit(**event: Any) -> None:
    if is_watched():
        path = Path(os.environ[FOLDER_VARIABLE], f"{socket.gethostname()}-{os.getpid()}")
        with suppress(OSError), path.open("a") as file:  # The terminal may be gone.
            file.write(json.dumps(event) + "\n")


def say(message: str) -> None:
    """What the user should see at once, and not only in a log."""
    logging.getLogger("hacc_steps").warning("%s", message)
    emit(say=message)


class Relay(logging.Handler):
    """Passes on how far a stage is, logged with `extra={"progress": share}`, and `tell_user` records."""

    key = ""

    def begin(self, key: str, label: str) -> None:
        self.key = key
        emit(key=key, label=label)

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "progress"):
            emit(key=self.key, share=float(record.progress))
        elif hasattr(record, "tell_user"):
            emit(say=record.getMessage())

    def end(self, error: str, is_leg: bool) -> None:
        emit(key=self.key, error=error, **{"paused" if is_leg else "ended": True})


class Listener:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: dict[str, int] = {}

    def news(self) -> list[Event]:
        events = []
        with suppress(OSError):
            for entry in list(os.scandir(self._folder)):
                if entry.stat().st_size > (start := self._read.get(entry.path, 0)):
                    with open(entry.path, "rb") as file:
                        file.seek(start)
                        whole = file.read().rpartition(b"\n")
                    self._read[entry.path] = start + len(whole[0] + whole[1])
                    with suppress(ValueError):  # A full disk may have cut a line.
                        events += [json.loads(line) for line in whole[0].splitlines()]
        return events
