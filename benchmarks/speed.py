"""All speed measurements: `python -m benchmarks.speed [budgets ratios] [--scid EXECUTABLE]`."""

import argparse
import shutil
from pathlib import Path

from benchmarks import budgets, ratios, scid
from benchmarks.common import WORK, machine, pulse, run_all, write_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["budgets", "ratios"])
    parser.add_argument("--scid", type=Path, help="the path of spherical_tdse.x")
    arguments = parser.parse_args()
    # The kernels are compiled once per installation, which is not what is measured here.
    run_all({"compile": {"target": "li", "pulse": pulse(100, 1e12, 1)}})
    if "budgets" in arguments.parts:
        shutil.rmtree(WORK)
        write_table("performance.md", "budgets", budgets.HEADER, budgets.measure(), machine())
    if "ratios" in arguments.parts:
        rows = scid.compare(arguments.scid)
        for measure in (
            ratios.integrators,
            ratios.growth,
            ratios.kernels,
            ratios.scan,
            ratios.idle,
        ):
            rows += measure()
            print(rows[-1], flush=True)
        write_table("performance.md", "ratios", ratios.HEADER, rows, machine())


if __name__ == "__main__":
    main()
