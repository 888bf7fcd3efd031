"""Guards for anything that `evaluate` takes."""

import math
from typing import Any

from baselines.evaluation import AVERAGE
from baselines.policy import Policy
from baselines.rules import Guard, Guarded, stable_rule
from baselines.scoring.catalog import make, resolve
from baselines.simulation import simulate
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.scenario import Scenario, quietly

_MARGIN, _MEANS = 50, 6  # the default threshold: this many packets, and this many of c-max-weight's mean backlogs


def guarded(policy: Any, scenario: ScenarioLike, above: int = 200) -> Policy:
    """A policy that hands over to `c-max-weight` while the switch holds more than `above` packets, and so is stable.

    `policy` is whatever `evaluate` takes. Its evaluations give the `guard_share` of the slots. On a circuit
    switch it hands over to `adaptive-c-max-weight`.
    """
    scenario = get_scenario(scenario)
    return Guarded(resolve(policy, scenario), Guard(scenario, above))


def guard_threshold(scenario: Scenario) -> int | None:
    """A guard's `above`: a backlog that a good policy seldom reaches, from MaxWeight's. None where no guard helps."""
    if scenario.overloaded or scenario.buffer:
        return None
    with quietly():
        counted = scenario.replace(costs=None, start=None)
    slots = max(8_000_000 // scenario.ports**2, 4000)
    backlog = simulate(make(stable_rule(counted), counted), counted, AVERAGE, slots, seed=0, delays=False).cost
    if backlog is None:  # it had not settled; a port's backlog is of this order
        backlog = scenario.ports / max(1 - scenario.load, 1e-4)
    return 10 * math.ceil((_MARGIN + 2 * sum(scenario.start) + _MEANS * backlog) / 10)
