"""Every module of this folder that has an `OBSERVABLE`, and what follows from them together."""

from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Annotated, Any, Literal

from pydantic import create_model

from hacc_steps.base.records import Table
from hacc_steps.inputs.config.base import Lowered, MisplacedKey, key
from hacc_steps.inputs.config.run import Run
from hacc_steps.results.ensembles.quantity import Quantities, Quantity
from hacc_steps.results.observables.declaration import (
    COMMON,
    COMMON_FIGURES,
    Figure,
    Observable,
)


@cache
def observables() -> list[Observable]:
    """The main one of each kind, which is named after it, comes before the others."""
    names = [each.name for each in iter_modules(import_module(__package__).__path__)]
    found = {n: getattr(import_module(f"{__package__}.{n}"), "OBSERVABLE", None) for n in names}
    ranked = sorted((name != each.kind, name) for name, each in found.items() if each)
    return [each for _, name in ranked if (each := found[name])]


def of_run(run: Run) -> list[Observable]:
    return [each for each in observables() if each.kind == run.kind and each.applies(run)]


def quantities_of(run: Run) -> Quantities:
    """A superposition moves before the pulse too, so what it was then is not known."""
    found = dict(quantities(of_run(run)))
    for name, each in found.items() if len(run.initial_state) > 1 else ():
        found[name] = replace(each, outside="unknown") if each.outside == "initial" else each
    return found


def quantities(chosen: list[Observable]) -> Quantities:
    return dict(COMMON) | {name: q for each in chosen for name, q in each.quantities.items()}


def figures(run: Run) -> list[Figure]:
    found = [*(figure for each in of_run(run) for figure in each.figures), *COMMON_FIGURES]
    return [figure for figure in found if figure.applies(run)]


def labels(quantity: Quantity, units: str = "1") -> dict[str, str]:
    """The attributes of a variable; `units` are those that its stage gave it."""
    found = {"units": quantity.units or units, "long_name": quantity.long_name}
    return found | ({"nan_means": quantity.nan_means} if quantity.nan_means else {})


def describe(table: Table, stage: str) -> Table:
    """Gives each variable of a stage's table its declared units and long name."""
    declared = quantities([o for o in observables() if o.stage and o.stage.name == stage])
    for name, variable in table.variables.items():
        attributes = labels(declared[name], variable.units)
        table.variables[name] = variable.described(variable.dimensions, variable.values, attributes)
    return table


def _own_keys(settings: type[Run]) -> list[str]:
    return [] if settings is Run else list(vars(settings).get("__annotations__", {}))


@cache
def _keys_by_kind() -> dict[str, set[str]]:
    keys: dict[str, set[str]] = {}
    for each in observables():
        keys.setdefault(each.kind, set()).update(_own_keys(each.settings), each.shared_keys)
    return keys


class _OfOneKind(Run):
    @classmethod
    def prepare(cls, data: dict[str, Any], folders: list[Path]) -> dict[str, Any]:
        keys = _keys_by_kind()
        kind = str(data.get("kind", "spectrum")).strip().lower().replace("-", "_")
        for name in sorted(data.keys() - keys[kind]) if kind in keys else ():
            if owners := [other for other, own in keys.items() if name in own]:
                raise MisplacedKey(name, f"belongs to kind: {' or '.join(owners)}, not {kind}")
        return super().prepare(data | {"kind": kind}, folders)

    def check(self) -> None:
        super().check()
        names = [figure.name for figure in figures(self)] if self.overlay else []
        for each in self.overlay:
            if (each.figure or self.kind) not in names:
                raise MisplacedKey("overlay", f"figure must be one of {', '.join(names)}")


@cache
def run_model() -> type[Run]:
    """`Run` with the keys of every observable. They plug in, so no key is listed twice."""
    parts = list(dict.fromkeys(each.settings for each in observables() if each.settings is not Run))
    parts.sort(key=lambda each: -len(each.__mro__))  # A subclass must come before its base.
    kinds: Any = Literal[tuple(dict.fromkeys(each.kind for each in observables()))]
    fields: dict[str, Any] = {
        "kind": (Annotated[kinds, Lowered], key("spectrum", "What to compute."))
    }
    for part in parts:  # Stated again, since a key that one part redefines is also in the others.
        fields |= {
            n: (part.model_fields[n].annotation, part.model_fields[n]) for n in _own_keys(part)
        }
    return create_model("Run", __base__=(_OfOneKind, *parts), **fields)
