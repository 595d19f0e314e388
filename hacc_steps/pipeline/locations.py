"""Where things lie in a project's folder."""

import json
from pathlib import Path
from typing import Any

RESULTS = Path("results")
CACHE = RESULTS / "cache"
JOBS = CACHE / "jobs"
BATCH = "batch"


def store_path(stage: str, key: str) -> Path:
    return CACHE / stage / f"{key}.zarr"


def job_output(stage: str, key: str) -> Path:
    return JOBS / f"{key}.done" if stage == BATCH else store_path(stage, key)


def key_marker(run: str, key: str) -> Path:
    """Says which settings a result has, also to a Snakemake that has lost its own records."""
    return RESULTS / run / f".key-{key}"


def read_job(key: str) -> dict[str, Any]:
    return dict(json.loads((JOBS / f"{key}.json").read_bytes()))
