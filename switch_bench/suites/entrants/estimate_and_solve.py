"""Estimate and solve: count arrivals and phase moves in the observations, then solve the model that they give."""

import numpy as np

import baselines
from agents.estimation import TrafficEstimator
from switch_bench.suites.task_handle import TaskHandle
from switch_env.scenario import quietly

_SLOTS = 500  # of each env
_CURVE_SHARES = (0.1, 0.3)  # of the budget, at which its curve has a point: few, since each needs a solution


def train(task: TaskHandle) -> baselines.Policy:
    """The optimal policy of the estimated scenario. It is told the form of the dynamics, and never the rates."""
    envs = task.make_vec(max(task.steps // _SLOTS, 1), max_episode_steps=-1)
    form = task.form
    starts = envs.reset(seed=task.seed)[0][:, : np.size(form["costs"])]
    slots = task.steps // envs.num_envs
    estimator = TrafficEstimator(envs, form, task.seed)

    def optimal_policy() -> baselines.Policy:
        with quietly():  # with unbounded queues, the solver's box grows from the start, so it is to hold all those seen
            scenario = estimator.scenario().replace(start=starts.max(axis=0))
            return baselines.make("optimal", scenario, criterion=task.criterion)

    for share in _CURVE_SHARES:
        estimator.play_until(round(share * slots))
        task.log(optimal_policy())
    estimator.play_until(slots)
    return optimal_policy()
