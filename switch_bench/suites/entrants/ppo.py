"""Our PPO recipe: a network of the post-decision state, and a control variate against the noise of arrivals."""

from typing import Any

from agents.agent import Agent
from switch_bench.suites.entrants._recipes import follow_recipe
from switch_bench.suites.task_handle import TaskHandle

_SHORT = {
    "envs": 48,
    "rollout_slots": 8,
    "epochs": 5,
    "batch_size": 192,
    "learning_rate": 5e-3,
    "entropy": 0.1,
    "early_entropy": 0.2,
    "twins": 3,
    "reward_scale": 6.0,
}


def train(task: TaskHandle, **settings: Any) -> Agent:
    """`settings` are those of `agents.train`."""
    return follow_recipe("ppo", _SHORT, task, **settings)
