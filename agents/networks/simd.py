"""A SIMD vector of 32 float32 numbers, as a type for numba kernels.

A layer's sums then stay in vector registers. The compiler keeps those of a plain loop in memory.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import float32, types
from numba.extending import intrinsic, models, register_model

WIDTH = 32
_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), WIDTH), ir.IntType(32)


class _Simd(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{WIDTH}")


_SIMD = _Simd()
register_model(_Simd)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _code(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: build(builder, *arguments)


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    return builder.call(builder.module.declare_intrinsic(f"llvm.{name}.v{WIDTH}f32", (), kind), vectors)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@intrinsic
def load(typing_context: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous float32 array, seen as shape (rows, WIDTH)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=4)

    return _SIMD(array, types.int64), generate


@intrinsic
def store(typing_context: Any, array: Any, row: Any, vector: Any) -> Any:
    """Write what `load` reads."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, _SIMD), generate


@intrinsic
def broadcast(typing_context: Any, number: Any) -> Any:
    """One number in every element."""

    def build(builder: Any, number: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))

    return _SIMD(float32), _code(build)


@intrinsic
def add(typing_context: Any, left: Any, right: Any) -> Any:
    """left + right."""
    return _SIMD(_SIMD, _SIMD), _code(lambda builder, left, right: builder.fadd(left, right))


@intrinsic
def distance(typing_context: Any, left: Any, right: Any) -> Any:
    """|left − right|."""
    return _SIMD(_SIMD, _SIMD), _code(lambda builder, left, right: _call(builder, "fabs", builder.fsub(left, right)))


@intrinsic
def multiply_add(typing_context: Any, left: Any, right: Any, rest: Any) -> Any:
    """left · right + rest."""
    return _SIMD(_SIMD, _SIMD, _SIMD), _code(lambda builder, *vectors: _call(builder, "fmuladd", *vectors))


@intrinsic
def relu(typing_context: Any, vector: Any) -> Any:
    """max(vector, 0). NaN stays NaN, as in torch."""

    def build(builder: Any, vector: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", vector, _VECTOR(None)), _VECTOR(None), vector)

    return _SIMD(_SIMD), _code(build)


@intrinsic
def total(typing_context: Any, vector: Any) -> Any:
    """The sum of the elements."""

    def build(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            masks = (ir.VectorType(_INDEX, half)(list(range(first, first + half))) for first in (0, half))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, each) for each in masks))
        return builder.extract_element(vector, _INDEX(0))

    return float32(_SIMD), _code(build)
