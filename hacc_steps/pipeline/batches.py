"""Short points of a scan share a process, whose start would otherwise cost as much as they do.

Each point keeps its own stores, and only missing ones are batched. Snakemake sees a batch's marker
in place of those stores, so it does not delete the finished ones when a later one fails.
"""

from collections import defaultdict
from math import ceil
from typing import Any

from hacc_steps.pipeline.keys import cache_key
from hacc_steps.pipeline.locations import BATCH, JOBS, key_marker, read_job, store_path

Job = dict[str, Any]

_FEWEST_POINTS, _POINTS_PER_BATCH = 4, 2


def add_batches(jobs: dict[str, Job], cores: int, longest: float) -> None:
    """Add batches of up to `longest` seconds, and let the results wait for them."""
    pending = {}
    for key, job in jobs.items():
        if job["stage"] != "publish":
            continue
        if key_marker(job["settings"]["run"], key).exists() and (JOBS / f"{key}.json").is_file():
            # Snakemake would take a changed list of inputs for a reason to publish again.
            job["waits_for"] = read_job(key).get("waits_for", job["inputs"])
        else:
            pending[key] = job
    batch_of: dict[str, str] = {}
    for run, points in _missing_points(jobs, pending).items():
        for members in _dealt(jobs, points, cores, longest):
            key = cache_key(BATCH, members)
            jobs[key] = _batch(jobs, run, members)
            batch_of |= dict.fromkeys(members, key)
    for job in pending.values():
        awaited = {(BATCH, batch_of[k]) if k in batch_of else (s, k) for s, k in job["inputs"]}
        job["waits_for"] = [list(each) for each in sorted(awaited)]


def _missing_points(jobs: dict[str, Job], pending: dict[str, Job]) -> dict[str, list[list[str]]]:
    """By run. A point is a propagation with all that is made of it, or one stationary job."""
    points: dict[str, list[str]] = {}
    by_run = defaultdict(list)
    for job in pending.values():
        for stage, key in job["inputs"]:
            if store_path(stage, key).exists():
                continue
            sources = [k for s, k in jobs[key]["inputs"] if s == "propagation"]
            if (first := [*sources, key][0]) not in points:
                points[first] = [k for k in sources if not store_path("propagation", k).exists()]
                by_run[job["settings"]["run"]].append(points[first])
            if key not in points[first]:
                points[first].append(key)
    return by_run


def _dealt(
    jobs: dict[str, Job], points: list[list[str]], cores: int, longest: float
) -> list[list[str]]:
    def seconds(point: list[str]) -> float:
        return float(sum(jobs[key]["seconds"] for key in point))

    short = sorted((each for each in points if seconds(each) < longest / 4), key=seconds)
    if len(short) < max(_FEWEST_POINTS, _POINTS_PER_BATCH * cores):
        return []
    count = cores * ceil(max(sum(map(seconds, short)), 1) / longest / cores)
    return [[key for point in short[first::count] for key in point] for first in range(count)]


def _batch(jobs: dict[str, Job], run: str, members: list[str]) -> Job:
    inputs = {(s, k) for key in members for s, k in jobs[key]["inputs"] if k not in members}
    return {
        "stage": BATCH,
        "settings": {"run": run, "members": members},
        "inputs": [list(each) for each in sorted(inputs)],
        "gigabytes": max(jobs[key]["gigabytes"] for key in members),
        "seconds": sum(jobs[key]["seconds"] for key in members),
    }
