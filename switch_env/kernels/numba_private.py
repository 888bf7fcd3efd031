"""Every private name of numba's that we use. `perf/kernels.py` measures what each is worth.

They only add speed. Where a release of numba has moved one, we warn once and go on without it.
"""

import functools
import logging
import math
import operator
import pickle
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from switch_env.kernels.kernel_store import KernelStore
from switch_env.support import SwitchWarning

# `_nrt=False` turns off the counting of references to arrays, which would dominate a slot of 10 ns.
_PRIVATE_OPTIONS = {"_nrt", "forceinline", "no_cpython_wrapper", "no_cfunc_wrapper"}
_warned = False


@contextmanager
def _unless_moved() -> Iterator[None]:
    """Leave a block early if a name in it is gone, or takes other arguments."""
    global _warned
    try:
        yield
    except (ImportError, AttributeError, LookupError, TypeError, ValueError) as error:
        if not _warned:
            _warned = True
            warnings.warn(
                f"numba {numba.__version__} has changed a private name that switch-env uses for speed ({error}). "
                "Results are the same, but slower. Upgrade switch-env, or install the numba of its constraints.txt.",
                SwitchWarning,
                stacklevel=3,
            )


def known_options(**options: Any) -> dict[str, Any]:
    """Options for `numba.njit`, without the private ones that this numba would refuse."""
    return {name: value for name, value in options.items() if name not in _PRIVATE_OPTIONS or _has_option(name)}


def _has_option(name: str) -> bool:
    if name == "_nrt" and stack_ints is _heap_ints:  # arrays on the heap need their references counted
        return False
    with _unless_moved():
        from numba.core.cpu import CPUTargetOptions

        return getattr(CPUTargetOptions, name) is not None
    return False


def inline_options() -> dict[str, Any]:
    """Options for `numba.njit` under which a function becomes LLVM IR for its callers, and no more.

    Otherwise numba optimises it and makes machine code of it, and then does both again within each caller.
    """
    with _unless_moved():
        return {"pipeline_class": _ir_only_pipeline()}
    return {}


@functools.cache
def _ir_only_pipeline() -> type:
    from numba.core.base import BaseContext
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler, Flags

    for owner, names in (
        (JITCodeLibrary, ("_optimize_functions", "_optimize_final_module", "_finalize_final_module")),
        (Flags, ("no_compile", "no_cpython_wrapper", "no_cfunc_wrapper")),
        (Compiler, ("compile_extra",)),
        (BaseContext, ("insert_user_function",)),
    ):
        operator.attrgetter(*names)(owner)  # so that one which has moved fails now, and not within the compiler

    class Library(JITCodeLibrary):
        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            state = self.state
            state.flags.no_compile = state.flags.no_cpython_wrapper = state.flags.no_cfunc_wrapper = True
            state.library = Library(state.targetctx.codegen(), function.__qualname__)
            compiled = super().compile_extra(function)
            compiled.library.finalize()
            key = object().__dir__  # numba knows a function by a builtin of its own; this one refuses to be called
            state.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
            return compiled._replace(entry_point=key)

    return Pipeline


def keep_compiled(dispatcher: Any, store: KernelStore) -> None:
    """Have a kernel keep its machine code in `store`. Failing that, each process compiles it.

    numba's own cache looks only at the kernel's file, and so serves stale copies of what it calls in other files.
    """
    with _unless_moved():
        dispatcher._cache = _Cache(store, dispatcher._cache)


@functools.cache
def _say_compiling() -> None:
    logging.getLogger("switch_env.kernels").info(
        "Compiling what this needs, once for this machine. `switch-bench compile` does it all ahead of time."
    )


class _Cache:
    """Loads and saves through a store. numba's other calls go to `idle`, its own cache that does nothing."""

    def __init__(self, store: KernelStore, idle: Any) -> None:
        self._store = store
        self._idle = idle

    def __getattr__(self, name: str) -> Any:
        return getattr(self._idle, name)

    def load_overload(self, *arguments: Any, **_: Any) -> Any:
        with _unless_moved():
            from numba.core.compiler import CompileResult
            from numba.core.sigutils import normalize_signature

            signature, context = arguments
            context.refresh()
            stored = self._store.read(normalize_signature(signature)[0], context.codegen().magic_tuple())
            if stored is None:
                _say_compiling()
                return None
            try:
                parts = pickle.loads(stored)
            except (ImportError, AttributeError):  # it names a class of ours that has moved since
                return None
            return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        with _unless_moved():
            from numba.core.serialize import dumps
            from numba.core.sigutils import normalize_signature

            signature, compiled = arguments
            if not compiled.library.has_dynamic_globals:  # which are addresses in this process
                processor = compiled.codegen.magic_tuple()
                self._store.write(normalize_signature(signature)[0], processor, dumps(compiled._reduce()))


@intrinsic(prefer_literal=True)
def _stack_ints(typing_context: Any, shape: Any) -> Any:
    """An int64 array on the stack, for a constant `shape` tuple. Nothing aliases it, so it can live in registers."""
    sizes = [size.literal_value for size in shape]
    strides = [8 * math.prod(sizes[axis + 1 :]) for axis in range(len(sizes))]
    array_type = numba.types.Array(numba.int64, len(sizes), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        with builder.goto_entry_block():
            data = builder.alloca(word, size=math.prod(sizes))
        array = context.make_array(array_type)(context, builder)
        context.populate_array(
            array, data=data, shape=[*map(word, sizes)], strides=[*map(word, strides)], itemsize=8, meminfo=None
        )
        return array._getvalue()

    return array_type(shape), generate


@numba.njit
def _heap_ints(shape: tuple[int, ...]) -> Any:
    """What stands in for `_stack_ints`."""
    return np.empty(shape, np.int64)


def _can_build_arrays() -> bool:
    """Whether numba has the names that `_stack_ints` uses."""
    with _unless_moved():
        from numba.core.base import BaseContext
        from numba.core.cgutils import ValueStructProxy

        return all((BaseContext.make_array, BaseContext.populate_array, ValueStructProxy._getvalue))
    return False


stack_ints = _stack_ints if _can_build_arrays() else _heap_ints


def address_of(dispatcher: Any, signature: Any) -> int:
    """Compile a kernel `(pointer, word)` for `call_at`. The address holds for as long as the kernel lives."""
    with _unless_moved():
        dispatcher.compile(signature)
        compiled = dispatcher.overloads[signature.args]
        name = compiled.fndesc.llvm_cfunc_wrapper_name
        if address := compiled.library.get_pointer_to_function(name):
            return int(address)
        raise LookupError("a kernel has no C wrapper")
    return int(_c_callback(dispatcher, signature).address)


@functools.cache  # which also keeps its machine code alive
def _c_callback(dispatcher: Any, signature: Any) -> Any:
    """The public way to an address. It is compiled anew in each process."""
    return numba.cfunc(signature)(lambda pointer, word: dispatcher(pointer, word))


@contextmanager
def timing_compilation(on_exit: Callable[[float], None]) -> Iterator[None]:
    """Give `on_exit` the seconds that numba spent compiling within the block, if it compiled."""
    with ExitStack() as stack:
        with _unless_moved():
            from numba.core.event import install_timer

            stack.enter_context(install_timer("numba:compile", on_exit))
        yield
