"""Env specs that survive JSON."""

import copy
import functools
import os
from collections.abc import Mapping
from enum import Enum
from typing import Any

from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.scenario import Scenario

# A spec has no format version. Under this key, release 0.2.0 refuses a scenario whose modes it would leave out.
_WITH_MODES = "with_modes"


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


def scenario_in_spec(given: ScenarioLike | Mapping[str, Any]) -> Scenario:
    """The scenario of an env's argument, which a spec holds as plain data."""
    if isinstance(given, Mapping):
        return Scenario.from_dict(given.get(_WITH_MODES, given))
    return get_scenario(given)


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return _scenario_data(value, value.name)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Enum):
        return value.value
    return value.value if isinstance(value, Enum) else value


class _Shared(dict[str, Any]):
    def __deepcopy__(self, memo: Any) -> "_Shared":
        return self  # every wrapper copies its env's spec, and a recording can hold millions of numbers


@functools.lru_cache(maxsize=1)
def _scenario_data(scenario: Scenario, name: str) -> _Shared:
    """A scenario as a spec holds it. `name` is for the cache, since equal scenarios may differ in it."""
    data = scenario.to_dict()
    return _Shared({_WITH_MODES: data} if scenario.reconfiguration or scenario.phases else data)
