"""Short vectors for numba kernels, whose loops are too short for its own vectoriser.

LLVM maps them to the registers that the processor has. They add, subtract and multiply, with each
other and with a float. A vector has the precision of the array that it comes from, so one kernel
serves both. Widths count real numbers, and complex ones are interleaved, as in memory.
"""

import operator
import platform
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hacc_steps.base.records import Array

# A numba signature, and the function that emits its code.
Lowering = tuple[Any, Callable[..., Any]]

_INDEX, FLAGS = ir.IntType(32), ("contract",)
_ELEMENTS = {32: ir.FloatType(), 64: ir.DoubleType()}
# The bits of x86's control register that treat subnormal inputs and results as zero.
_FLUSH = 0x8040
_LINE = 64  # The bytes of a cache line.
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_REGISTER_BITS = 512 if "+avx512f" in (config.CPU_FEATURES or get_host_cpu_features()) else 256


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """It starts on a cache line, as a load that straddles two takes twice as long."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def aligned(array: Array, dtype: Any = None) -> Array:
    """A copy that starts on a cache line."""
    result = aligned_zeros(array.shape, dtype or array.dtype)
    result[...] = array
    return result


class Vector(types.Type):
    def __init__(self, width: int, bits: int = 64) -> None:
        self.width, self.bits = width, bits
        super().__init__(f"Vector{width}x{bits}")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(_ELEMENTS[self.bits], self.width)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def _vector_of(array: Any, width: int) -> Vector:
    return Vector(width, getattr(array.dtype, "underlying_float", array.dtype).bitwidth)


def shuffled(builder: Any, vector: Any, order: list[int], other: Any = None) -> Any:
    lanes = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, vector if other is None else other, lanes)


def address_of(context: Any, builder: Any, kind: Any, array: Any, index: Any, width: int) -> Any:
    """`index` counts the elements of a contiguous array of any shape."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _vector_of(kind, width).llvm.as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, width: Any) -> Lowering | None:
    if not isinstance(width, types.IntegerLiteral) or array.layout != "C":
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = address_of(context, builder, array, values[0], values[1], width.literal_value)
        return builder.load(address, align=4)

    return _vector_of(array, width.literal_value)(array, types.intp, width), emit


