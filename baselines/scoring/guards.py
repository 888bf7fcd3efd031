"""Guards for anything that `evaluate` takes."""

import math
from typing import Any

from baselines.evaluation import AVERAGE
from baselines.policy import Policy
from baselines.rules import Guard, Guarded, stable_rule
from baselines.scoring.catalog import fitted, make
from baselines.simulation import simulate
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.scenario import Scenario, quietly

# The default threshold is this many packets, and this many times the start's and the stable rule's mean backlog.
_MARGIN = 50
_STARTS = 2
_MEANS = 6  # a geometric backlog exceeds six times its mean in 0.25% of the slots
_ROUNDED_TO = 10  # packets
_QUEUE_SLOTS = 8_000_000  # slots times queues of the simulation that finds the mean, so that all sizes take as long …
_LEAST_SLOTS = 4000  # … but for the largest
_LEAST_SLACK = 1e-4  # 1 − load, where the mean has to be guessed from it


def guarded(policy: Any, scenario: ScenarioLike, above: int = 200) -> Policy:
    """A policy that hands over to `c-max-weight` while the switch holds more than `above` packets, and so is stable.

    `policy` is whatever `evaluate` takes. Its evaluations give the `guard_share` of the slots. On a circuit
    switch it hands over to `adaptive-c-max-weight`.

    Example:
        >>> def always_straight(queues):
        ...     return [0] * len(queues)
        >>> policy = guarded(always_straight, "priority", above=10)
        >>> actions, _ = policy.predict([[0, 4, 4, 0], [0, 40, 40, 0]])
        >>> actions.tolist()
        [0, 1]
    """
    scenario = get_scenario(scenario)
    return Guarded(fitted(policy, scenario), Guard(scenario, above))


def guard_threshold(scenario: Scenario) -> int | None:
    """A guard's `above`: a backlog that a good policy seldom reaches, from MaxWeight's. None where no guard helps."""
    if scenario.overloaded or scenario.buffer:
        return None
    with quietly():
        counted = scenario.replace(costs=None, start=None)
    slots = max(_QUEUE_SLOTS // scenario.ports**2, _LEAST_SLOTS)
    rule = make(stable_rule(counted), counted)
    backlog = simulate(rule, counted, AVERAGE, slots, seed=0, delays=False).cost
    if backlog is None:  # it had not settled; a port's backlog is of this order
        backlog = scenario.ports / max(1 - scenario.load, _LEAST_SLACK)
    threshold = _MARGIN + _STARTS * sum(scenario.start) + _MEANS * backlog
    return _ROUNDED_TO * math.ceil(threshold / _ROUNDED_TO)
