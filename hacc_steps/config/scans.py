"""Lists and ranges. A scan turns one run into a grid of runs with single values."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from hacc_steps.config.base import MisplacedKey, within
from hacc_steps.config.pulse import PULSE_PARAMETERS
from hacc_steps.config.quantities import quantity
from hacc_steps.config.text import number, suggestion
from hacc_steps.errors import InputError

_RUN_LISTS = {"photon_energy": "energy", "field": "field", "angle": "angle", "sidebands": "energy"}
_RANGE_KEYS = ("start", "stop", "step", "points", "spacing")
_MOST_POINTS = 100_000


@dataclass
class Axis:
    name: str  # Of the result's dimension.
    parameter: str
    pulse: int | None  # Which pulse of the sum it belongs to.
    values: list[Any]


def lowered(mapping: dict[Any, Any]) -> dict[str, Any]:
    result = {}
    for key, value in mapping.items():
        if (name := str(key).strip().lower()) in result:
            raise MisplacedKey(name, "is given twice; remove one")
        result[name] = value
    return result


def expand_range(value: Any, kind: str | None) -> Any:
    """{start, stop, and step or points} as a list; anything else as it is."""
    if not isinstance(value, dict):
        return value
    value = lowered(value)
    for key in value.keys() - set(_RANGE_KEYS):
        raise InputError(f"{key!r} is not part of a range; {suggestion(key, _RANGE_KEYS)}")
    if not {"start", "stop"} <= value.keys() or ("step" in value) == ("points" in value):
        raise InputError("a range needs start, stop, and either step or points")
    is_angle = kind in ("angle", "phase")

    def read(key: str) -> float:
        if kind is None:
            return number(value[key])
        return quantity(
            value[key], "angle" if is_angle else kind, "rad" if kind == "phase" else None
        )

    start, stop = read("start"), read("stop")
    if "step" in value:
        if read("step") == 0 or not 0 <= (steps := (stop - start) / read("step")) < _MOST_POINTS:
            raise InputError(
                f"the step must lead from start to stop in under {_MOST_POINTS} points"
            )
        values = [start + i * read("step") for i in range(math.floor(steps + 1e-7) + 1)]
    elif not 2 <= (count := number(value["points"])) <= _MOST_POINTS or count % 1:
        raise InputError(f"points must be a whole number from 2 to {_MOST_POINTS}")
    else:
        values = [start + (stop - start) * i / (count - 1) for i in range(int(count))]
    if (spacing := str(value.get("spacing", "linear")).lower()) != "linear":
        if spacing != "log" or "step" in value or min(start, stop) <= 0:
            raise InputError("spacing is linear or log; log needs points and positive limits")
        values = [start * (stop / start) ** (i / (len(values) - 1)) for i in range(len(values))]
    unit = "" if kind is None else " rad" if is_angle else " au"
    return [f"{each:.12g}{unit}" for each in values]


def find_axes(run: dict[str, Any]) -> tuple[dict[str, Any], list[Axis]]:
    """The run with its ranges written out, and the parameters that are scanned."""
    run, axes = lowered(copy.deepcopy(run)), []
    for key, kind in _RUN_LISTS.items():
        if key in run:
            run[key] = within(key, lambda: expand_range(run[key], kind))  # noqa: B023
    if isinstance(run.get("spectrum"), dict) and "energy" in (grid := lowered(run["spectrum"])):
        run["spectrum"] = grid | {
            "energy": within("spectrum.energy", lambda: expand_range(grid["energy"], "energy"))
        }
    channels = run.get("channels")
    if isinstance(channels, dict) and lowered(channels).keys() & set(_RANGE_KEYS):
        channels = within("channels", lambda: expand_range(run["channels"], None))
    if isinstance(channels, list) and not any(c.isalpha() for c in str(channels)):
        axes.append(Axis("channels", "channels", None, channels))
    pulses = run.get("pulse")
    pulses = [pulses] if isinstance(pulses, dict) else pulses
    if isinstance(pulses, list) and all(isinstance(pulse, dict) for pulse in pulses) and pulses:
        run["pulse"] = [lowered(pulse) for pulse in pulses]
        axes += _pulse_axes(run["pulse"])
        if isinstance(run.get("angle"), list):
            axes.append(Axis("angle", "angle", None, run["angle"]))
    for axis in axes:
        if not axis.values:
            raise MisplacedKey(axis.parameter, "is an empty scan; give at least one value")
        if axis.parameter != "polarization" and not all(
            isinstance(each, str | int | float) for each in axis.values
        ):
            raise MisplacedKey(axis.parameter, "a scan is a list of single values")
    return run, axes


def _pulse_axes(pulses: list[dict[str, Any]]) -> list[Axis]:
    axes = []
    for index, pulse in enumerate(pulses):
        for key, kind in PULSE_PARAMETERS.items():
            values = within(f"pulse.{key}", lambda: expand_range(pulse.get(key), kind))  # noqa: B023
            is_vector = key == "polarization" and not any(
                c in str(values).lower()[1:] for c in "xyz["
            )
            if isinstance(values, list) and not is_vector:
                axes.append(Axis(key, key, index, values))
    names = [axis.name for axis in axes]
    for axis in axes:
        if names.count(axis.parameter) > 1:
            axis.name = f"{axis.parameter}_{(axis.pulse or 0) + 1}"
    return axes


def scan_points(run: dict[str, Any], axes: list[Axis]) -> Iterator[dict[str, Any]]:
    """The last axis varies fastest."""
    for values in product(*(axis.values for axis in axes)):
        point = copy.deepcopy(run)
        for axis, value in zip(axes, values, strict=True):
            (point if axis.pulse is None else point["pulse"][axis.pulse])[axis.parameter] = value
        yield point
