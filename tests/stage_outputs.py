"""Small outputs of every stage, and the config's defaults, as `fixtures/stage-outputs.json` has them.

`make stage-outputs` rewrites that file, unless numbers have changed and no version has.
"""

import contextlib
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from hacc_steps.pipeline.planning.campaign import load_campaign
from hacc_steps.pipeline.planning.reference import sections
from hacc_steps.pipeline.running.making import make_store, plan_in_full
from hacc_steps.pipeline.scheduling.schedule import freeze
from hacc_steps.pipeline.stages.table import versions
from hacc_steps.pipeline.stores.locations import store_path
from hacc_steps.pipeline.stores.store import read_store

CONFIG = Path(__file__).parent / "fixtures" / "stage-outputs.yaml"
RECORD = CONFIG.with_suffix(".json")
# Above what iterations that stop at a threshold leave between machines.
RELATIVE, ABSOLUTE, SIZE = 1e-5, 1e-8, 2e-2
# The same, for stages in single precision.
OF_LOW_RANK = 3e-3


def fingerprint(values, is_observable):
    """Its size and norm, which no sign and no rotation among degenerate states changes.

    The signs and the order of a real observable mean something, so it adds its overlap with a ramp.
    """
    if values.dtype.kind not in "fc":
        return [values.size, 0.0]
    flat = np.nan_to_num(values).ravel().astype(complex)
    number = np.linalg.norm(flat)
    if is_observable and values.dtype.kind == "f":
        ramp = np.linspace(1, 2, flat.size)
        number += ramp @ flat.real / max(2 * np.linalg.norm(ramp), 1)
    return [values.size, float(f"{number:.8g}")]


def _significant(table, name):
    """Where a spectrum vanishes, its beta is a ratio of rounding errors."""
    if name == "beta" and "dP_dE" in table.variables:
        return table[name] * table["dP_dE"][..., None, :] / table["dP_dE"].max()
    return table[name]


def _names(jobs):
    """A stage is named after the first run that needs it, and comes after its inputs."""
    names = {}

    def visit(key, run):
        for _, each in jobs[key]["inputs"]:
            if each not in names:
                visit(each, run)
                name = f"{jobs[each]['stage']} of {run}"
                names[each] = name + "'" * sum(n.rstrip("'") == name for n in names.values())

    for key, job in jobs.items():
        if job["stage"] == "publish":
            visit(key, job["settings"]["run"])
    return names


def measure():
    plan, stages = plan_in_full(load_campaign([CONFIG])), {}
    freeze(plan.jobs)
    names = _names(plan.jobs)
    for key, name in names.items():
        make_store(key, job := plan.jobs[key])
        table = read_store(path := store_path(job["stage"], key))
        assert set(xr.open_zarr(path, chunks=None).variables) == set(table.variables)
        stages[name] = {
            "key": key,
            "inputs": [names[each] for _, each in job["inputs"]],
            "versions": {entry["stage"]: entry["code"] for entry in table.notes["history"]},
            "numbers": {
                name: fingerprint(_significant(table, name), "record" not in table.notes)
                for name in table.variables
            },
        }
    return {"versions": versions(), "defaults": defaults(), "stages": stages}


def defaults():
    """Keys leave out what is at its default, so a new default needs a new version."""
    return {
        f"{path}.{name}": repr(field.default)
        for path, section in sections().items()
        if path.startswith(("targets", "runs"))
        for name, field in section.model_fields.items()
        if not field.is_required() and not hasattr(field.default, "model_dump")
    }


def faults(old, new):
    """What would make a cache serve wrong numbers, or lose right ones."""
    found, changed = [], set()
    # The points of a scan are named in the order of later keys, which a new version shuffles.
    by_key = {each["key"]: each for each in old["stages"].values()}
    for name, now in new["stages"].items():
        then = by_key.get(now["key"]) or old["stages"].get(name)
        if not then or then["versions"] != now["versions"]:
            continue
        if changed & set(now["inputs"]):
            changed.add(name)
        elif then["key"] != now["key"]:
            changed.add(name)
            found.append(
                f"the key of {name} changed, although no version did: caches would be lost"
            )
        elif variables := _differing(
            then["numbers"], now["numbers"], "low_rank" in now["versions"]
        ):
            changed.add(name)
            found.append(f"{name} changed in {', '.join(variables)}: raise that stage's version")
    if all(new["versions"].get(stage) == version for stage, version in old["versions"].items()):
        found += [
            f"the default of {name} changed: raise the version of the first stage that reads it"
            for name, default in old["defaults"].items()
            if new["defaults"].get(name, default) != default
        ]
    return found


def _differing(old, new, is_low_rank):
    """How many elements of a large sparse array are exactly zero depends on rounding."""
    relative, absolute = (OF_LOW_RANK, OF_LOW_RANK**2) if is_low_rank else (RELATIVE, ABSOLUTE)
    return [
        name
        for name in old | new
        if name not in old
        or name not in new
        or not np.allclose(old[name], new[name], np.array([SIZE, relative]), absolute)
    ]


def main(force):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        new = measure()
    if not force and (found := faults(json.loads(RECORD.read_text()), new)):
        sys.exit("\n".join([*found, "If you changed the cases themselves, add FORCE=1."]))
    # One line for each stage keeps the file short and its changes readable.
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(name)}: {json.dumps(each)}" for name, each in entries.items())
        + "\n}"
        for part, entries in new.items()
    ]
    RECORD.write_text("{" + ",\n".join(parts) + "}\n")


if __name__ == "__main__":
    main("--force" in sys.argv)
