"""Speed as ratios, each measured side by side in one run."""

import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from benchmarks.common import ROOT, WORK, distance, pulse, run_all
from hacc_steps.config.run import Run
from hacc_steps.numerics.field import Field
from hacc_steps.overlap.record import Basis
from hacc_steps.pipeline.stages import read_stage
from hacc_steps.propagation.compute import DrivenAtom
from hacc_steps.propagation.discretisation import Discretisation
from hacc_steps.propagation.integrators import ImplicitExplicit
from hacc_steps.propagation.layout import Layout, reachable
from hacc_steps.propagation.outer import outer_region

Row = list[str]
HEADER = ["Comparison", "Measured", "Target"]


def cost(result: xr.Dataset, stage: str) -> dict[str, Any]:
    return dict(next(each for each in result.attrs["stages"] if each["stage"] == stage))


def one_core(runs: dict[str, dict[str, Any]]) -> dict[str, xr.Dataset]:
    return run_all(runs, cores=1)[0]


def integrators() -> list[Row]:
    """Both lack the inner eigenstates above 300 hartree that stay clear of the boundary."""
    run = {"target": "he", "channels": 1, "pulse": pulse(400, 3e14, 0.5)}
    settings = {"exact": {"tolerance": 1e-6}, "imex": {}, "rk4": {"integrator": "rk4"}}
    r = one_core({name: run | {"numerics": each} for name, each in settings.items()})
    ratio = cost(r["rk4"], "propagation")["seconds"] / cost(r["imex"], "propagation")["seconds"]
    errors = " and ".join(f"{distance(r[name], r['exact']):.0e}" for name in ("rk4", "imex"))
    return [
        [
            "RK4 over the default integrator; He, 400 nm, 1 channel, `cycles: 0.5`",
            f"{ratio:.1f}, with L1 errors {errors}",
            "10 or more",
        ]
    ]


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


def _best_time(action: Callable[[], object], repeats: int = 15) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


def _infrared_equation(run: dict[str, Any], targets: dict[str, Any] | None = None) -> DrivenAtom:
    cheap = {"kind": "cross_section", "photon_energy": "30 eV", "channels": 4}
    key = cost(run_all({"basis": run | cheap}, targets=targets)[0]["basis"], "overlap")["key"]
    basis: Basis = read_stage("overlap", WORK / "results/cache/overlap" / f"{key}.zarr")
    settings = Run.model_validate(run | {"pulse": pulse(800, 1e14, 2)})
    field = Field(settings.pulse)
    model = Discretisation(
        basis, outer_region(basis.region, 1, settings.numerics, field.max_energy, 100, 33, 17)
    )
    return DrivenAtom(Layout(model, reachable(model, field.directions)), field)


def _step_time(equation: DrivenAtom, threads: int) -> float:
    numba.set_num_threads(threads)
    stepper, state = ImplicitExplicit(equation, 0.1), np.zeros(equation.size, complex)
    state[0] = 1
    with threadpool_limits(1, "blas"):
        return _best_time(lambda: stepper.advance(state, 0.0, np.inf))


def kernels() -> list[Row]:
    """The Hamiltonian reads the inner eigenvectors twice, so memory binds it and not arithmetic."""
    grid = {"radius": "9.3 bohr", "gauge_radius": "5.5 bohr", "l_max": 6}
    neon = _infrared_equation(
        {"target": "ne"}, {"ne": {"atoms": "Ne", "ionic_states": 4, "grid": grid}}
    )
    argon, nitrogen = (_infrared_equation({"target": name}) for name in ("ar", "n2"))
    speed_up = _step_time(nitrogen, 1) / _step_time(nitrogen, 2)
    rows = [
        [
            "A step of Ar over one of Ne, same radii and l",
            f"{_step_time(argon, 1) / _step_time(neon, 1):.2f}",
            "1.5 or less",
        ],
        ["One thread over two; a step of N2 at 800 nm", f"{speed_up:.2f}", "1.6 or more"],
    ]
    state, out = np.ones((2, nitrogen.size), complex)
    weights = nitrogen.weights(np.array([10.0]))[0]
    matrices = nitrogen.interaction.expansion.matrices
    traffic = 2 * matrices.nbytes + 8 * state.nbytes
    stream, square = np.ones((traffic // 8 // 1000, 1000)), np.ones((1000, 1000))
    with threadpool_limits(1, "blas"):
        applied = _best_time(lambda: nitrogen.driven(weights, state, out))
        bandwidth = stream.nbytes / _best_time(lambda: stream @ square[0])
        flops = 2e9 / _best_time(lambda: square @ square, 3)
    measured = (
        f"{traffic / applied / bandwidth:.0%} of {bandwidth / 1e9:.0f} GB/s;"
        f" {8 * matrices.size / applied / flops:.0%} of {flops / 1e9:.0f} GFlop/s"
    )
    return [
        *rows,
        [
            "N2 at 800 nm: the field's action against the roofline, one thread",
            measured,
            "50% or more",
        ],
    ]


def scan() -> list[Row]:
    def run(energies: object) -> dict[str, dict[str, Any]]:
        light = {"photon_energy": energies, "intensity": "1e12 W/cm2", "cycles": 3}
        return {"scan": {"target": "h2", "channels": 2, "pulse": light}}

    run_all(run("0.7 hartree"))
    single = run_all(run("0.801 hartree"))[1]
    whole = run_all(run({"start": "0.6 hartree", "stop": "1 hartree", "points": 32}))[1]
    return [
        [
            "A scan of 32 energies for H2 over 32 single runs, integrals cached",
            f"{whole / (32 * single):.2f}",
            "0.33 or less",
        ]
    ]


def idle() -> list[Row]:
    folder = WORK / "idle"
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "empty").mkdir(parents=True)
    (folder / "empty" / "Snakefile").write_text("rule all:\n    input: []\n")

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
    ours = _best_time(lambda: start(ROOT / "Snakefile", folder), 5)
    empty = _best_time(lambda: start(folder / "empty" / "Snakefile", folder / "empty"), 5)
    return [
        [
            "A run with nothing to do over an empty Snakemake workflow",
            f"{ours / empty:.2f}",
            "1.5 or less",
        ]
    ]
