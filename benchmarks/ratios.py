"""How the time of whole jobs and workflows grows, as ratios measured side by side."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from benchmarks.common import ROOT, SPEED, Row, best_time, cost, pulse, run_all

HEADER = ["Comparison", "Measured", "Target"]


def one_core(runs: dict[str, dict[str, Any]]) -> dict[str, xr.Dataset]:
    return run_all(runs, SPEED, cores=1)[0]


def growth() -> list[Row]:
    light = pulse(200, 1e14)
    runs = {f"n{n}": {"target": "he14", "channels": n, "pulse": light} for n in (1, 14)}
    sizes = {"base": (100, 6), "radius": (1000, 6), "length": (100, 60)}
    for name, (radius, cycles) in sizes.items():
        numerics = {"radius": f"{radius} bohr", "l_max": 10}
        runs[name] = {
            "target": "he",
            "channels": 1,
            "pulse": pulse(200, 1e14, cycles),
            "numerics": numerics,
        }
    costs = {name: cost(result, "propagation") for name, result in one_core(runs).items()}
    exponent = np.log(costs["n14"]["seconds"] / costs["n1"]["seconds"]) / np.log(14)
    rows = [
        ["Exponent of the time from 1 to 14 channels; He, 200 nm", f"{exponent:.2f}", "1.3 or less"]
    ]
    for name in ("radius", "length"):
        seconds, memory = (
            costs[name][key] / costs["base"][key] for key in ("seconds", "gigabytes")
        )
        rows.append(
            [
                f"Ten times the {name}: time and memory",
                f"{seconds:.1f} and {memory:.1f}",
                "10 or less",
            ]
        )
    return rows


def scan() -> list[Row]:
    def run(energies: object) -> dict[str, dict[str, Any]]:
        light = {"photon_energy": energies, "intensity": "1e12 W/cm2", "cycles": 3}
        return {"scan": {"target": "h2", "channels": 2, "pulse": light}}

    run_all(run("0.7 hartree"), SPEED)
    for stage in ("propagation", "spectrum"):
        shutil.rmtree(SPEED / "results/cache" / stage)
    single = run_all(run("0.801 hartree"), SPEED)[1]
    energies = {"start": "0.6 hartree", "stop": "1 hartree", "points": 32}
    whole = run_all(run(energies), SPEED)[1]
    return [
        [
            "A scan of 32 energies for H2 over 32 single runs, integrals cached",
            f"{whole / (32 * single):.2f} ({whole:.0f} s, and {single:.1f} s each)",
            "0.33 or less",
        ]
    ]


def idle() -> list[Row]:
    folder = SPEED / "idle"
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "empty").mkdir(parents=True)
    (folder / "empty" / "Snakefile").write_text('rule all:\n    input: "Snakefile"\n')

    def start(snakefile: Path, directory: Path) -> None:
        command = [
            sys.executable,
            "-m",
            "snakemake",
            "-c",
            "2",
            "-s",
            str(snakefile),
            "-d",
            str(directory),
        ]
        subprocess.run(command, check=True, capture_output=True)

    start(ROOT / "Snakefile", folder)
    ours = best_time(lambda: start(ROOT / "Snakefile", folder), 5)
    empty = best_time(lambda: start(folder / "empty" / "Snakefile", folder / "empty"), 5)
    return [
        [
            "A run with nothing to do over an empty Snakemake workflow",
            f"{ours / empty:.2f}",
            "1.5 or less",
        ]
    ]
