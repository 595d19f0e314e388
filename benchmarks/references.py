"""Two-electron reference spectra: `python -m benchmarks.references [NAME ...]` recomputes them."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import yaml

from benchmarks.common import ROOT, distance, run_all

FOLDER = ROOT / "results" / "references"
# The bound electron's highest energy in the enlarged basis: its binding energy, twice the default.
_ENLARGED = {"he": "2 hartree", "h2": "1.28 hartree", "be": "0.67 hartree"}


def shipped_config(name: str, prefixes: list[str]) -> dict[str, Any]:
    """With only the runs whose names begin in one of these ways, if any are given."""
    config = dict(yaml.safe_load((ROOT / "config" / name).read_text()))
    config["runs"] = {
        run: each for run, each in config["runs"].items() if run.startswith(tuple(prefixes) or "")
    }
    return config


def path_of(name: str) -> Path:
    return FOLDER / f"{name}.nc"


def _save(name: str, result: xr.Dataset, enlarged: xr.Dataset, config: dict[str, Any]) -> None:
    other = enlarged.dP_dE.sel(channel=result.channel).interp(
        energy=result.energy, kwargs={"fill_value": 0}
    )
    reference = xr.Dataset({"dP_dE": result.dP_dE, "dP_dE_enlarged": other}).astype(np.float32)
    reference.attrs = {
        "config": json.dumps(config),
        "ground_energy": float(result.ground_energy),
        "flux_balance": float(result.flux_balance),
        "l1_change_when_enlarged": distance(enlarged, result),
    }
    FOLDER.mkdir(exist_ok=True)
    reference.to_netcdf(
        path_of(name), engine="h5netcdf", encoding={each: {"zlib": True} for each in reference}
    )
    print(name, reference.attrs, flush=True)


def main(prefixes: list[str]) -> None:
    config = shipped_config("references.yaml", prefixes)
    targets = {f"exact_{name}": each for name, each in config["targets"].items()}
    for name, run in config["runs"].items():
        enlarged = {"bound_electron": {"max_energy": _ENLARGED[run["target"]]}}
        common = run | {"target": f"exact_{run['target']}", "spectrum": {"theta": 19, "phi": 1}}
        results, _ = run_all({"exact": common, "enlarged": common | enlarged}, targets=targets)
        record = {"target": config["targets"][run["target"]], "run": run, "enlarged": enlarged}
        _save(name, results["exact"], results["enlarged"], record)


if __name__ == "__main__":
    main(sys.argv[1:])
