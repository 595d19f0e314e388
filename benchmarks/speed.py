"""Whole jobs and ratios: `python -m benchmarks.speed [jobs ratios]`."""

import argparse
import shutil
from functools import partial
from pathlib import Path

from benchmarks import jobs, kernels, mp_citdse, ratios, runge_kutta, scid
from benchmarks.common import SPEED, machine, pulse, run_all, write_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["jobs", "ratios"])
    parser.add_argument("--scid", type=Path, help="the path of spherical_tdse.x")
    parser.add_argument("--mp-citdse", type=Path, help="the folder of MP-CITDSE's programs")
    arguments = parser.parse_args()
    # The kernels are compiled once per installation, which is not what is measured here.
    run_all({"compile": {"target": "li", "pulse": pulse(100, 1e12, 1)}}, SPEED)
    if "jobs" in arguments.parts:
        shutil.rmtree(SPEED)
        write_table("performance.md", "jobs", jobs.HEADER, jobs.measure(), machine())
    if "ratios" in arguments.parts:
        rows = []
        for measure in (
            partial(scid.compare, arguments.scid),
            partial(mp_citdse.compare, arguments.mp_citdse),
            runge_kutta.compare,
            kernels.growth,
            kernels.threads,
            ratios.scan,
            ratios.idle,
        ):
            rows += (measured := measure())
            print(*measured, sep="\n", flush=True)
        write_table("performance.md", "ratios", ratios.HEADER, rows, machine())


if __name__ == "__main__":
    main()
