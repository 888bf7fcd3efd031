"""Estimate and solve: count arrivals and phase moves in the observations, then solve the model that they give."""

import numpy as np

import baselines
from agents.estimation import estimate_scenario
from switch_bench.suites.task_handle import TaskHandle
from switch_env.scenario import quietly

_SLOTS = 500  # of each env


def train(task: TaskHandle) -> baselines.Policy:
    """The optimal policy of the estimated scenario. It is told the form of the dynamics, and never the rates."""
    envs = task.make_vec(max(task.steps // _SLOTS, 1), max_episode_steps=-1)
    form = task.form
    starts = envs.reset(seed=task.seed)[0][:, : np.size(form["costs"])]
    scenario = estimate_scenario(envs, form, task.steps // envs.num_envs, task.seed)
    with quietly():  # with unbounded queues, the solver's box grows from the start, so it is to hold all that were seen
        return baselines.make("optimal", scenario.replace(start=starts.max(axis=0)), criterion=task.criterion)
