"""What a stage declares, and the calculation for which it is planned."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from hacc_steps.cost.record import Cost
from hacc_steps.cost.target import TargetSize
from hacc_steps.inputs.config.base import Section
from hacc_steps.inputs.config.run import Run
from hacc_steps.inputs.config.target import Target
from hacc_steps.pipeline.stages import demands
from hacc_steps.target.model.record import Model

# All the settings of a stage, and those that are not at their default, which go into its key.
Settings = tuple[dict[str, Any], dict[str, Any]]


@dataclass
class Calculation:
    """One run at one geometry, without scans or averages."""

    target: Target
    run: Run
    size: TargetSize
    keys: dict[str, str] = field(default_factory=dict)  # Of its stages that are planned so far.
    supplier: TargetSize | None = None  # Of the integrals that it reads, which may hold more.

    @property
    def model(self) -> Model:
        return self.size.model

    @cached_property
    def reach(self) -> str:
        return demands.reach(self.run, self.size.frame, self.model.spin_orbit)


@dataclass(frozen=True)
class Stage:
    """Text such as "module:name" is imported only by the job that needs it, which keeps plans quick.

    A stage of a target gets the records of its inputs in order, with its `section` as the second
    argument. A stage of a run gets `run` and what it `needs` by name, once for each component of
    the initial state.
    """

    # Raise it when the same settings and inputs come to give other numbers. The later stages follow
    # by themselves, as their keys hold this one's key.
    version: int
    function: str | Callable[..., Any]
    record: str | None  # None if the function returns a table.
    cost: Callable[[Calculation], Cost]
    inputs: Sequence[str] | Callable[[Calculation], Sequence[str]] = ()
    settings: Callable[[Calculation], Settings] = lambda _: ({}, {})
    section: type[Section] | None = None  # Holds the settings of a stage of a target.
    needs: Sequence[str] = ()
    # Picks from the arguments, so that the rest of a large record is freed.
    narrow: Callable[..., Sequence[Any]] = lambda *arguments: arguments
    check: Callable[[Calculation], None] | None = None  # While planning, if it has no store yet.
    tells_sizes: bool = False  # Its store corrects the estimates; see `TargetSize.learn`.
    is_local: bool = False  # It stays on the machine that submits the jobs.


def part(section: Section, keys: Iterable[str]) -> Settings:
    """A key may be "section.key"."""
    paths = [each.split(".") for each in keys]
    dump = section.model_dump(include=(names := {path[0] for path in paths}))
    values: dict[str, Any] = {}
    departures: dict[str, Any] = {}
    for source, found in ((dump, values), (section.departures(names), departures)):
        for name, *inner in paths:
            if name in source and not inner:
                found[name] = source[name]
            elif name in source and inner[0] in source[name]:
                found.setdefault(name, {})[inner[0]] = source[name][inner[0]]
    return values, departures


def whole(section: Section, without: Iterable[str] = ()) -> Settings:
    return part(section, type(section).model_fields.keys() - set(without))
