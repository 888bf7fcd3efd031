"""Compiling a user's function with the values that it reads now.

numba takes globals and closure cells as constants, once for each function. So new values need a new function, and new
ones of all the helpers that it calls.
"""

import copy
import hashlib
from collections.abc import Callable
from contextlib import suppress
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from switch_env.kernels.kernel_store import LIBRARIES, code_objects, describe

_UNCHANGING = {*LIBRARIES, "switch_env", "baselines"}
_TAG_DIGITS = 16


def frozen_copy(function: Callable[..., Any]) -> Any:
    """A function that keeps the values which `function` reads now, also in a pickle. Its name ends in their hash.

    >>> power = 2
    >>> square = frozen_copy(lambda x: x**power)
    >>> power = 3
    >>> square(5)
    25
    """
    tag = hashlib.sha256(repr(describe(function)).encode()).hexdigest()[:_TAG_DIGITS]
    copier = _Copier(tag)
    copied = copier.blank(function)
    copier.fill(copied, function)
    return copied


class _Copier:
    """Copies what functions read. `tag` goes into their names, since the symbols of stored code must differ."""

    def __init__(self, tag: str) -> None:
        self._tag = tag
        self._copies: dict[object, Any] = {}

    def blank(self, function: Any) -> FunctionType:
        """The same code, with empty cells and no globals."""
        cells = tuple(CellType() for _ in function.__closure__ or ())
        space = {"__name__": function.__module__, "__builtins__": function.__builtins__}
        copied = FunctionType(function.__code__, space, function.__name__, function.__defaults__, cells)
        copied.__kwdefaults__ = function.__kwdefaults__
        copied.__qualname__ = f"{function.__qualname__}_{self._tag}"
        if hasattr(function, "__wrapped__"):  # whose arguments it stands for
            copied.__dict__["__wrapped__"] = function.__wrapped__
        return copied

    def fill(self, copied: FunctionType, function: Any) -> None:
        """Give a `blank` copies of what its function reads."""
        names = _names(function)
        copied.__globals__.update(self._named(function.__globals__, names))
        for cell, original in zip(copied.__closure__ or (), function.__closure__ or (), strict=True):
            with suppress(ValueError):  # the cell is empty
                cell.cell_contents = self._value(original.cell_contents, names)

    def _named(self, space: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
        return {name: self._value(space[name], names) for name in names if name in space}

    def _value(self, value: Any, names: tuple[str, ...]) -> Any:
        """`names` are those that its reader uses, and so the attributes that a module needs."""
        if isinstance(value, np.ndarray | np.void):
            return copy.copy(value)
        if type(value) is tuple:
            return tuple(self._value(member, names) for member in value)
        if isinstance(value, ModuleType) and _may_change(value.__name__):
            return self._module(value, names)
        function = value if isinstance(value, FunctionType) else _compiled_from(value)
        if function and _may_change(function.__module__) and _reads_values(function):
            return self._helper(value, function)
        return value

    def _module(self, module: ModuleType, names: tuple[str, ...]) -> ModuleType:
        key = (id(module), names)
        if key not in self._copies:
            self._copies[key] = ModuleType(f"{module.__name__}_{self._tag}")
            vars(self._copies[key]).update(self._named(vars(module), names))
        copied: ModuleType = self._copies[key]
        return copied

    def _helper(self, helper: Any, function: FunctionType) -> Any:
        """A function that compiled code calls, with the options and any fixed signatures that it was given."""
        if id(helper) not in self._copies:
            copied = self.blank(function)
            options = {"locals": helper.locals, **helper.targetoptions} if is_jitted(helper) else {"nopython": True}
            compiled = numba.jit(**options)(copied)
            self._copies[id(helper)] = compiled  # before it is filled, since it may call itself
            self.fill(copied, function)
            if not getattr(helper, "_can_compile", True):
                for signature in helper.nopython_signatures:
                    compiled.compile(signature)
                compiled.disable_compile()
        return self._copies[id(helper)]


def _compiled_from(value: Any) -> FunctionType | None:
    """The function behind `numba.njit` or `numba.vectorize`."""
    if is_jitted(value) or type(value).__name__ == "DUFunc":
        function: FunctionType = value.__wrapped__
        return function
    return None


def _names(function: FunctionType) -> tuple[str, ...]:
    return tuple(name for code in code_objects(function) for name in code.co_names)


def _reads_values(function: FunctionType) -> bool:
    return bool(function.__closure__) or any(name in function.__globals__ for name in _names(function))


def _may_change(module: str | None) -> bool:
    return (module or "").partition(".")[0] not in _UNCHANGING
