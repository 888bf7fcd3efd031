"""How kernels are compiled and cached."""

import functools
import hashlib
import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils
from numba.extending import intrinsic

from switch_env.storage import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so numba's reference counting (`_nrt`), which would dominate a 10 ns slot, is off.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy"}


@functools.cache
def _fingerprint(package: Path) -> str:
    # numba checks only a kernel's own file, and would keep stale copies of what it calls in other files.
    sources = [path.read_bytes() for folder in (Path(__file__).parent, package) for path in sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(source for source in sources if b"switch_env.compiled" in source)).hexdigest()[:16]


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, cached in the user's cache folder. It releases the GIL."""
    compiled = numba.njit(**_OPTIONS, **options)(function)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder() / "kernels" / _fingerprint(Path(inspect.getfile(function)).parent))
    try:
        with suppress(RuntimeError):  # no writable folder: compile in each process
            compiled.enable_caching()
            compiled._cache = _ForgivingCache(compiled._cache)
    finally:
        numba.config.CACHE_DIR = users_folder
    return cast(Function, compiled)


def reduction(function: Function) -> Function:
    """A `kernel` over finite numbers whose sums may be reordered, which lets them use vector instructions."""
    return kernel(function, fastmath=True)


def inline(function: Function) -> Function:
    """Compile a function that only kernels call, into each of its callers."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


@inline
def is_negative(number: int) -> int:
    """1 or 0, from the sign bit. A comparison can compile to a branch, which random traffic keeps mispredicting."""
    return -(number >> 63)


def macro(function: Function) -> Function:
    """`inline` before typing, for a function that returns arrays on its caller's stack."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


@intrinsic(prefer_literal=True)
def stack_ints(typing_context: Any, shape: Any) -> Any:
    """An int64 array on the stack, for a constant `shape` tuple. Nothing aliases it, so it can live in registers."""
    sizes = [size.literal_value for size in shape]
    strides = [8 * math.prod(sizes[axis + 1 :]) for axis in range(len(sizes))]
    array_type = numba.types.Array(numba.int64, len(sizes), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def constants(values: list[int]) -> list[Any]:
            return [context.get_constant(numba.intp, value) for value in values]

        data = cgutils.alloca_once(builder, context.get_data_type(numba.int64), size=math.prod(sizes))
        array = context.make_array(array_type)(context, builder)
        context.populate_array(
            array, data=data, shape=constants(sizes), strides=constants(strides), itemsize=8, meminfo=None
        )
        return array._getvalue()

    return array_type(shape), generate


class _ForgivingCache:
    """numba's cache of one kernel, where a damaged entry or a full disk costs a compilation and not the run."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._cache.load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            self._cache.save_overload(signature, compiled)
