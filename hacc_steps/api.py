"""Running a config and opening its results from Python. Libraries are imported late, to keep the
start of every job quick."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hacc_steps.errors import HaccError, InputError

if TYPE_CHECKING:
    import xarray


def workflow_folder() -> Path:
    """Where the Snakefile is: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parent
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parent


def snakemake(config: Path, directory: Path, cores: int | None, options: Sequence[str]) -> int:
    if not config.is_file():
        raise InputError(f"there is no config {config}; 'hacc init' writes one")
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "--snakefile",
        str(workflow_folder() / "Snakefile"),
    ]
    command += ["--directory", str(directory), "--rerun-incomplete"]
    # A profile knows its cluster's cores better than this machine does.
    if cores or not any(option.startswith("--profile") for option in options):
        command += ["--cores", str(cores or "all")]
    command += options
    # Snakemake's --configfile would reject encodings and tabs that haCC reads.
    environment = os.environ | {"HACC_CONFIG": str(config.absolute())}
    return subprocess.run(command, env=environment, check=False).returncode


def run(
    config: str | os.PathLike[str] | Mapping[str, Any],
    directory: str | os.PathLike[str] = ".",
    *,
    cores: int | None = None,
    options: Sequence[str] = (),
) -> dict[str, "xarray.Dataset"]:
    """Run a config through Snakemake, and return each run's result by name.

    Args:
        config: The path of a YAML file, or the same content as a mapping, which is saved as
            `results/config.json`. Files that a mapping names are sought in `directory`.
        directory: The project's folder; results go to its `results/`.
        cores: How many to use. Default: all.
        options: Further Snakemake arguments, such as `["--profile", "slurm"]`.

    Raises:
        InputError: The config is wrong.
        HaccError: A job failed. Its message is on standard error and in `results/logs/`.
    """
    from hacc_steps.config.campaign import load_campaign

    folder = Path(directory)
    path = folder / "results" / "config.json" if isinstance(config, Mapping) else Path(config)
    if isinstance(config, Mapping):
        if config.get("cache"):
            config = {**config, "cache": (folder / Path(config["cache"]).expanduser()).absolute()}
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(
            json.dumps(dict(config), indent=1, default=_plain, ensure_ascii=False), encoding="utf-8"
        )
    campaign = load_campaign([path], project=folder)
    if snakemake(path, folder, cores, options):
        raise HaccError(
            f"the workflow failed; see the messages above and {folder / 'results' / 'logs'}"
        )
    return {
        name: open_result(folder / "results" / name / f"{scan.points[0].kind}.zarr")
        for name, scan in campaign.runs.items()
    }


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def open_result(path: str | os.PathLike[str]) -> "xarray.Dataset":
    """Load any haCC store into memory, after checking its format version and checksums.

    Args:
        path: A store, such as `results/he_xuv/spectrum.zarr`, or the folder of a run.

    Raises:
        StoreError: The store is missing, damaged, or of a newer format.
    """
    from hacc_steps.ensembles.joining import as_dataset
    from hacc_steps.pipeline.store import read_store

    store = Path(path)
    if len(inside := list(store.glob("*.zarr"))) == 1:
        store = inside[0]
    table = read_store(store)
    dataset = as_dataset(table).set_coords(table.notes.pop("coordinates", "").split())
    return dataset.assign_attrs(table.notes)
