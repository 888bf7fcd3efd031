"""How numba kernels are compiled and cached, and the primitives that they use.

Kernels have three habits that other code does not, each for speed:

- A number times a condition, as in `count += waiting` or `key * (length > 0)`, stands for an `if` that random traffic
  would keep mispredicting.
- An index is cast to `np.uint64`, so that numba need not check whether it counts from the end.
- A branch on `argument is None` is compiled away. That works for an argument, and not for a field of one.
"""

from switch_env.kernels.compiled import Function, inline, kernel, macro, reduction
from switch_env.kernels.frozen import frozen_copy
from switch_env.kernels.intrinsics import call_at, is_negative, pick, pointer_to, trailing_zeros
from switch_env.kernels.kernel_store import code_objects, describe
from switch_env.kernels.numba_private import address_of, stack_ints, timing_compilation
from switch_env.kernels.streams import SCALE, draw, new_streams, scaled_below, stream_from
