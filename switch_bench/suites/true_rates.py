"""Whether what an entrant returned holds a scenario's true rates, and so knows the dynamics."""

import gc
import inspect
from collections.abc import Iterable
from contextlib import suppress
from types import FrameType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from switch_bench.trials import OUR_PACKAGES
from switch_env import Scenario
from switch_env.kernels import code_objects

# Classes that have the rates within, for any entrant: envs, the task and its data, and what takes only the form from a
# scenario. They go by name, since some would load torch.
_NOT_SEARCHED = {"Env", "VectorEnv", "VecEnv", "EnvSpec", "View", "TaskHandle", "Dataset", "Suite", "Rule", "Modes"}


def holds_true_rates(agent: Any, scenario: Scenario) -> bool:
    """Whether the rates are among the agent's attributes, or the values that its functions read, at any depth.

    >>> import baselines
    >>> scenario = Scenario([0.1, 0.2, 0.3, 0.4], discount=0.5, buffer=1)
    >>> [holds_true_rates(baselines.make(name, scenario), scenario) for name in ("optimal", "c-mu")]
    [True, False]
    """
    rates = np.ravel(scenario.rates).tolist()
    seen = {}  # which keeps each value alive, so that no other takes its id
    waiting = [agent]
    while waiting:
        value = waiting.pop()
        if id(value) in seen:
            continue
        seen[id(value)] = value
        if _numbers(value, len(rates)) == rates:
            return True
        waiting += _parts(value)
    return False


def _numbers(value: Any, count: int) -> list[float] | None:
    """The rates of a scenario, or the numbers of an array or a list that has so many."""
    if type(value) is Scenario:
        return list(np.ravel(value.rates))
    if type(value) is np.ndarray and value.size == count and value.dtype.kind == "f":
        return list(value.ravel())
    if type(value) in (list, tuple) and len(value) == count and all(isinstance(each, float) for each in value):
        return list(value)
    return None


def _parts(value: Any) -> Iterable[Any]:
    kind = type(value)
    if not gc.is_tracked(value) and kind not in (dict, tuple):  # a number, text or an array
        return []
    if kind is FunctionType:
        return _read_by(value)
    if kind is MethodType:
        return [value.__self__, value.__func__]
    if issubclass(kind, type | ModuleType | FrameType) or inspect.isroutine(value):
        return []
    if any(base.__name__ in _NOT_SEARCHED for base in kind.__mro__):
        return []
    return gc.get_referents(value)


def _read_by(function: FunctionType) -> list[Any]:
    """Its defaults and closure; and the globals that it names, unless it is ours."""
    values: list[Any] = [function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the cell is empty
            values.append(cell.cell_contents)
    if (function.__module__ or "").partition(".")[0] not in OUR_PACKAGES:
        values += [function.__globals__.get(name) for code in code_objects(function) for name in code.co_names]
    return values
