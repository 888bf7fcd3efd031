"""How numba kernels are compiled and cached, and the primitives that they use."""

from switch_env.kernels.compiled import Function, inline, kernel, macro, reduction
from switch_env.kernels.intrinsics import call_at, is_negative, pick, pointer_to, trailing_zeros
from switch_env.kernels.numba_private import address_of, stack_ints, timing_compilation
from switch_env.kernels.streams import SCALE, draw, new_streams, stream_from