def _register_of(array: Any) -> Vector:
    return _vector_of(array, _REGISTER_BITS // _vector_of(array, 1).bits)


@intrinsic
def register_width(_: Any, array: Any) -> Lowering:
    """For a loop that needs nearly all registers, and so cannot have wider vectors than they are."""
    return types.intp(array), lambda c, *_: c.get_constant(types.intp, _register_of(array).width)


@intrinsic
def zero_register(_: Any, array: Any) -> Lowering:
    return _register_of(array)(array), lambda *_: ir.Constant(_register_of(array).llvm, None)


@intrinsic
def load_register(_: Any, array: Any, index: Any, like: Any) -> Lowering | None:
    """In the precision of `like`, which is at least that of the array."""
    kind = _register_of(like)
    if array.layout != "C" or _vector_of(array, 1).bits > kind.bits:
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = address_of(context, builder, array, values[0], values[1], kind.width)
        vector = builder.load(address, align=4)
        return vector if vector.type == kind.llvm else builder.fpext(vector, kind.llvm)

    return kind(array, types.intp, like), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Lowering | None:
    if array.layout != "C" or vector != _vector_of(array, vector.width):
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = address_of(context, builder, array, values[0], values[1], vector.width)
        builder.store(values[2], address, align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, vector), emit


@intrinsic
def widened(_: Any, vector: Any) -> Lowering:
    """In double precision."""
    result = Vector(vector.width)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return values[0] if vector == result else builder.fpext(values[0], result.llvm)

    return result(vector), emit


@intrinsic
def transpose(
    _: Any, target: Any, at: Any, step: Any, source: Any, start: Any, stride: Any
) -> Lowering:
    """target[at + i step + j] = source[start + j stride + i], for 8 by 8 complex numbers."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def row(kind: Any, place: Any, i: int) -> Any:
            array, first, distance = place
            index = builder.add(first, builder.mul(distance, distance.type(i)))
            return address_of(context, builder, kind, array, index, 16)

        rows = [builder.load(row(source, values[3:], i), align=4) for i in range(8)]
        for bit in (1, 2, 4):  # Each round exchanges one bit of the row with that of the column.
            for i in (i for i in range(8) if not i & bit):
                pair = rows[i], rows[i | bit]
                for own in (0, bit):
                    picks = [(j & ~bit | own) + 8 * bool(j & bit) for j in range(8)]
                    order = [2 * pick + part for pick in picks for part in (0, 1)]
                    rows[i | own] = shuffled(builder, pair[0], order, pair[1])
        for i in range(8):
            builder.store(rows[i], row(target, values[:3], i), align=4)
        return context.get_dummy_value()

    return types.none(target, types.intp, types.intp, source, types.intp, types.intp), emit


def _control_register(builder: Any, name: str, slot: Any) -> None:
    pointer = builder.bitcast(slot, ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [pointer.type])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [pointer])


@intrinsic
def flush_subnormals(_: Any) -> Lowering:
    """On this thread, until `restore` gets the result. On x86 they cost a hundred cycles each."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if not _IS_X86:
            return _INDEX(0)
        slot = cgutils.alloca_once(builder, _INDEX)
        _control_register(builder, "llvm.x86.sse.stmxcsr", slot)
        before = builder.load(slot)
        builder.store(builder.or_(before, _INDEX(_FLUSH)), slot)
        _control_register(builder, "llvm.x86.sse.ldmxcsr", slot)
        return before

    return types.int32(), emit


@intrinsic
def restore(_: Any, mode: Any) -> Lowering:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if _IS_X86:
            slot = cgutils.alloca_once_value(builder, values[0])
            _control_register(builder, "llvm.x86.sse.ldmxcsr", slot)
        return context.get_dummy_value()

    return types.none(types.int32), emit


@intrinsic(prefer_literal=True)
def prefetch(_: Any, array: Any, index: Any, count: Any) -> Lowering | None:
    """Ask for so many elements to be brought into the cache. They may lie beyond the array."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = address_of(context, builder, array, values[0], values[1], 1)
        pointer = builder.bitcast(address, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, count.literal_value * array.dtype.bitwidth // 8, _LINE):
            line = builder.gep(pointer, [_INDEX(offset)])
            builder.call(function, [line, _INDEX(0), _INDEX(2), _INDEX(1)])
        return context.get_dummy_value()

    return types.none(array, types.intp, count), emit


@intrinsic(prefer_literal=True)
def zeros(_: Any, width: Any) -> Lowering | None:
    if not isinstance(width, types.IntegerLiteral):
        return None
    kind = Vector(width.literal_value)
    return kind(width), lambda *_: ir.Constant(kind.llvm, None)


@intrinsic(prefer_literal=True)
def zeros_like(_: Any, array: Any, width: Any) -> Lowering | None:
    if not isinstance(width, types.IntegerLiteral):
        return None
    kind = _vector_of(array, width.literal_value)
    return kind(array, width), lambda *_: ir.Constant(kind.llvm, None)


@intrinsic
def total(_: Any, vector: Any) -> Lowering:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        rest = values[0]
        while (half := rest.type.count // 2) > 0:
            low, high = (shuffled(builder, rest, [*range(i, i + half)]) for i in (0, half))
            rest = builder.fadd(low, high)
        return builder.extract_element(rest, _INDEX(0))

    return (types.float64 if vector.bits == 64 else types.float32)(vector), emit


@intrinsic
def eightfold(_: Any, vector: Any) -> Lowering:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return shuffled(builder, values[0], [*range(vector.width)] * 8)

    return Vector(8 * vector.width, vector.bits)(vector), emit


@intrinsic
def paired(_: Any, vector: Any) -> Lowering:
    """Each element twice, so that real numbers can multiply complex ones."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return shuffled(builder, values[0], [i // 2 for i in range(2 * vector.width)])

    return Vector(2 * vector.width, vector.bits)(vector), emit


def _within_pairs(sources: tuple[int, int], signs: tuple[float, float]) -> Any:
    @intrinsic
    def rearranged(_: Any, vector: Any) -> Lowering:
        order = [first + each for first in range(0, vector.width, 2) for each in sources]

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            factors = ir.Constant(values[0].type, [*signs] * (vector.width // 2))
            return builder.fmul(shuffled(builder, values[0], order), factors, flags=FLAGS)

        return vector(vector), emit

    return rearranged


# A complex product is reals(a) * b + times_i(imaginaries(a) * b).
reals = _within_pairs((0, 0), (1.0, 1.0))
imaginaries = _within_pairs((1, 1), (1.0, 1.0))
times_i = _within_pairs((1, 0), (-1.0, 1.0))


def _register(operations: tuple[Any, ...], instruction: str) -> None:
    def typer(_: Any) -> Callable[[Any, Any], Any]:
        return lambda a, b: a if isinstance(a, Vector) and b in (a, *types.real_domain) else None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        left, right = values
        if right.type != left.type:
            if right.type != left.type.element:
                cast = builder.fpext if left.type.element == _ELEMENTS[64] else builder.fptrunc
                right = cast(right, left.type.element)
            first = builder.insert_element(ir.Constant(left.type, None), right, _INDEX(0))
            right = shuffled(builder, first, [0] * left.type.count)
        return getattr(builder, instruction)(left, right, flags=FLAGS)

    for operation in operations:
        type_callable(operation)(typer)
        for other in (Vector, types.Float):
            lower_builtin(operation, Vector, other)(emit)


_register((operator.add, operator.iadd), "fadd")
_register((operator.sub, operator.isub), "fsub")
_register((operator.mul,), "fmul")
