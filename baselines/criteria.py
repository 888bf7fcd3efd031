"""The two objectives, and what each means inside a box."""

import numpy as np

from switch_env.errors import SwitchError, unknown
from switch_env.scenario import Scenario

DISCOUNTED, AVERAGE = "discounted", "average"
TOLERANCES = {DISCOUNTED: 1e-5, AVERAGE: 1e-3}  # the default relative width of an exact interval


def check_criterion(criterion: str, scenario: Scenario) -> None:
    """Refuse an unknown criterion, and a long-run average that no policy can keep finite."""
    if criterion not in TOLERANCES:
        raise unknown("criterion", criterion, TOLERANCES)
    if criterion == AVERAGE and scenario.overloaded:
        raise SwitchError(
            f"The average cost is infinite under every policy: {scenario.busiest_port} has load {scenario.load:g}. "
            "Bring every port's load below 1, or use the discounted criterion."
        )


def cost_from_value(scenario: Scenario, value: float) -> float:
    """J from the discounted reward J̃ of the start state, by Proposition 2.1."""
    beta, costs = scenario.discount, np.ravel(scenario.costs)
    inflow = beta * (costs @ np.ravel(scenario.rates)) / (1 - beta)
    return float((costs @ scenario.start + inflow - beta * value) / (1 - beta))


def least_cost(scenario: Scenario, criterion: str) -> float:
    """A floor under any policy's cost: every packet waits at least one slot."""
    costs, beta = np.ravel(scenario.costs), scenario.discount
    inflow = float(costs @ np.ravel(scenario.rates))
    return inflow if criterion == AVERAGE else float(costs @ scenario.start) + beta * inflow / (1 - beta)


def rounding_error(scenario: Scenario) -> float:
    """An allowance for floating-point error in a cost that `cost_from_value` gives."""
    return 2e-15 * float(np.sum(scenario.costs)) / (1 - scenario.discount) ** 3


def best_reward(scenario: Scenario) -> float:
    """r_max of the 2×2 switch."""
    (c11, c12), (c21, c22) = scenario.costs
    return max(c11 + c22, c12 + c21)
