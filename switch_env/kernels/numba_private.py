"""Every private name of numba's that we lean on. `perf/kernels.py` measures what each is worth."""

import math
import pickle
from typing import Any

import numba
from numba.core import cgutils, serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.extending import intrinsic

from switch_env.kernels.kernel_store import KernelStore

# Kernels never allocate, and counting references to their arrays would dominate a slot of 10 ns.
NO_REFERENCE_COUNTS = {"_nrt": False}


def keep_compiled(dispatcher: Any, store: KernelStore) -> None:
    """Have a kernel keep its machine code in `store`.

    numba's own cache looks only at the kernel's file, and so serves stale copies of what it calls in other files.
    """
    dispatcher._cache = _Cache(store)


class _Cache(NullCache):
    def __init__(self, store: KernelStore) -> None:
        self._store = store

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        stored = self._store.read(sigutils.normalize_signature(signature)[0], context.codegen().magic_tuple())
        try:
            return stored and CompileResult._rebuild(context, *pickle.loads(stored))
        except (ImportError, AttributeError):  # it names a class that has moved since
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # which are addresses in this process
            arguments, processor = sigutils.normalize_signature(signature)[0], compiled.codegen.magic_tuple()
            self._store.write(arguments, processor, serialize.dumps(compiled._reduce()))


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


def address_of(dispatcher: Any, signature: Any) -> int:
    """Compile a kernel for `call_at`. The address holds for as long as the kernel lives."""
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature.args]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cfunc_wrapper_name))
