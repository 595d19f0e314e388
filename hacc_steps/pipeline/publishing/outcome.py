"""A result in a few lines, for the terminal. A scan gives the range of each number."""

from collections.abc import Callable
from math import sqrt
from typing import Any

import numpy as np

from hacc_steps.base.records import Array, Variable
from hacc_steps.constants import HARTREE_IN_EV, TIME_IN_FS
from hacc_steps.pipeline.stores.locations import RESULTS, Job
from hacc_steps.pipeline.stores.store import read_input

_MOST_LEVELS = 4
# In hartree; two solutions for the ground state differ by less.
_EXCITED = 1e-4

Reader = Callable[[str], Variable | None]


def outcome_of(job: Job) -> dict[str, list[str]]:
    table = read_input(RESULTS / job["settings"]["run"] / job["files"][0])
    read = table.variables.get
    notes, numbers = table.notes, ", ".join(_numbers(read, job["ponderomotive"]))
    lines = [_start(read, notes), _thresholds(read), _levels(read), numbers]
    return {"lines": [line for line in lines if line], "warnings": notes["warnings"]}


def _span(values: Any, digits: int = 4) -> str:
    low, high = (f"{each:.{digits}g}" for each in (np.nanmin(values), np.nanmax(values)))
    return low if low == high else f"{low} to {high}"


def _first_point(variable: Variable) -> Array:
    return variable.values[(0,) * (variable.values.ndim - 1)]


def _listed(entries: list[str]) -> str:
    more = len(entries) - _MOST_LEVELS
    return ", ".join(entries[:_MOST_LEVELS]) + (f" and {more} more" if more > 0 else "")


def _excitation(read: Reader) -> Array | None:
    """Of the initial state, unless that is the ground state."""
    initial, ground = read("initial_energy"), read("ground_energy")
    above = initial.values - ground.values if initial and ground else np.zeros(1)
    return above if np.nanmax(above) > _EXCITED else None


def _start(read: Reader, notes: dict[str, Any]) -> str:
    used = notes.get("used", {})
    used = used.get("overlap") or used.get("low_rank", [])
    names = (each.get("ground_state") for each in (used if isinstance(used, list) else [used]))
    text = " or ".join(filter(None, dict.fromkeys(names)))
    parts = [f"ground state {text}"] if text else []
    if (above := _excitation(read)) is not None:
        parts.append(f"initial state {_span(above * HARTREE_IN_EV)} eV above the ground state")
    return "; ".join(parts)


def _thresholds(read: Reader) -> str:
    is_excited = _excitation(read) is not None
    ions, labels = read("ion_energy"), read("channel")
    start = read("initial_energy" if is_excited else "ground_energy")
    if not (ions and start and labels):
        return ""
    levels: dict[str, list[str]] = {}
    pseudo = read("is_pseudo_state")
    for i, energy in enumerate(_first_point(ions) - start.values.flat[0]):
        if not (pseudo and _first_point(pseudo)[i]):
            levels.setdefault(f"{energy * HARTREE_IN_EV:.3f}", []).append(str(labels.values[i]))
    return ("thresholds " + "from the initial state " * is_excited) + _listed(
        [
            f"{energy} eV ({names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)})"
            for energy, names in levels.items()
        ]
    )


def _levels(read: Reader) -> str:
    terms, energies, ground = read("term"), read("energy"), read("ground_energy")
    if not (terms and energies and ground and any(_first_point(terms))):
        return ""
    above = (_first_point(energies) - ground.values.flat[0]) * HARTREE_IN_EV
    pairs = zip(above.round(3) + 0.0, _first_point(terms), strict=True)
    return f"ground state {ground.values.flat[0]:.6f} hartree; levels above it " + _listed(
        [f"{energy:.3f} eV ({term})" for energy, term in pairs if term]
    )


def _numbers(read: Reader, ponderomotive: list[float]) -> list[str]:
    parts = []
    if total := read("total_yield"):
        parts.append(f"yield {_span(total.values)}")
    if sigma := read("sigma"):
        parts.append(f"cross section {_span(sigma.values)} {sigma.units}")
    if rate := read("rate"):
        parts.append(f"rate {_span(rate.values)} au ({_span(rate.values / TIME_IN_FS)} per fs)")
    if ponderomotive and min(ponderomotive) > 0:
        parts.append(f"Up {_span(np.multiply(ponderomotive, HARTREE_IN_EV), 3)} eV")
        potential, above = read("ionization_potential"), _excitation(read)
        binding = potential.values.flat[0] if potential else 0.0
        if (binding := binding - (0.0 if above is None else above.flat[0])) > 0:
            keldysh = [sqrt(binding / (2 * each)) for each in ponderomotive]
            parts.append(f"Keldysh parameter {_span(keldysh, 3)}")
    return parts
