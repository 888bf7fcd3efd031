"""An agent's gap on a task, by the method of the task's suite."""

from typing import Any

from baselines.scoring import TableScore, evaluate_task, score_by_table
from switch_bench.statistics import CEILING
from switch_env import SUITES
from switch_env.tasks import Task


def score_answer(agent: Any, env: Any, task: Task) -> TableScore:
    """The evaluation of an agent that sees `env`, and its table where the suite keeps one."""
    if SUITES[task.suite].keeps_tables:
        return score_by_table(agent, task, CEILING, env)
    return TableScore(evaluate_task(agent, task, env), None)
