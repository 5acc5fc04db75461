"""Explicit SIMD vectors for numba kernels. Numba vectorises only long loops by itself.

An array is seen as C-contiguous rows of ``width`` numbers, and nothing checks the bounds. Vectors take ``+ - * /``
with each other and with plain numbers.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from topomatch.compute.kernel_stamp import source_digest

Vector: TypeAlias = Any

_FLAGS = ("contract", "nsz")


class _VectorType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


@register_model(_VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.width))


def _instruction(typer: Callable[..., Any]) -> Callable[..., Any]:
    source_digest(typer)
    return intrinsic(prefer_literal=True)(typer)


@_instruction
def load(_: Any, array: Any, row: Any, width: Any) -> Any:
    """One row. ``width`` is a constant, or a tuple of that length."""
    if array.layout != "C" or not isinstance(width, types.UniTuple | types.IntegerLiteral):
        return None
    kind = _VectorType(array.dtype, width.count if isinstance(width, types.UniTuple) else width.literal_value)

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, kind), align=1)

    return kind(array, types.intp, width), code


@_instruction
def store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, lanes), align=1)

    return (types.void(array, types.intp, lanes), code) if (array.layout, array.dtype) == ("C", lanes.dtype) else None


@_instruction
def total(_: Any, lanes: Any) -> Any:
    """The sum over the lanes, whose width is a power of two."""
    return lanes.dtype(lanes), lambda _, builder, __, values: _reduce_lanes(builder, values[0], builder.fadd)


@_instruction
def least(_: Any, lanes: Any) -> Any:
    """The smallest of the lanes, whose width is a power of two."""

    def code(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _reduce_lanes(builder, values[0], lambda x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y))

    return lanes.dtype(lanes), code


@_instruction
def larger(_: Any, first: Any, second: Any) -> Any:
    """Lane by lane."""
    return _binary_operation(first, second, lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))


@_instruction
def at_most(_: Any, lanes: Any, limit: Any) -> Any:
    """An integer with a bit set for each lane that is not above the limit."""

    def bits(builder: Any, x: Any, y: Any) -> Any:
        flags = builder.bitcast(builder.fcmp_unordered("<=", x, y), ir.IntType(lanes.width))
        return builder.zext(flags, ir.IntType(64))

    return types.int64(lanes, limit), _binary_operation(lanes, limit, bits)[1]


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: _VectorType) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    first = builder.gep(data, [builder.mul(values[1], values[1].type(kind.width))])
    return builder.bitcast(first, context.get_value_type(kind).as_pointer())


def _shuffle(builder: Any, vector: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(picks))(picks))


def _reduce_lanes(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while half := vector.type.count // 2:
        vector = combine(*(_shuffle(builder, vector, list(range(k, k + half))) for k in (0, half)))
    return builder.extract_element(vector, ir.IntType(32)(0))


def _binary_operation(first: Any, second: Any, combine: Callable[[Any, Any, Any], Any]) -> Any:
    """The signature and code of an operation on two vectors, or on a vector and a broadcast number."""
    kind = first if isinstance(first, _VectorType) else second

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def broadcast(value: Any, given: Any) -> Any:
            if given == kind:
                return value
            number, empty = context.cast(builder, value, given, kind.dtype), context.get_value_type(kind)(None)
            return _shuffle(builder, builder.insert_element(empty, number, ir.IntType(32)(0)), [0] * kind.width)

        return combine(builder, *map(broadcast, values, signature.args))

    return kind(first, second), code


def _define(name: str, *operators: Callable[[Any, Any], Any]) -> None:
    @_instruction
    def operation(_: Any, first: Any, second: Any) -> Any:
        return _binary_operation(first, second, lambda builder, x, y: getattr(builder, name)(x, y, flags=_FLAGS))

    def on_lanes(first: Any, second: Any) -> Any:
        def apply(first: Any, second: Any) -> Any:
            return operation(first, second)

        return apply if isinstance(first, _VectorType) or isinstance(second, _VectorType) else None

    for each in operators:
        overload(each)(on_lanes)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
