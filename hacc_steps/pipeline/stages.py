"""Each stage as a function from stores to a table. Modules are imported when they are needed."""

from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

from hacc_steps.config.base import Section
from hacc_steps.config.model import Model, TwoElectron
from hacc_steps.config.run import Run
from hacc_steps.config.target import InnerGrid, Target
from hacc_steps.numerics.records import Table
from hacc_steps.pipeline.checkpoint import FileCheckpoint
from hacc_steps.pipeline.keys import STAGES
from hacc_steps.pipeline.store import read_record, record_to_table

_RECORDS = {
    "states": "States", "projection": "Projection", "densities": "Densities",
    "integrals": "Integrals", "overlap": "Basis", "propagation": "Propagation",
}  # fmt: skip


@lru_cache(maxsize=1)
def _read_basis(path: Path) -> Any:
    """The points of a batch share it."""
    return read_stage("overlap", path)


def read_stage(stage: str, path: Path) -> Any:
    stage = "integrals" if stage == "two_electron" else stage
    return read_record(path, getattr(import_module(f"hacc_steps.{stage}.record"), _RECORDS[stage]))


def compute_stage(
    stage: str, settings: dict[str, Any], inputs: list[tuple[str, Path]], checkpoint: FileCheckpoint
) -> Table:
    module, name = STAGES[stage]
    arguments = [
        _read_basis(path.absolute()) if kind == "overlap" else read_stage(kind, path)
        for kind, path in inputs
    ]
    if stage == "integrals":
        arguments[0] = arguments[0].system
    elif stage != "densities":
        models: dict[str, type[Section]] = {
            "states": Target,
            "projection": InnerGrid,
            "overlap": Model,
            "two_electron": TwoElectron,
        }
        model = models.get(stage)
        arguments.append(
            model.restore(settings) if model else Run.restore({"target": ""} | settings)
        )
    if stage == "propagation":
        arguments.append(checkpoint)
    result = getattr(import_module(f"hacc_steps.{module}"), name)(*arguments)
    return result if isinstance(result, Table) else record_to_table(result)
