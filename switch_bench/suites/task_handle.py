"""The task handle: what an entrant's training function is given."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import gymnasium as gym

from agents.progress import Learner, Tags
from baselines.offline import Dataset, suite_dataset
from baselines.scoring import Score, estimate_task, score_task
from switch_bench.statistics import CEILING
from switch_bench.suites.curves import add_point, count_points, write_tags
from switch_env import SUITES, Scenario, Suite, SwitchError, make_jax
from switch_env.stepping import steps_counted
from switch_env.support import MAX_STEPS, whole_number
from switch_env.tasks import CATEGORIES, KNOWN_DYNAMICS, KNOWN_FORM, MODEL_FREE, Task

_FORM = ("costs", "discount", "arrivals", "start", "buffer", "drop_cost", "reconfiguration")
_READ_DATA = "read data"  # the name of a file in the meter's folder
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

    def _declare(self, fact: str) -> None:
        if self._meter.is_dir():  # the returned policy may outlive the trial
            (self._meter / fact).touch()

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

    def dataset(self, reward: str = "shaped", observation: str = "queues") -> Dataset:
        """The trial's `steps` logged steps, in an offline suite. The keywords change only how they are shown."""
        data = suite_dataset(self.suite, self.name, self.seed, self.steps, reward, observation)
        self._declare(_READ_DATA)
        return data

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

    def log(
        self, agent: Any, env: Any = None, critic: Any = None, exact: bool = True, updates: int | None = None
    ) -> float | None:
        """Add the agent, as it is now, to the learning curve and to TensorBoard. That takes no steps.

        Args:
            env: what the agent sees, as in `return agent, env`.
            critic: as in `baselines.critic_error`. It needs `env`, whose rewards give its units.
            exact: whether to score it as the trial's answer will be, which takes up to a few seconds. Otherwise the
                gap is estimated from the regret of about a hundred episodes, in a fraction of a second.
            updates: in an offline suite, the entrant's own count so far, which is the curve's axis. Without it, each
                call counts as one.

        The regret by region and a model's critic are logged as time allows, and at the end. The regret is not split
        on a task with many starts, or with the average criterion.

        Returns the gap in percent on a tuning instance, and None on any other.
        """
        if not self._is_logging:
            return None
        score = partial(score_answer if exact else _estimate, agent, env, self._task)
        gap = add_point(self.log_dir, self._task, self._place_on_curve(updates), Learner(agent, env, critic), score)
        return gap if self.suite.is_for_tuning(self.seed) else None

    def _place_on_curve(self, updates: int | None) -> int:
        if not self.suite.logging:
            return self.steps_taken
        if updates is None:
            return count_points(self.log_dir) + 1
        return whole_number("updates", updates, 0, MAX_STEPS)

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


def steps_used(handle: TaskHandle) -> int:
    """The part of its budget that a trial has used: the steps of envs, or all that were logged once it reads those."""
    return handle.steps if (handle._meter / _READ_DATA).exists() else handle.steps_taken


def knowledge(meter: Path) -> str:
    """The most that any process of a trial has read or declared, as one of `CATEGORIES`."""
    return next((category for category in reversed(CATEGORIES) if (meter / category).exists()), MODEL_FREE)
