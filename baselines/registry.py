"""Baselines by name."""

import numpy as np

from baselines.criteria import DISCOUNTED
from baselines.look_ahead import MAX_DEPTH, look_ahead
from baselines.policy import Policy
from baselines.rules import IterativeRule, Rule
from baselines.schedulers import ISLIP, PIM
from baselines.solver import solve
from baselines.weights import WEIGHT_RULES
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.errors import SwitchError, brief, unknown
from switch_env.limits import MAX_PORTS, SOLVER_MEMORY, whole_number
from switch_env.scenario import Scenario

POLICIES = {
    "optimal": "the oracle (2×2)",
    "look-ahead:L": "the largest reward over this slot and L more (2×2)",
    **{name: description for name, (_, description) in WEIGHT_RULES.items()},
    "islip:K": "iSLIP with K iterations",
    "pim:K": "parallel iterative matching with K iterations",
}
_ITERATIVE = {"islip": ISLIP, "pim": PIM}


def is_baseline(name: str) -> bool:
    """Whether `make` takes a name as its own, though it may still refuse its number."""
    return name in WEIGHT_RULES or name == "optimal" or name.partition(":")[0] in ("look-ahead", *_ITERATIVE)


def make(
    name: str,
    scenario: ScenarioLike,
    *,
    actions: str | None = None,
    criterion: str = DISCOUNTED,
    max_memory: float = SOLVER_MEMORY,
) -> Policy:
    """The baseline called `name` in `POLICIES`, for a scenario.

    `actions` is what its `predict` returns, as the env's argument of that name. `criterion` and `max_memory` apply to
    `optimal`, as in `solve`.
    """
    scenario = get_scenario(scenario)
    if not isinstance(name, str) or not is_baseline(name):
        raise unknown("policy", name, POLICIES)
    if name in WEIGHT_RULES:
        return Rule(name, scenario, WEIGHT_RULES[name][0], actions=actions)
    if name == "optimal":
        return solve(scenario, criterion=criterion, max_memory=max_memory).make_policy(actions)
    family, _, number = name.partition(":")
    if not number.isdecimal() or len(number) > 18:
        raise SwitchError(f"The policy {brief(name)} needs a whole number after a colon, as in {family}:4.")
    if family == "look-ahead":
        return look_ahead(scenario, whole_number("The look-ahead depth", int(number), 0, MAX_DEPTH), actions)
    iterations = whole_number(f"The number of {family} iterations", int(number), 1, MAX_PORTS)
    return IterativeRule(name, scenario, _ITERATIVE[family], iterations, actions)


def standard_rules(scenario: Scenario) -> list[str]:
    """The rules that a benchmark of this scenario shows, without those that its equal costs make twins of others."""
    weighted = len(np.unique(scenario.costs)) > 1
    if scenario.ports == 2:
        return ["c-mu", "algorithm-1", "max-weight", *["c-max-weight", "max-size"] * weighted]
    return [*["c-mu", "c-max-weight"] * weighted, "max-weight", "max-size", "msmw", "msmw-log", "lpf", "islip:4"]
