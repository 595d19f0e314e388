"""Lists of kernel calls with their arguments bound, so that a loop can replay them."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numba
import numpy as np

Call = partial[Any]
_COMPILED: dict[tuple[object, ...], Callable[..., None]] = {}


def run(calls: Iterable[Callable[[], Any]]) -> None:
    for call in calls:
        call()


def replayed(calls: list[Call]) -> Callable[[], None]:
    """It finds each kernel's compiled code once. In a small problem that takes longer than the kernel."""
    kinds = {id(each): each for call in calls for each in call.args}
    kinds = {name: _kind(each) for name, each in kinds.items()}
    direct = []
    for call in calls:
        function = call.func
        if compile_for := getattr(function, "compile", None):
            if (key := (function, *(kinds[id(each)] for each in call.args))) not in _COMPILED:
                _COMPILED[key] = compile_for(tuple(map(numba.typeof, call.args)))
            function = _COMPILED[key]
        direct.append(partial(function, *call.args))
    return partial(run, direct)


def _kind(argument: object) -> object:
    """All that numba's type of it depends on."""
    if isinstance(argument, np.ndarray):
        return argument.dtype, argument.ndim, argument.flags.num
    return type(argument), *map(_kind, argument if isinstance(argument, tuple) else ())
