"""The task handle: what an entrant's training function is given."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium as gym

from switch_env import TASKS, Scenario, SwitchError
from switch_env.stepping import steps_counted

_KNOWN = "known-dynamics"


@dataclass(frozen=True)
class TaskHandle:
    """One task and seed. It can be sent to worker processes, whose steps count too.

    Attributes:
        seed: for the entrant's own generators and envs.
        steps: the budget, over all envs.
    """

    name: str
    seed: int
    steps: int
    _meter: Path = field(repr=False)

    @property
    def criterion(self) -> str:
        """Which cost is scored: "discounted" or "average"."""
        return TASKS[self.name].criterion

    @property
    def discount(self) -> float:
        """That of the discounted cost. It belongs to the goal, so a model-free entrant may read it."""
        return TASKS[self.name].scenario.discount

    @property
    def env_id(self) -> str:
        """For a library that makes its own envs. Their steps count all the same."""
        return TASKS[self.name].env_id

    @property
    def steps_taken(self) -> int:
        """The env steps so far, in all of the trial's processes."""
        return steps_counted(self._meter)

    @property
    def scenario(self) -> Scenario:
        """The rates and costs. An entrant that reads them is listed as known dynamics."""
        self.declare_known_dynamics()
        return TASKS[self.name].scenario

    def declare_known_dynamics(self) -> None:
        """Say that the entrant uses the form of the dynamics, such as which packets a schedule serves."""
        if self._meter.is_dir():  # the returned policy may outlive the trial
            (self._meter / _KNOWN).touch()

    def make(self, **keywords: Any) -> gym.Env[Any, Any]:
        """The task's env. It takes the keywords of `gym.make`, such as `reward=` and `observation=`."""
        return gym.make(self.env_id, **_checked(keywords))

    def make_vec(self, num_envs: int = 1, **keywords: Any) -> gym.vector.VectorEnv[Any, Any, Any]:
        """The native vector env. `agents.SB3VecEnv` adapts it to Stable-Baselines3."""
        return gym.make_vec(self.env_id, num_envs, **_checked(keywords))


def knows_dynamics(meter: Path) -> bool:
    """Whether any process of a trial has read the scenario, or declared it."""
    return (meter / _KNOWN).exists()


def _checked(keywords: dict[str, Any]) -> dict[str, Any]:
    if "scenario" in keywords:
        raise SwitchError("A task's scenario is fixed; leave out scenario=.")
    return keywords
