"""Pulses as laboratories have them: their costs, and the errors of what makes them affordable."""

import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

import hacc_steps
from benchmarks.common import TARGETS, WORK, Row, pulse, run_all
from benchmarks.pages import UNCHANGED, Table
from benchmarks.strong_fields import DELAY_SCAN, errors

# The variable that holds the path of a checkout of this commit.
_RELEASE, _COMMIT = "RELEASE", "1c5016e"
_PULSE_STAGES = ("pump", "propagation", "amplitudes", "spectrum", "yields", "harmonics")
_AR, _N2 = {"target": "ar_geometry"}, {"target": "n2"}
_YIELDS = {"spectrum": False}

Keys = dict[str, Any]


def lasting(nanometres: float, intensity: float, femtoseconds: float) -> Keys:
    return pulse(nanometres, intensity) | {"cycles": None, "fwhm": f"{femtoseconds} fs"}


def _harmonics(cycles: float) -> Keys:
    return _AR | {"pulse": pulse(1300, 1.4e14, cycles), "harmonics": True}


TIMED: dict[str, tuple[str, Keys]] = {
    "Ar_yield": ("Yield of Ar, 800 nm, 30 fs", _AR | _YIELDS | {"pulse": lasting(800, 1e14, 30)}),
    "Ar_1800": ("Yield of Ar, 1800 nm, 50 fs", _AR | _YIELDS | {"pulse": lasting(1800, 1e14, 50)}),
    "N2_yield": (
        "Yield of N₂ at 45°, 800 nm, 40 fs",
        _N2 | _YIELDS | {"pulse": lasting(800, 1e14, 40), "angle": "45 deg"},
    ),
    "Ar": ("Spectrum of Ar, 800 nm, 10 fs", _AR | {"pulse": lasting(800, 1e14, 10)}),
    "Ar_4": ("The same with `channels: 4`", _AR | {"pulse": lasting(800, 1e14, 10), "channels": 4}),
    "N2": ("Spectrum of N₂ along its axis, 800 nm, 10 fs", _N2 | {"pulse": lasting(800, 1e14, 10)}),
    "N2_4": ("N₂ with `channels: 4`", _N2 | {"pulse": lasting(800, 1e14, 10), "channels": 4}),
    "harmonics": ("Harmonics of Ar, 1300 nm, 1.4e14 W/cm², `cycles: 0.5`", _harmonics(0.5)),
    "Cooper": ("The same with `cycles: 2` and `spectrum: false`", _harmonics(2) | _YIELDS),
    "delays": ("He, 5 channels, 16 delays of 90 eV on 800 nm", DELAY_SCAN),
}
_COMPARED = ("Ar_yield", "Ar", "N2", "harmonics", "delays")
_OF_HYDROGEN = {
    "H, linear, `cycles: 3`, whole command": pulse(800, 1e14),
    "H, circular, `cycles: 1`, whole command": (
        pulse(800, 1e14, 1) | {"polarization": "x", "ellipticity": 1}
    ),
}


def _seconds(result: xr.Dataset) -> float:
    return float(sum(s["seconds"] for s in result.attrs["stages"] if s["stage"] in _PULSE_STAGES))


