"""The task handle: what an entrant's training function is given."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import gymnasium as gym

from agents.progress import Learner, Tags
from baselines.scoring import Score, estimate_task, score_task
from switch_bench.statistics import CEILING
from switch_bench.suites.curves import add_point, write_tags
from switch_env import SUITES, Scenario, Suite, SwitchError, make_jax
from switch_env.stepping import steps_counted
from switch_env.support import whole_number
from switch_env.tasks import CATEGORIES, KNOWN_DYNAMICS, KNOWN_FORM, MODEL_FREE, Task

_FORM = ("costs", "discount", "arrivals", "start", "buffer", "drop_cost", "reconfiguration")
_MOST_POINTS = 1000  # as many as TensorBoard shows of one tag by default


@dataclass(frozen=True)
class TaskHandle:
    """One task and seed. It can be sent to worker processes, whose steps count too.

    Attributes:
        seed: for the entrant's own generators and envs. In a family of tasks, it is also the instance.
        steps: the budget, over all envs.
    """

    name: str
    seed: int
    steps: int
    _meter: Path = field(repr=False)
    _suite: str = field(default="v0", repr=False)
    _folder: Path | None = field(default=None, repr=False)  # the trial's

    @property
    def suite(self) -> Suite:
        """The suite that the task belongs to."""
        return SUITES[self._suite]

    @cached_property
    def _task(self) -> Task:
        return self.suite.task(self.name, self.seed)

    @property
    def criterion(self) -> str:
        """Which cost is scored: "discounted" or "average"."""
        return self._task.criterion

    @property
    def discount(self) -> float:
        """That of the discounted cost. It belongs to the goal, so a model-free entrant may read it."""
        return self._task.scenario.discount

    @property
    def env_id(self) -> str:
        """For a library that makes its own envs. They are of this trial's instance, and their steps count."""
        return self._task.env_id

    @property
    def steps_taken(self) -> int:
        """The env steps so far, in all of the trial's processes."""
        return steps_counted(self._meter)

    @property
    def form(self) -> dict[str, Any]:
        """The keywords of `Scenario` without the traffic. An entrant that reads them is listed as known form."""
        self.declare_known_form()
        scenario = self._task.scenario
        return {key: getattr(scenario, key) for key in _FORM}

    @property
    def scenario(self) -> Scenario:
        """The true rates, with all the rest. An entrant that reads them is listed as known dynamics."""
        self.declare_known_dynamics()
        return self._task.scenario

    def declare_known_form(self) -> None:
        """Say that the entrant uses the form of the dynamics, such as which packets a schedule serves."""
        self._declare(KNOWN_FORM)

    def declare_known_dynamics(self) -> None:
        """Say that the entrant uses the true rates."""
        self._declare(KNOWN_DYNAMICS)

    def _declare(self, category: str) -> None:
        if self._meter.is_dir():  # the returned policy may outlive the trial
            (self._meter / category).touch()

    def make(self, **keywords: Any) -> gym.Env[Any, Any]:
        """The task's env. It takes the keywords of `gym.make`, such as `reward=` and `observation=`."""
        return gym.make(self.env_id, **self._own(keywords))

    def make_vec(self, num_envs: int = 1, **keywords: Any) -> gym.vector.VectorEnv[Any, Any, Any]:
        """The native vector env. `agents.SB3VecEnv` adapts it to Stable-Baselines3."""
        return gym.make_vec(self.env_id, num_envs, **self._own(keywords))

    def make_jax(self, **keywords: Any) -> tuple[Any, Any]:
        """The task's pure JAX env and its params, with the keywords of `switch_env.make_jax`.

        Its steps count under `jit`, `scan` and `vmap`. An entrant that reads the params' numbers must declare that.
        """
        self._own(keywords)
        own: dict[str, Any] = {"starts": self._task.starts, "max_episode_steps": self._task.episode_slots}
        return make_jax(self._task.scenario, **own | keywords)

    def _own(self, keywords: dict[str, Any]) -> dict[str, Any]:
        for key in ("scenario", "instance"):
            if key in keywords:
                raise SwitchError(f"A task's {key} is fixed; leave out {key}=.")
        if self.suite.has_instances:
            return keywords | {"instance": self.seed}
        return keywords

    @property
    def log_dir(self) -> Path:
        """The folder of the trial's TensorBoard run, for the entrant's own scalars."""
        return self._folder or self._meter

    def log(self, agent: Any, env: Any = None, critic: Any = None, exact: bool = True) -> float | None:
        """Add the agent, as it is now, to the learning curve and to TensorBoard. That takes no steps.

        Args:
            env: what the agent sees, as in `return agent, env`.
            critic: as in `baselines.critic_error`. It needs `env`, whose rewards give its units.
            exact: whether to score it as the trial's answer will be, which takes up to a few seconds. Otherwise the
                gap is estimated from the regret of about a hundred episodes, in a fraction of a second.

        Returns the gap in percent on a tuning instance, and None on any other.
        """
        if not self._is_logging:
            return None
        score = partial(score_answer if exact else _estimate, agent, env, self._task)
        gap = add_point(self.log_dir, self._task, self.steps_taken, Learner(agent, env, critic), score)
        return gap if self.suite.is_for_tuning(self.seed) else None

    def callback(self, points: int = 10, agent: Any = None, exact: bool = True) -> Any:
        """A Stable-Baselines3 callback that calls `log` this many times over the budget, counting the final score.

        It logs its model, or else `agent`, and sends the model's own losses and returns to `log_dir`.
        """
        from agents.monitor import TrialCallback  # here, since it loads torch

        def log(model: Any) -> None:
            self.log(model if agent is None else agent, exact=exact)

        def write(steps: int, tags: Tags) -> None:
            if self._is_logging:
                write_tags(self.log_dir, steps, tags)

        points = whole_number("points", points, 1, _MOST_POINTS)
        return TrialCallback(log, write, lambda: self.steps_taken, self.steps, points)

    @property
    def _is_logging(self) -> bool:
        return self._folder is not None and self._meter.is_dir()  # the returned policy may outlive the trial


def score_answer(agent: Any, env: Any, task: Task) -> Score:
    """The evaluation of an agent that sees `env`, and its table where the task's suite keeps one."""
    ceiling = CEILING if SUITES[task.suite].keeps_tables else None
    return score_task(agent, task, env=env, ceiling=ceiling)


def _estimate(agent: Any, env: Any, task: Task) -> Score:
    return estimate_task(agent, task, env)


def knowledge(meter: Path) -> str:
    """The most that any process of a trial has read or declared, as one of `CATEGORIES`."""
    return next((category for category in reversed(CATEGORIES) if (meter / category).exists()), MODEL_FREE)
