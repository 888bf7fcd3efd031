"""What the optimum loses if it must serve a maximal, or a largest, set of queues. Run: python perf/restrictions.py"""

import numpy as np

import baselines
from baselines.oracle.optimum.finite import FiniteMDP
from baselines.oracle.rewards import cost_from_value
from switch_env import SCENARIOS, Scenario, get_scenario
from switch_env.model.actions import maximal_schedules, service_masks


def restricted_optimum(scenario: Scenario, largest: bool) -> float:
    """Value iteration over the allowed schedules, to 10⁻⁶."""
    box = FiniteMDP(scenario, "discounted", 1e-5).box
    beta = scenario.discount
    states = np.concatenate([states for _, states in box.chunks()])
    masks = service_masks(scenario.ports)
    sizes = (states > 0).astype(float) @ masks.T
    allowed = sizes == sizes.max(axis=1, keepdims=True) if largest else maximal_schedules(states, scenario.ports)
    rewards = np.where(allowed, (states > 0) @ (masks * box.costs).T, -np.inf).T.copy()
    after = np.array([np.ravel_multi_index(np.maximum(states - mask, 0).T, box.shape) for mask in masks])
    values = np.zeros(box.shape)
    post = np.empty(box.shape)
    sweep = box.backups(values, beta, box.costs, [np.zeros(size) for size in box.shape])
    while True:
        before = values.ravel().copy()
        sweep(1, post)
        new = (rewards + post.ravel()[after]).max(axis=0)
        values.flat[:] = new
        low = cost_from_value(scenario, new[0] + beta / (1 - beta) * (new - before).max())
        high = cost_from_value(scenario, new[0] + beta / (1 - beta) * (new - before).min())
        if high - low < 1e-6 * low:
            return (low + high) / 2


if __name__ == "__main__":
    for each in filter(lambda scenario: scenario.buffer, map(get_scenario, SCENARIOS)):
        best = baselines.solve(each).cost
        maximal = 100 * (restricted_optimum(each, largest=False) / best - 1)
        largest = 100 * (restricted_optimum(each, largest=True) / best - 1)
        print(f"{each.name}: optimum {best:.3f}; maximal {maximal:+.3f}%, largest {largest:+.3f}%")
