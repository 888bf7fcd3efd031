"""What the optimum loses if it must serve a maximal, or a largest, set of queues. Run: python perf/restrictions.py"""

import numpy as np

import baselines
from baselines.oracle.optimum.finite import FiniteMDP
from baselines.oracle.rewards import cost_from_value
from switch_env import SCENARIOS, Scenario, get_scenario
from switch_env.model.actions import maximal_schedules, service_masks


def restricted_optimum(scenario: Scenario, largest: bool) -> float:
    """Value iteration over the allowed schedules, to 10⁻⁶."""
    box, beta = FiniteMDP(scenario, "discounted", 1e-5).box, scenario.discount
    states, masks = np.concatenate([states for _, states in box.chunks()]), service_masks(scenario.ports)
    sizes = (states > 0).astype(float) @ masks.T
    allowed = sizes == sizes.max(axis=1, keepdims=True) if largest else maximal_schedules(states, scenario.ports)
    rewards = np.where(allowed, (states > 0) @ (masks * box.costs).T, -np.inf).T.copy()
    after = np.array([np.ravel_multi_index(np.maximum(states - mask, 0).T, box.shape) for mask in masks])
    values, post = np.zeros(box.shape), np.empty(box.shape)
    sweep = box.backups(values, beta, box.costs, [np.zeros(size) for size in box.shape])
    while True:
        before = values.ravel().copy()
        sweep(1, post)
        values.flat[:] = new = (rewards + post.ravel()[after]).max(axis=0)
        high, low = (
            cost_from_value(scenario, new[0] + beta / (1 - beta) * end(new - before)) for end in (np.min, np.max)
        )
        if high - low < 1e-6 * low:
            return (low + high) / 2


if __name__ == "__main__":
    for each in filter(lambda scenario: scenario.buffer, map(get_scenario, SCENARIOS)):
        best = baselines.solve(each).cost
        maximal, largest = (100 * (restricted_optimum(each, kind) / best - 1) for kind in (False, True))
        print(f"{each.name}: optimum {best:.3f}; maximal {maximal:+.3f}%, largest {largest:+.3f}%")
