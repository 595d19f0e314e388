"""The complex photoelectron amplitudes behind a result, labelled for users."""

from pathlib import Path

import numpy as np
import xarray as xr
from pydantic import TypeAdapter

from hacc_steps.base.records import Table
from hacc_steps.dynamics.amplitudes.channels import detected
from hacc_steps.errors import StoreError
from hacc_steps.pipeline.publishing.opening import to_dataset
from hacc_steps.pipeline.stores.locations import CACHE, RESULTS
from hacc_steps.pipeline.stores.mixtures import separated
from hacc_steps.pipeline.stores.store import read_notes, read_store
from hacc_steps.target.states.record import System

_KEPT = ("energy", "amplitude")
_KEPT_IF_LISTED = ("listed_energy", "listed_amplitude")
_OF_CALCULATION = ("pulse", "angle", "orientation", "initial_state")


def amplitudes_of(result: Path) -> list[xr.Dataset]:
    cache = result.resolve().parent.parent / CACHE.relative_to(RESULTS)
    stages = read_notes(result).get("stages", [])
    if any(each["stage"] == "yields" for each in stages):
        raise StoreError(f"{result} has no amplitudes, as its run has spectrum: false")
    if not (keys := [each["key"] for each in stages if each["stage"] == "amplitudes"]):
        raise StoreError(f"{result} was not made from amplitudes; those of kind: spectrum are")
    return [each for key in keys for each in _components(cache, key)]


def _components(cache: Path, key: str) -> list[xr.Dataset]:
    table = read_store(cache / "amplitudes" / f"{key}.zarr")
    basis, propagation = (read_notes(cache / f"{each}.zarr") for each in table.notes["inputs"])
    system = TypeAdapter(System).validate_python(basis["record"]["system"])
    notes = {
        "settings": {name: propagation["settings"].get(name) for name in _OF_CALCULATION},
        "warnings": table.notes["warnings"],
    }
    return [
        _labelled(part, system, notes | {"weight": weight}) for weight, part in separated(table)
    ]


def _labelled(stored: Table, system: System, notes: dict[str, object]) -> xr.Dataset:
    names = _KEPT + _KEPT_IF_LISTED * bool(stored["listed_energy"].size)
    table = Table({name: stored.variables[name] for name in names}, notes)
    record = stored.notes["record"]
    ions = system.channel_energies[stored["entries"][:, 0]] - record["ground_energy"]
    for energy, name in zip(names[::2], names[1::2], strict=True):
        # Back from the last sample to the pulse's end.
        phases = np.exp(1j * record.get("overshoot", 0) * (stored[energy][:, None] + ions))
        entries, values = detected(system, stored["entries"], stored[name] * phases)
        table.variables[name].values = values
    labels, (channel, l, m) = system.channel_labels, entries.T
    table.add("channel", "entry", np.array(labels)[channel], long_name="state of the ion")
    table.add("l", "entry", l, long_name="angular momentum of the photoelectron")
    table.add("m", "entry", m, long_name="order of its real spherical harmonic, in the body frame")
    table.add(
        "rotation", "body_xyz xyz", record["rotation"], long_name="from the lab to the body frame"
    )
    return to_dataset(table).set_coords(["channel", "l", "m"])
