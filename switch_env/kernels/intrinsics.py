"""Machine operations that kernels need and Python cannot spell."""

from typing import Any

from llvmlite import ir
from numba import int64, types, uint64
from numba.extending import intrinsic

from switch_env.kernels.compiled import inline

_WORD = ir.IntType(64)


@inline
def is_negative(number: int) -> int:
    """1 or 0, from the sign bit. A comparison can compile to a branch, which random traffic keeps mispredicting."""
    return -(number >> 63)


@intrinsic
def trailing_zeros(typing_context: Any, word: Any) -> Any:
    """The place of a word's lowest set bit, or 64 for 0."""
    return int64(int64), lambda context, builder, signature, arguments: builder.cttz(arguments[0], ir.IntType(1)(0))


@intrinsic
def pointer_to(typing_context: Any, value: Any) -> Any:
    """A pointer to a copy of `value` on the stack."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            place = builder.alloca(arguments[0].type)
        builder.store(arguments[0], place)
        return place

    return types.CPointer(value)(value), generate


@intrinsic
def call_at(typing_context: Any, address: Any, pointer: Any, word: Any) -> Any:
    """Call the compiled function `(pointer, uint64) → uint64` at an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, *given = arguments
        kind = ir.FunctionType(_WORD, [argument.type for argument in given])
        return builder.call(builder.inttoptr(address, kind.as_pointer()), given)

    return uint64(int64, pointer, uint64), generate


@intrinsic(prefer_literal=True)
def pick(typing_context: Any, values: Any, places: Any) -> Any:
    """The members of a mixed tuple at constant places, as a tuple."""
    chosen = [place.literal_value for place in places]
    result = types.Tuple([values[place] for place in chosen])

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        members = [builder.extract_value(arguments[0], place) for place in chosen]
        kinds, uniform = [member.type for member in members], isinstance(result, types.UniTuple)
        packed = (ir.ArrayType(kinds[0], len(kinds)) if uniform else ir.LiteralStructType(kinds))(ir.Undefined)
        for place, member in enumerate(members):
            packed = builder.insert_value(packed, member, place)
        return packed

    return result(values, places), generate
