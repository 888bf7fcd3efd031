"""Whether a user's code draws random numbers, however rarely they change its answer; and what else it holds."""

import functools
import itertools
import pickle
import random
import sys
from collections.abc import Callable
from contextlib import suppress
from types import FunctionType, GeneratorType, MethodType, ModuleType
from typing import Any

import numpy as np

_DEPTH = 4  # steps from an agent, as from a function to a model, its policy, its noise and that one's generator
_MOST_MEMBERS = 200  # looked at in one container, so that a large list or dict takes no time


class RngSnapshot:
    """The states of the global random generators, and of those reachable from `roots`."""

    def __init__(self, *roots: Any) -> None:
        self._readers: list[Callable[[], Any]] = [random.getstate, np.random.get_state]
        torch = sys.modules.get("torch")
        if torch:
            self._readers.append(lambda: torch.get_rng_state().numpy())
        for value in reachable(*roots):
            if reader := _reader(value):
                self._readers.append(reader)
        self._before = self._states()

    def _states(self) -> bytes:
        return pickle.dumps([read() for read in self._readers])

    def changed(self) -> bool:
        """Whether any has been drawn from since they were found."""
        return self._states() != self._before


def held_values(*roots: Any) -> list[Any]:
    """The numbers, small arrays and lengths within reach. Two such lists differ where a counter or a memory moved."""
    values: list[Any] = []
    for each in reachable(*roots):
        if isinstance(each, int | float | np.number):
            values.append(each)
        elif isinstance(each, np.ndarray) and each.size <= _MOST_MEMBERS:
            values.append(each.tobytes())
        elif isinstance(each, list | dict | set):
            values.append(len(each))
        elif isinstance(each, itertools.count | itertools.cycle | GeneratorType):
            values.append(object())  # its place cannot be read, so it counts as moved
    return values


def reachable(*roots: Any) -> list[Any]:
    """The roots, and the objects within a few steps of them: attributes, items, and what a function names."""
    found: dict[int, Any] = {}
    level = list(roots)
    for _ in range(_DEPTH + 1):
        new = {id(each): each for each in level if id(each) not in found}
        found |= new
        level = [member for each in new.values() for member in _members(each)]
    return list(found.values())


def _reader(value: Any) -> Callable[[], Any] | None:
    """The function that reads a value's state, if it is a random generator."""
    if isinstance(value, np.random.Generator):
        return lambda: value.bit_generator.state
    if isinstance(value, np.random.RandomState):
        return value.get_state
    if type(value) is random.Random:
        return value.getstate
    if type(value).__module__ == "torch._C" and hasattr(value, "seed"):
        return lambda: value.get_state().numpy()
    return None


def _members(value: Any) -> list[Any]:
    """The objects one step from a value."""
    if isinstance(value, FunctionType):
        named = [value.__globals__[name] for name in value.__code__.co_names if name in value.__globals__]
        with suppress(ValueError):  # a cell that is still empty
            named += [cell.cell_contents for cell in value.__closure__ or ()]
        return [*named, *(value.__defaults__ or ())]
    if isinstance(value, MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, functools.partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, ModuleType | type):
        return []
    if isinstance(value, list | tuple):
        return list(value[:_MOST_MEMBERS])
    named_members = value if isinstance(value, dict) else getattr(value, "__dict__", {})
    members = list(itertools.islice(named_members.values(), _MOST_MEMBERS))
    torch = sys.modules.get("torch")
    if torch and isinstance(value, torch.nn.Module):
        members += [*value.modules(), *value.parameters()]
    return members
