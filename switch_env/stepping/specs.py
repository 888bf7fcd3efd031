"""Env specs that survive JSON."""

import copy
import functools
import os
from enum import Enum
from typing import Any

from switch_env.scenario import Scenario


class PlainSpec:
    """Keeps the arguments in an env's `spec` as plain data, so that `EnvSpec.to_json` and data sets can store them."""

    @property
    def spec(self) -> Any:
        """How `gym.make` built the env."""
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: Any) -> None:
        if spec is not None:
            spec = copy.copy(spec)
            spec.kwargs = {key: _plain(value) for key, value in spec.kwargs.items()}
        vars(self)["spec"] = spec


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return _scenario_data(value, value.name)
    return os.fspath(value) if isinstance(value, os.PathLike) else value.value if isinstance(value, Enum) else value


class _Shared(dict[str, Any]):
    def __deepcopy__(self, memo: Any) -> "_Shared":
        return self  # every wrapper copies its env's spec, and a recording can hold millions of numbers


@functools.lru_cache(maxsize=1)
def _scenario_data(scenario: Scenario, name: str) -> _Shared:
    return _Shared(scenario.to_dict())
