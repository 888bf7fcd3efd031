"""An interval that is called a proof holds where a drop costs 10¹² times a wait."""

import functools
import itertools

import numpy as np
import pytest
from scipy import stats

import baselines
from switch_env import Scenario

pytestmark = pytest.mark.filterwarnings("ignore:The optimum is only bracketed")


def true_cost(scenario, policy=None):
    """Value iteration on the costs themselves. Every term is positive, so its rounding is relative to the answer."""
    size, beta, costs = scenario.buffer[0] + 1, scenario.discount, np.ravel(scenario.costs)
    states = np.array(list(itertools.product(range(size), repeat=4)))
    steps, drops, counts = [], [], np.arange(60)
    for rate in np.ravel(scenario.rates):
        pmf = stats.poisson.pmf(counts, rate)
        steps.append(np.array([np.bincount(np.minimum(y + counts, size - 1), pmf) for y in range(size)]))
        drops.append(np.array([pmf @ np.maximum(y + counts - size + 1, 0) for y in range(size)]))
    charges = functools.reduce(np.add.outer, [d * each for d, each in zip(scenario.drop_costs, drops, strict=True)])
    after = [tuple(np.maximum(states - served, 0).T) for served in ([1, 0, 0, 1], [0, 1, 1, 0])]
    probs, values = policy and policy.probabilities(states).T, np.zeros(len(states))
    for _ in range(600):
        expected = values.reshape((size,) * 4)
        for step in steps:
            expected = np.tensordot(expected, step, (0, 1))
        each = np.array([(charges + expected)[index] for index in after])
        values = states @ costs + beta * ((probs * each).sum(axis=0) if policy else each.min(axis=0))
    return values[0]


@pytest.mark.parametrize("drop_cost", [1e3, 1e9, 1e12])
@pytest.mark.parametrize("rate", [0.005, 0.1])
def test_the_interval_holds_the_truth(rate, drop_cost):
    rates = rate * np.array([1, 0.5, 0.8, 0.3])
    scenario = Scenario(rates, [1, 4, 3, 2], 0.9, "poisson", buffer=7, drop_cost=drop_cost)
    solution, rule = baselines.solve(scenario), baselines.make("max-weight", scenario)
    result = baselines.evaluate(rule, scenario)
    assert solution.low <= true_cost(scenario) <= solution.high
    assert result.low <= true_cost(scenario, rule) <= result.high and result.method != "simulate"
    assert solution.converged or (drop_cost > 1e3 and "rounding" in solution.note)


def test_a_law_s_own_mean_counts_and_not_the_rate_typed_beside_it():
    law = {"arrivals": [2 / 3, 1 / 3], "buffer": 2}
    exact, typed = (baselines.solve(Scenario(rates, **law), tolerance=1e-8) for rates in (None, [0.333334] * 4))
    assert typed.cost == pytest.approx(exact.cost, rel=2e-8)
