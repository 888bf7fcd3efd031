"""Our DQN recipe: a network of the post-decision state, and a control variate against the noise of arrivals."""

from typing import Any

from agents.agent import Agent
from switch_bench.suites.entrants._recipes import follow_recipe
from switch_bench.suites.task_handle import TaskHandle

_SHORT = {
    "envs": 32,
    "gradient_steps": 2,
    "batch_size": 128,
    "buffer_size": 30_000,
    "target_every": 3,
    "learning_rate": 3e-3,
    "reward_scale": 20.0,
    "twins": 4,
    "exploration_start": 0.1,
    "exploration_end": 0.01,
}


def train(task: TaskHandle, **settings: Any) -> Agent:
    """`settings` are those of `agents.train`."""
    return follow_recipe("dqn", _SHORT, task, **settings)
