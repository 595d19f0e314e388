"""Array types, and the labels that stages attach to the arrays they hand on."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def labelled(dimensions: str, units: str = "1") -> Any:
    """Declare an array field of a record, with its space-separated dimension names."""
    return field(metadata={"dimensions": tuple(dimensions.split()), "units": units})


@dataclass
class Variable:
    dimensions: tuple[str, ...]
    values: Array
    units: str


@dataclass
class Table:
    """Labelled arrays with notes: what an observable returns, and what a store holds."""

    variables: dict[str, Variable] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)

    def add(self, name: str, dimensions: str, values: Any, units: str = "1") -> None:
        self.variables[name] = Variable(tuple(dimensions.split()), np.asarray(values), units)

    def warn(self, message: str) -> None:
        self.notes.setdefault("warnings", []).append(message)

    def __getitem__(self, name: str) -> Array:
        return self.variables[name].values
