"""What the cost model expected of the jobs in a cache, beside what they took.

`python -m benchmarks.cost_model [results/cache]` lists the jobs of ten seconds or more. Jobs that share
a process also share its peak memory, unless `limits.batch_seconds` is 0.
"""

import argparse
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from benchmarks.common import WORK, Row

# A shorter job is mostly its start, and is asked 5 minutes for in any case.
_LISTED_SECONDS, _JUDGED_SECONDS = 10.0, 30.0
HEADER = ["Estimated time: all stages (each over 30 s)", "Estimated memory: the peak (least)"]


@dataclass
class Job:
    name: str
    seconds: float
    gigabytes: float
    expected_seconds: float
    expected_gigabytes: float


def finished(cache: Path, keys: Iterable[str]) -> list[Job]:
    found = []
    for key in keys:
        job = json.loads((cache / "jobs" / f"{key}.json").read_text())
        attributes = cache / job["stage"] / f"{key}.zarr" / ".zattrs"
        if attributes.exists() and (cost := json.loads(attributes.read_text()).get("cost")):
            name = f"{job['stage']:14} {job['target']:10} {key[:6]}"
            taken = cost["seconds"] * cost["threads"], cost["gigabytes"]
            found.append(Job(name, *taken, job["seconds"], job["gigabytes"]))
    return found


def ratios(result: xr.Dataset) -> Row:
    """The estimates over what a result's stages took, as under `HEADER`."""
    jobs = finished(WORK / "results" / "cache", (each["key"] for each in result.attrs["stages"]))
    whole = sum(each.expected_seconds for each in jobs) / sum(each.seconds for each in jobs)
    times = [
        each.expected_seconds / each.seconds
        for each in jobs
        if max(each.seconds, each.expected_seconds) > _JUDGED_SECONDS
    ]
    peak = max(each.expected_gigabytes for each in jobs) / max(each.gigabytes for each in jobs)
    least = min(each.expected_gigabytes / each.gigabytes for each in jobs)
    span = f" ({min(times):.1f} to {max(times):.1f})" if times else ""
    return [f"{whole:.1f}{span}", f"{peak:.1f} ({least:.1f})"]


def lines(cache: Path) -> list[str]:
    return sorted(
        f"{job.name} {job.seconds:6.0f} core-s, expected {job.expected_seconds / job.seconds:5.2f}"
        f" times that; {job.gigabytes:5.1f} GB, expected {job.expected_gigabytes:5.1f}"
        for job in finished(cache, (path.stem for path in cache.glob("jobs/*.json")))
        if max(job.seconds, job.expected_seconds) >= _LISTED_SECONDS
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", nargs="?", type=Path, default=WORK / "results" / "cache")
    print(*lines(parser.parse_args().cache), sep="\n")
