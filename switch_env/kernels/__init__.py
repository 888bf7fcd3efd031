"""How numba kernels are compiled and cached, and the primitives that they use."""

from switch_env.kernels.compiled import Function, inline, kernel, macro, reduction
from switch_env.kernels.intrinsics import call_at, is_negative, pick, pointer_to, trailing_zeros
from switch_env.kernels.numba_private import address_of, stack_ints
from switch_env.kernels.streams import SCALE, draw, new_streams, stream_from

__all__ = [
    "SCALE",
    "Function",
    "address_of",
    "call_at",
    "draw",
    "inline",
    "is_negative",
    "kernel",
    "macro",
    "new_streams",
    "pick",
    "pointer_to",
    "reduction",
    "stack_ints",
    "stream_from",
    "trailing_zeros",
]
