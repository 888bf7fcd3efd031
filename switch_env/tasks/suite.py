"""A suite: tasks, budgets, seeds and a score, as one value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

from switch_env.scenario import Scenario
from switch_env.support import unknown
from switch_env.tasks.family import Family
from switch_env.tasks.task import Task

MODEL_FREE, KNOWN_FORM, KNOWN_DYNAMICS = CATEGORIES = ("model-free", "known form", "known dynamics")


@dataclass(frozen=True)
class Logging:
    """How an offline suite's data are made. The fields are arguments of `baselines.collect`."""

    policy: str
    epsilons: Sequence[float]
    episode_slots: int


@dataclass(frozen=True)
class Suite:
    """Everything that decides an entrant's score.

    Attributes:
        tasks: by name. Each is a `Task`, or a `Family` in which seed k trains on instance k.
        steps: the headline budget of each task and seed.
        budgets: those that have a leaderboard.
        seeds: the default ones, from 0. A comparable result has these, or more in a row.
        tuning_seeds: the first of the instances that are for tuning; all above them are too.
        score: the name of the statistic over all trials' gaps.
        categories: from the least that an entrant knows to the most.
        overshoot: the share of the budget that a trial may add, to finish a rollout.
        stops_early: whether a trial ends as it passes that, and a command ends on a failure that every trial would
            repeat. Otherwise all run, and one over the budget leaves no score.
        infers_envs: whether an agent that comes without an env is scored through the envs that its trial stepped.
            Otherwise it is shown raw observations.
        keeps_tables: whether a gap is computed to three digits, from a table of the policy that the trial keeps.
        logging: where it is set, the budget is of steps that were logged so, and an entrant may step no env.

    >>> from switch_env import SUITES
    >>> suite = SUITES["v1"]
    >>> suite.steps, suite.score
    (100000, 'shifted geometric mean')
    >>> suite.task("drops", instance=3).env_id
    'switch_env:Switch/drops-v1'
    >>> suite.scenario("drops", instance=3).buffer
    (8, 8, 8, 8)
    """

    name: str
    tasks: Mapping[str, Task | Family] = field(repr=False)
    steps: int
    budgets: Sequence[int]
    seeds: Sequence[int]
    score: str
    tuning_seeds: Sequence[int] = ()
    categories: Sequence[str] = CATEGORIES
    overshoot: float = 0.0
    stops_early: bool = True
    infers_envs: bool = False
    keeps_tables: bool = True
    logging: Logging | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"tasks": dict(self.tasks)}  # a read-only view cannot be pickled

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, tasks=MappingProxyType(state["tasks"]))

    @property
    def has_instances(self) -> bool:
        """Whether each seed has a scenario of its own."""
        return any(isinstance(task, Family) for task in self.tasks.values())

    def task(self, name: str, instance: int = 0) -> Task:
        """What the seed `instance` trains on."""
        if name not in self.tasks:
            raise unknown("task", name, self.tasks)
        return self.tasks[name].for_seed(instance)

    def scenario(self, name: str, instance: int = 0) -> Scenario:
        """That task's scenario."""
        return self.task(name, instance).scenario

    def step_limit(self, budget: int) -> int:
        """The most steps that a trial may take under a budget."""
        return budget + int(budget * self.overshoot)

    def env_step_limit(self, budget: int) -> int:
        """The most of those that may be steps of an env."""
        return 0 if self.logging else self.step_limit(budget)

    @property
    def step_name(self) -> str:
        """What its budget counts."""
        return "logged steps" if self.logging else "environment steps"

    @property
    def curve_axis(self) -> str:
        """What its learning curves count."""
        return "updates" if self.logging else "environment steps"

    def is_for_tuning(self, seed: int) -> bool:
        """Whether a seed's instance is one that authors may tune on."""
        return bool(self.tuning_seeds) and seed >= self.tuning_seeds[0]

    def category(self, knows: str) -> str:
        """The first of this suite's categories that allows what an entrant knows, which is one of `CATEGORIES`."""
        return next(each for each in self.categories if CATEGORIES.index(each) >= CATEGORIES.index(knows))
