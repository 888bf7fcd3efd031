"""Estimate and solve: count arrivals and phase moves in the observations, then solve the model that they give."""

import numpy as np

import baselines
from agents.estimation import TrafficEstimator, estimates
from switch_bench.suites.task_handle import TaskHandle
from switch_env.scenario import Scenario, quietly

_SLOTS = 500  # of each env
_CURVE_SHARES = (0.1, 0.3)  # of the budget, at which its curve has a point: few, since each needs a solution


def train(task: TaskHandle) -> baselines.Policy:
    """The optimal policy of the estimated scenario. It is told the form of the dynamics, and never the rates."""
    form = task.form
    envs = task.make_vec(max(task.steps // _SLOTS, 1), max_episode_steps=-1)
    starts = envs.reset(seed=task.seed)[0][:, : np.size(form["costs"])]

    def optimal_policy(scenario: Scenario) -> baselines.Policy:
        with quietly():  # with unbounded queues, the solver's box grows from the start, so it is to hold all those seen
            return baselines.make("optimal", scenario.replace(start=starts.max(axis=0)), criterion=task.criterion)

    if task.suite.logging:
        data = task.dataset()
        estimator = TrafficEstimator(form, data.observations.shape[1])
        estimator.count(data.observations, data.actions, data.next_observations)
        return optimal_policy(estimator.scenario())

    slots = task.steps // envs.num_envs
    found = estimates(envs, form, [*(round(share * slots) for share in _CURVE_SHARES), slots], task.seed)
    for _ in _CURVE_SHARES:
        task.log(optimal_policy(next(found)))
    return optimal_policy(next(found))
