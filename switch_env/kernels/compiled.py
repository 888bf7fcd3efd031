"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from switch_env.kernels.kernel_store import KernelStore
from switch_env.kernels.numba_private import inline_options, keep_compiled, known_options

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}  # kernels never allocate


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, cached in the user's cache folder. It releases the GIL.

    With `no_cpython_wrapper`, it is called by its address instead.
    """
    options = {"no_cfunc_wrapper": not options.get("no_cpython_wrapper")} | options
    compiled = numba.njit(**known_options(**_OPTIONS, **options))(function)
    keep_compiled(compiled, KernelStore(compiled))
    return cast(Function, compiled)


def reduction(function: Function) -> Function:
    """A `kernel` over finite numbers whose sums may be reordered, which lets them use vector instructions."""
    return kernel(function, fastmath=True)


def inline(function: Function) -> Function:
    """Compile a function that only kernels call, into each of its callers."""
    return cast(Function, numba.njit(**known_options(forceinline=True, **_OPTIONS), **inline_options())(function))


def macro(function: Function) -> Function:
    """`inline` before typing, for a function that returns arrays on its caller's stack."""
    return cast(Function, numba.njit(**known_options(inline="always", **_OPTIONS))(function))
