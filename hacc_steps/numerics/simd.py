"""Short vectors of doubles for numba kernels, whose loops are too short for its own vectoriser.

LLVM maps them to the registers that the processor has. They add, subtract and multiply, with each
other and with a float. Complex numbers are interleaved, as in memory.

numba does not notice a change in this file: after one, delete the package's `__pycache__` folders.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hacc_steps.numerics.records import Array

# A numba signature, and the function that emits its code.
Lowering = tuple[Any, Callable[..., Any]]

_DOUBLE, _INDEX, _FLAGS = ir.DoubleType(), ir.IntType(32), ("contract",)


def aligned(array: Array) -> Array:
    """A copy that starts on a cache line, as a load that straddles two takes twice as long."""
    memory = np.empty(array.nbytes + 64, np.uint8)
    result = memory[-memory.ctypes.data % 64 :][: array.nbytes].view(array.dtype)
    result[:] = array.ravel()
    return result.reshape(array.shape)


class Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(_DOUBLE, kind.width))


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    lanes = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, vector, lanes)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, width: int) -> Any:
    """`index` counts the elements of a contiguous array of any shape."""
    data = context.make_array(kind)(context, builder, array).data
    element = ir.FloatType() if kind.dtype == types.float32 else _DOUBLE
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(element, width).as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, width: Any) -> Lowering | None:
    """`width` doubles from `index` on. Single precision is widened."""
    if not isinstance(width, types.IntegerLiteral) or array.layout != "C":
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], width.literal_value)
        result, wanted = builder.load(address, align=4), ir.VectorType(_DOUBLE, width.literal_value)
        return result if result.type == wanted else builder.fpext(result, wanted)

    return Vector(width.literal_value)(array, types.intp, width), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Lowering | None:
    if array.layout != "C" or array.dtype == types.float32:
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], vector.width)
        builder.store(values[2], address, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, vector), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Lowering:
    """Ask for this element to be brought into the cache. It may lie beyond the array."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], 1)
        pointer = builder.bitcast(address, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, _INDEX(0), _INDEX(2), _INDEX(1)])
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@intrinsic(prefer_literal=True)
def zeros(_: Any, width: Any) -> Lowering | None:
    if not isinstance(width, types.IntegerLiteral):
        return None
    constant = ir.Constant(ir.VectorType(_DOUBLE, width.literal_value), None)
    return Vector(width.literal_value)(width), lambda *_: constant


@intrinsic
def total(_: Any, vector: Any) -> Lowering:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        rest = values[0]
        while (half := rest.type.count // 2) > 0:
            low, high = (_shuffled(builder, rest, [*range(i, i + half)]) for i in (0, half))
            rest = builder.fadd(low, high)
        return builder.extract_element(rest, _INDEX(0))

    return types.float64(vector), emit


@intrinsic
def fourfold(_: Any, vector: Any) -> Lowering:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _shuffled(builder, values[0], [*range(vector.width)] * 4)

    return Vector(4 * vector.width)(vector), emit


def _within_pairs(sources: tuple[int, int], signs: tuple[float, float]) -> Any:
    @intrinsic
    def rearranged(_: Any, vector: Any) -> Lowering:
        order = [first + each for first in range(0, vector.width, 2) for each in sources]

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            factors = ir.Constant(values[0].type, [*signs] * (vector.width // 2))
            return builder.fmul(_shuffled(builder, values[0], order), factors, flags=_FLAGS)

        return vector(vector), emit

    return rearranged


# A complex product is reals(a) * b + times_i(imaginaries(a) * b).
reals = _within_pairs((0, 0), (1.0, 1.0))
imaginaries = _within_pairs((1, 1), (1.0, 1.0))
times_i = _within_pairs((1, 0), (-1.0, 1.0))


def _register(operations: tuple[Any, ...], instruction: str) -> None:
    def typer(_: Any) -> Callable[[Any, Any], Any]:
        return lambda a, b: a if isinstance(a, Vector) and b in (a, types.float64) else None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        left, right = values
        if right.type == _DOUBLE:
            first = builder.insert_element(ir.Constant(left.type, None), right, _INDEX(0))
            right = _shuffled(builder, first, [0] * left.type.count)
        return getattr(builder, instruction)(left, right, flags=_FLAGS)

    for operation in operations:
        type_callable(operation)(typer)
        for other in (Vector, types.Float):
            lower_builtin(operation, Vector, other)(emit)


_register((operator.add, operator.iadd), "fadd")
_register((operator.sub, operator.isub), "fsub")
_register((operator.mul,), "fmul")
