"""What is called exact is so: at extreme discounts and drop costs, and where bounds cross."""

import itertools

import numpy as np
import pytest

import baselines
from baselines.oracle import checked_bounds
from baselines.oracle.optimum import box_solver
from switch_env import Scenario, SwitchError, SwitchWarning

STATES = np.array(list(itertools.product(range(3), repeat=4)))
ARRIVALS = np.array(list(itertools.product(range(2), repeat=4)))
SERVED = np.array([[1, 0, 0, 1], [0, 1, 1, 0]])


def brute_force(drop_cost):
    """Transitions (2, S, S) and costs (2, S) of the switch with rates of 0.4 and buffers of 2."""
    transitions, costs = np.zeros((2, 81, 81)), np.zeros((2, 81))
    for action, arrivals in itertools.product(range(2), ARRIVALS):
        chance = np.where(arrivals, 0.4, 0.6).prod()
        offered = np.maximum(STATES - SERVED[action], 0) + arrivals
        kept = np.minimum(offered, 2)
        transitions[action, np.arange(81), kept @ [27, 9, 3, 1]] += chance
        costs[action] += chance * (kept.sum(axis=1) + drop_cost * (offered - kept).sum(axis=1))
    return transitions, costs


def gain(transitions, costs):
    values = np.zeros(81)
    for _ in range(500):
        values = (costs + transitions @ (values - values[0])).min(axis=0)
    return values[0]


@pytest.mark.parametrize("discount", [1e-6, 0.99999, 1 - 1e-12])
@pytest.mark.parametrize("drop_cost", [0, 1e-9, 1e6])
def test_the_average_cost_does_not_depend_on_the_discount(discount, drop_cost):
    scenario = Scenario([0.4] * 4, buffer=2, drop_cost=drop_cost, discount=discount)
    transitions, costs = brute_force(drop_cost)
    optimum = baselines.solve(scenario, criterion="average")
    random = baselines.evaluate("random", scenario, criterion="average")
    assert optimum.method == random.method == "exact"
    assert optimum.low <= gain(transitions, costs) <= optimum.high
    assert random.low <= gain(transitions.mean(axis=0)[None], costs.mean(axis=0)[None]) <= random.high


def test_a_discounted_cost_that_is_lost_in_rounding_is_not_called_zero():
    with pytest.warns(SwitchWarning, match="only bracketed"):
        optimum = baselines.solve(Scenario([1e-5] * 4, buffer=2, drop_cost=0, discount=0.99999))
    assert optimum.low < 4 < optimum.high


def test_bounds_that_cross_by_rounding_keep_their_width():
    assert checked_bounds(1 + 1e-14, 1.0) == (1.0, 1 + 1e-14)


@pytest.mark.parametrize("buffer", [None, 2])
@pytest.mark.parametrize("criterion", ["discounted", "average"])
def test_bounds_that_cross_are_an_error_of_ours(monkeypatch, buffer, criterion):
    monkeypatch.setattr(box_solver, "least_cost", lambda *_: 1000.0)
    with pytest.raises(SwitchError, match="error in switch-env"):
        baselines.solve(Scenario([0.1] * 4, buffer=buffer, discount=0.8), criterion=criterion, cache=False)
