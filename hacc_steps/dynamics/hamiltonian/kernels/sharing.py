"""Running a kernel's shares, on one thread or on all."""

from collections.abc import Callable
from functools import partial
from typing import Any

from hacc_steps.base.machine.calls import Call


def on_threads(
    one: Callable[..., None], each: Callable[..., None], count: int, *arguments: Any
) -> Call:
    """`one` does the share that it is given, and `each` calls it in a parallel loop.

    That loop holds nothing else, as numba drops writes within it to the arrays of a record.
    """
    return partial(one, 0, *arguments) if count == 1 else partial(each, count, *arguments)
