"""The suite's frozen tasks, from tasks.toml."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from types import MappingProxyType

from switch_env.catalog import get_scenario
from switch_env.scenario import Scenario

_DATA = tomllib.loads(files("switch_env").joinpath("tasks.toml").read_text("utf-8"))
SUITE: str = _DATA["suite"]
BUDGET: int = _DATA["steps"]


@dataclass(frozen=True)
class Task:
    """One problem of the suite.

    Attributes:
        tests: what it asks of an algorithm.
        criterion: "discounted" or "average".
        starts: None for the scenario's start state. Otherwise episodes begin uniformly among the states with at most
            this many packets, and the cost is the mean over those.
    """

    name: str
    scenario: Scenario
    tests: str
    criterion: str = "discounted"
    starts: int | None = None

    @property
    def env_id(self) -> str:
        """For `gym.make` and `gym.make_vec`."""
        return f"switch_env:Switch/{self.name}-{SUITE}"

    @property
    def episode_slots(self) -> int:
        """Where its env truncates by default."""
        return 4000 if self.criterion == "average" else 1000


TASKS: Mapping[str, Task] = MappingProxyType(
    {
        name: Task(name, **table | {"scenario": get_scenario(table["scenario"])})
        for name, table in _DATA["tasks"].items()
    }
)