def _command(run: Keys, folder: Path, checkout: str = "") -> tuple[xr.Dataset, float]:
    """The result of `hacc run` on one core, and its wall time."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "run.yaml").write_text(json.dumps({"targets": TARGETS, "runs": {"run": run}}))
    script = "import sys; from hacc_steps.cli import main; sys.exit(main())"
    environment = os.environ | {"PYTHONPATH": checkout or str(Path(hacc_steps.__file__).parents[1])}
    started, words = time.monotonic(), ["run", "run.yaml", "--cores", "1"]
    subprocess.run([sys.executable, "-c", script, *words], cwd=folder, env=environment, check=True)
    return hacc_steps.open_result(folder / "results" / "run"), time.monotonic() - started


def _of_release(run: Keys) -> tuple[xr.Dataset, float]:
    """It has no `spectrum: false`."""
    whole = {key: value for key, value in run.items() if key != "spectrum"}
    return _command(whole, WORK / "release", os.environ[_RELEASE])


def cost(name: str, run: Keys, cores: int) -> list[Row]:
    run_all({"compile": {"target": "he", "pulse": pulse(400, 4e14, 2)}}, cores=1)
    result = run_all({"timed": run}, cores=1)[0]["timed"]
    stages = [each for each in result.attrs["stages"] if each["stage"] in _PULSE_STAGES]
    jobs = [json.loads((WORK / f"results/cache/jobs/{s['key']}.json").read_bytes()) for s in stages]
    seconds, peak = _seconds(result), max(each["gigabytes"] for each in stages)
    planned = sum(j["seconds"] for j in jobs) / seconds, max(j["gigabytes"] for j in jobs) / peak
    return [
        [name, f"{seconds:.0f} s", f"{peak:.1f} GB", "{:.1f}, {:.1f}".format(*planned), UNCHANGED]
    ]


def gain(name: str, run: Keys, cores: int) -> list[Row]:
    theirs = _seconds(_of_release(run)[0])
    ours = _seconds(run_all({"timed": run}, cores=1)[0]["timed"])
    return [[name, *[UNCHANGED] * 3, f"{theirs / ours:.1f}"]]


def hydrogen(cores: int) -> list[Row]:
    """A slightly weaker pulse first leaves the kernels compiled, and the target's stages cached."""
    rows = []
    for name, light in _OF_HYDROGEN.items():
        runs = [
            {"target": "h", "pulse": light | each} for each in ({"intensity": "9e13 W/cm2"}, {})
        ]
        ours = [_command(each, WORK / "hydrogen")[1] for each in runs][-1]
        theirs = [_of_release(each)[1] for each in runs][-1]
        rows.append([name, f"{ours:.0f} s", "", "", f"{theirs / ours:.1f}"])
    return rows


def shortcut(name: str, run: Keys, without: Keys, cores: int) -> list[Row]:
    """A default run against the same one without a shortcut."""
    ours, whole = run_all({"short": run, "whole": run | without}, cores=cores)[0].values()
    names = "total_yield", "excited_population"
    cells = [f"{float(ours[each] / whole[each]) - 1:+.2%}" for each in names]
    of_spectra = errors(ours, whole, run["pulse"]) if "dP_dE" in ours else ["", ""]
    return [[name, *cells, *of_spectra]]


_EVERYWHERE = {"numerics": {"closed_channels": "everywhere"}}
_SHORTCUTS: dict[str, tuple[str, Keys, Keys]] = {
    "Ar_closed": (
        "Closed channels: Ar, 800 nm, `cycles: 2`", _AR | {"pulse": pulse(800, 1e14, 2)}, _EVERYWHERE
    ),
    "N2_closed": (
        "Closed channels: N₂, 800 nm, `cycles: 1`", _N2 | {"pulse": pulse(800, 1e14, 1)}, _EVERYWHERE
    ),
    "Ar_alone": (
        "`spectrum: false`: Ar, 3 channels, 800 nm, 30 fs",
        TIMED["Ar_yield"][1] | {"channels": 3},
        {"spectrum": True},
    ),
    "H_alone": (
        "`spectrum: false`: H, 1600 nm, 5e13 W/cm², `cycles: 3`",
        {"target": "h", "pulse": pulse(1600, 5e13, 3)} | _YIELDS,
        {"spectrum": True},
    ),
}  # fmt: skip

_COSTS = Table(
    "performance.md",
    "real pulses",
    ("Run", "Time", "Peak memory", "Planned time, memory", f"Times faster than {_COMMIT}"),
    is_timed=True,
)
_ERRORS = Table(
    "validation.md",
    "shortcuts",
    ("Shortcut", "Yield", "Excited population", "L1 error", "Worst bin of 1 U_p"),
)
PARTS = {
    **{name: _COSTS.part(partial(cost, *case)) for name, case in TIMED.items()},
    **{f"{n}_gain": _COSTS.part(partial(gain, *TIMED[n]), _RELEASE) for n in _COMPARED},
    "hydrogen": _COSTS.part(hydrogen, _RELEASE),
    **{name: _ERRORS.part(partial(shortcut, *case)) for name, case in _SHORTCUTS.items()},
}
