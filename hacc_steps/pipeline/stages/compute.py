"""Calling a stage's function on the stores of its inputs."""

from functools import lru_cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from hacc_steps.base.records import Table
from hacc_steps.pipeline.stages.table import STAGES
from hacc_steps.pipeline.stores.checkpoint import FileCheckpoint
from hacc_steps.pipeline.stores.mixtures import combined, separated
from hacc_steps.pipeline.stores.store import read_input, record_to_table, table_to_record
from hacc_steps.results.observables.registry import run_model

Inputs = list[tuple[str, Path]]


def read_stage(name: str, path: Path) -> Any:
    """Of a degenerate initial state, the first component."""
    return _record(name, separated(read_input(path))[0][1])


def compute_stage(
    name: str, settings: dict[str, Any], inputs: Inputs, checkpoint: FileCheckpoint
) -> Table:
    if (stage := STAGES[name]).needs:
        return _for_each_component(name, settings, inputs, checkpoint)
    arguments = [read_stage(*each) for each in inputs]
    if stage.section:
        arguments.insert(1, stage.section.restore(settings))
    arguments = list(stage.narrow(*arguments))
    return _call(name, *arguments)


def _for_each_component(
    name: str, settings: dict[str, Any], inputs: Inputs, checkpoint: FileCheckpoint
) -> Table:
    from hacc_steps.dynamics.stationary.components import components, stationary_components

    run, needs = run_model().restore({"target": ""} | settings), STAGES[name].needs
    basis = _read_basis(inputs[0][0], inputs[0][1].absolute())
    earlier = {kind: separated(read_input(path)) for kind, path in inputs[1:]}
    weighted: list[tuple[float, Any]]
    if inputs[0][0] == "low_rank":  # It starts from its closed shell.
        weighted = [(1.0, None)]
    elif earlier and "start" not in needs:
        weighted = [(weight, None) for weight, _ in next(iter(earlier.values()))]
    elif earlier or name in ("pump", "propagation"):
        weighted = components(basis, run)
    else:
        weighted = stationary_components(basis, run)
    parts = []
    for index, (weight, start) in enumerate(weighted):
        given = {kind: _record(kind, mixture[index][1]) for kind, mixture in earlier.items()}
        own = checkpoint.part(index) if index else checkpoint
        given |= {"basis": basis, "start": start, "checkpoint": own}
        parts.append((weight, _call(name, run=run, **{need: given.get(need) for need in needs})))
    return combined(parts)


def _call(name: str, /, *arguments: Any, **named: Any) -> Table:
    stage = STAGES[name]
    function = resolve_name(stage.function) if isinstance(stage.function, str) else stage.function
    result = function(*arguments, **named)
    return record_to_table(result) if stage.record else result


def _record(name: str, table: Table) -> Any:
    record = STAGES[name].record
    return table_to_record(table, resolve_name(record)) if record else table


@lru_cache(maxsize=1)
def _read_basis(stage: str, path: Path) -> Any:
    """The points of a batch share it."""
    return read_stage(stage, path)
