"""Checkpoints of a propagation, in a side file that Snakemake does not know and so never deletes."""

import logging
import os
import time
import zipfile
from pathlib import Path

import numpy as np

from hacc_steps.numerics.records import Array

log = logging.getLogger(__name__)


class FileCheckpoint:
    def __init__(self, store: Path, seconds: float) -> None:
        self.path = store.with_suffix(".checkpoint")
        self._partial = store.with_suffix(".checkpoint-partial")
        self._seconds, self._saved = seconds, time.monotonic()

    def load(self) -> dict[str, Array] | None:
        if not self.path.is_file():
            return None
        try:
            with np.load(self.path) as archive:  # Reading verifies the archive's checksums.
                arrays = dict(archive)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            log.warning("%s is damaged, so the propagation starts over", self.path)
            return None
        log.info("resuming at sample %d", arrays["done"])
        return arrays

    def offer(self, arrays: dict[str, Array]) -> None:
        if time.monotonic() < self._saved + self._seconds:
            return
        try:
            with self._partial.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)
                file.flush()
                os.fsync(file.fileno())
            self._partial.replace(self.path)
        except OSError as error:
            self._partial.unlink(missing_ok=True)
            log.warning("no checkpoint was written to %s: %s", self.path, error.strerror)
        self._saved = time.monotonic()

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
        self._partial.unlink(missing_ok=True)
