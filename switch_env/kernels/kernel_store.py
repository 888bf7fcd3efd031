"""Machine code on disk, named by a hash of all that it depends on.

A file is never changed, only replaced whole by its equal, so processes and machines can share the folder with no lock.
Where it cannot be written, each process compiles for itself.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from switch_env.storage import cache_folder, write_file
from switch_env.support import SwitchError

LIBRARIES = {"builtins", "llvmlite", "math", "numba", "numpy"}  # their versions stand for their code
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelStore:
    """The compiled forms of one kernel: one for each list of argument types and each processor."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def _path(self, arguments: Sequence[Any], processor: object) -> Path:
        setting = sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK, processor
        content = [*describe(self._dispatcher), *map(_describe_type, arguments)]
        digest = hashlib.sha256(repr([setting, content]).encode()).hexdigest()
        return cache_folder() / "kernels" / f"{digest[:32]}.bin"

    def read(self, arguments: Sequence[Any], processor: object) -> bytes | None:
        """What `write` stored, or None where that is missing or damaged."""
        with suppress(OSError):
            stored = self._path(arguments, processor).read_bytes()
            checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(code).digest() == checksum:
                return code
        return None

    def write(self, arguments: Sequence[Any], processor: object, code: bytes) -> None:
        """Store code behind its checksum, if the folder allows."""
        path = self._path(arguments, processor)
        with suppress(OSError, SwitchError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_file(path, hashlib.sha256(code).digest() + code)


def describe(value: Any) -> list[object]:
    """All that compiled code takes from a value: for a function, its code and every global that it reaches."""
    return list(_describe(value, set()))


def code_objects(function: FunctionType) -> list[CodeType]:
    """A function's code, and that of the functions nested in it."""
    codes = [function.__code__]
    for code in codes:  # the list grows
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return codes


def _describe(value: Any, seen: set[int]) -> Iterator[object]:
    yield getattr(value, "targetoptions", None)
    value = inspect.unwrap(value, stop=inspect.isfunction) if callable(value) else value
    if isinstance(value, FunctionType | type):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
        if isinstance(value, FunctionType) and _is_ours(value.__module__) and id(value) not in seen:
            seen.add(id(value))
            for part in _parts(value):
                yield from _describe(part, seen)
    elif isinstance(value, tuple):
        for member in value:
            yield from _describe(member, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    else:
        yield value.__name__ if isinstance(value, ModuleType) else repr(value)


def _is_ours(module: str | None) -> bool:
    return (module or "").partition(".")[0] not in LIBRARIES


def _parts(function: FunctionType) -> list[object]:
    """A function's defaults, closure, code and constants, and the globals that it names, in our modules too."""
    parts: list[object] = [function.__defaults__, *(cell.cell_contents for cell in function.__closure__ or ())]
    spaces = [function.__globals__, *_namespaces(parts)]
    codes = code_objects(function)
    for code in codes:
        parts += [code, code.co_consts]
    names = [name for code in codes for name in code.co_names]
    for space in spaces:  # the list grows by the modules that each names
        found = [space[name] for name in names if name in space]
        spaces += [module for module in _namespaces(found) if all(module is not known for known in spaces)]
        parts += found
    return parts


def _namespaces(values: list[Any]) -> list[dict[str, Any]]:
    return [vars(each) for each in values if isinstance(each, ModuleType) and _is_ours(each.__name__)]


def _describe_type(kind: Any) -> object:
    inner = [kind.dtype] if isinstance(kind, numba.types.CPointer) else getattr(kind, "types", ())
    return str(kind), getattr(kind, "fields", None), [_describe_type(member) for member in inner]
