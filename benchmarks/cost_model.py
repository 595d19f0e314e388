"""What the cost model expected of the jobs in a cache, beside what they took.

`python -m benchmarks.cost_model [results/cache]` lists the jobs of ten seconds or more. Jobs that share
a process also share its peak memory.
"""

import argparse
import json
from pathlib import Path

from benchmarks.common import WORK

_SHORTEST = 10.0


def lines(cache: Path) -> list[str]:
    found = []
    for path in cache.glob("jobs/*.json"):
        job = json.loads(path.read_text())
        attributes = cache / job["stage"] / f"{path.stem}.zarr" / ".zattrs"
        if attributes.exists() and (cost := json.loads(attributes.read_text()).get("cost")):
            seconds = cost["seconds"] * cost["threads"]
            if max(seconds, job["seconds"]) >= _SHORTEST:
                found.append(
                    f"{job['stage']:14} {job['target']:10} {path.stem[:6]}"
                    f" {seconds:6.0f} core-s, expected {job['seconds'] / seconds:5.2f} times that;"
                    f" {cost['gigabytes']:5.1f} GB, expected {job['gigabytes']:5.1f}"
                )
    return sorted(found)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", nargs="?", type=Path, default=WORK / "results" / "cache")
    print(*lines(parser.parse_args().cache), sep="\n")
