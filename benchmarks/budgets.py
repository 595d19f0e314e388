"""Time and peak memory by stage, for whole workflows that start from an empty cache."""

from typing import Any

import xarray as xr

from benchmarks.common import SPEED, pulse, run_all

HEADER = ["Job", "Seconds by stage", "Wall time", "Budget", "Peak memory", "Budget"]
_TO_INTEGRALS = ("states", "projection", "densities", "integrals")
_LATER = ("overlap", "propagation", "spectrum")


def _row(
    name: str,
    result: xr.Dataset,
    stages: tuple[str, ...],
    seconds: float,
    minutes: int,
    gigabytes: int,
) -> list[str]:
    costs = [each for each in result.attrs["stages"] if each["stage"] in stages]
    by_stage = ", ".join(f"{each['stage']} {each['seconds']:.0f}" for each in costs)
    peak = max(each["gigabytes"] for each in costs)
    return [
        name,
        by_stage,
        f"{seconds:.0f} s",
        f"{60 * minutes} s",
        f"{peak:.1f} GB",
        f"{gigabytes} GB",
    ]


def _whole(
    name: str, run: dict[str, Any], stages: tuple[str, ...], minutes: int, gigabytes: int
) -> list[str]:
    results, seconds = run_all({"budget": run}, SPEED)
    return _row(name, results["budget"], stages, seconds, minutes, gigabytes)


def _to_integrals(name: str, target: str, minutes: int, gigabytes: int) -> list[str]:
    """The wall time includes the cheapest run that asks for the integrals."""
    run = {"target": target, "kind": "cross_section", "photon_energy": "30 eV"}
    return _whole(f"{name}, to the integrals", run, _TO_INTEGRALS, minutes, gigabytes)


def measure() -> list[list[str]]:
    infrared = {"channels": 4, "pulse": pulse(800, 1e14, 2)}
    return [
        _whole(
            "The default run",
            {"target": "he", "pulse": pulse(21, 1e15)},
            _TO_INTEGRALS + _LATER,
            2,
            2,
        ),
        _whole(
            "Then He, 400 nm, 5 channels",
            {"target": "he", "pulse": pulse(400, 3e14)},
            _LATER[1:],
            2,
            2,
        ),
        _to_integrals("Be, 8 states", "be", 3, 6),
        _to_integrals("Ar, 4 states", "ar", 10, 6),
        _whole("Then Ar, 800 nm, 4 channels", {"target": "ar"} | infrared, _LATER, 15, 12),
        _to_integrals("N2, default states", "n2", 15, 12),
        _whole("Then N2, 800 nm, 4 channels", {"target": "n2"} | infrared, _LATER, 20, 12),
        _whole(
            "Two-electron He, 21 nm",
            {"target": "he", "method": "two_electron", "pulse": pulse(21, 1e15)},
            ("two_electron", *_LATER),
            3,
            12,
        ),
    ]
