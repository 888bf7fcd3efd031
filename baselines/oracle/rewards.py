"""From the solver's discounted rewards, which are bounded, to costs, by Proposition 2.1. With λ = E A:

J(q) = (c·q + β c·λ / (1 − β) − β V(q)) / (1 − β)

With phases, λ is the discounted mean of the rates from phase 0.
"""

import numpy as np

from baselines.evaluation import AVERAGE
from switch_env.model import service_masks
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints
from switch_env.traffic import queue_laws


def mean_arrivals(scenario: Scenario, discount: float = 1.0) -> Floats:
    """λ, shape (N²,): `(1 − β) Σ βᵗ E A(t)`, or the long-run mean with no discount. Only phases make those differ.

    Where a law fixes its own mean, that counts, and not a rate that was typed to agree with it.
    """
    rates = np.ravel(scenario.rates)
    if scenario.transitions and discount < 1:
        count = len(scenario.transitions)
        visits = np.linalg.inv(np.eye(count) - discount * np.array(scenario.transitions))[0]
        rates = (1 - discount) * visits @ scenario.rate_matrices.reshape(count, -1)
    for queue, law in enumerate(queue_laws(scenario.arrivals, scenario.ports**2) or []):
        if law.rate is not None:
            rates[queue] = law.rate
    return rates


def cost_from_value(scenario: Scenario, value: float) -> float:
    """J at the scenario's start state, from V there."""
    beta = scenario.discount
    costs = np.ravel(scenario.costs)
    inflow = beta * (costs @ mean_arrivals(scenario, beta)) / (1 - beta)
    return float((costs @ scenario.start + inflow - beta * value) / (1 - beta))


def costs_from_values(scenario: Scenario, starts: Ints, values: Floats) -> Floats:
    """J at `starts`, shape (B, N²), from V there, shape (B,)."""
    held = (starts - scenario.start) @ np.ravel(scenario.costs)
    return cost_from_value(scenario, 0.0) + (held - scenario.discount * values) / (1 - scenario.discount)


def least_cost(scenario: Scenario, criterion: str) -> float:
    """A floor under any policy's cost: every packet waits at least one slot, or is dropped."""
    costs = np.ravel(scenario.costs)
    per_packet = np.minimum(costs, scenario.drop_costs)
    if criterion == AVERAGE:
        return float(per_packet @ mean_arrivals(scenario))
    beta = scenario.discount
    inflow = float(per_packet @ mean_arrivals(scenario, beta))
    return float(costs @ scenario.start) + beta * inflow / (1 - beta)


def rounding_error(scenario: Scenario) -> float:
    """An allowance for floating-point error in a cost that `cost_from_value` gives."""
    return 2e-15 * float(np.sum(scenario.costs)) / (1 - scenario.discount) ** 3


def best_reward(scenario: Scenario) -> float:
    """r_max, the largest reward of one slot."""
    return float((service_masks(scenario.ports) @ np.ravel(scenario.costs)).max())
