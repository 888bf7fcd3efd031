"""Baselines by name, and a Policy for whatever `evaluate` takes."""

from typing import Any

import numpy as np

from baselines.adapters import as_policy, gated
from baselines.evaluation import DISCOUNTED
from baselines.oracle import (
    MAX_DEPTH,
    Solution,
    is_bracketed,
    make_look_ahead,
    quick_bracket,
    require_oracle,
    solve,
    why_no_oracle,
)
from baselines.policy import Policy
from baselines.rules import POLICIES, make_rule, number_in
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.scenario import Scenario
from switch_env.support import SOLVER_MEMORY, unknown


def is_baseline(name: str) -> bool:
    """Whether `make` takes a name as its own, though it may still refuse its number."""
    family = name.partition(":")[0]
    return name in POLICIES or any(spelling.startswith(f"{family}:") for spelling in POLICIES)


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

    Example:
        >>> policy = make("max-weight", "priority")
        >>> action, _ = policy.predict([0, 3, 2, 1])  # queues 12 and 21 hold the most, so it serves cross
        >>> int(action)
        1
    """
    scenario = get_scenario(scenario)
    if not isinstance(name, str) or not is_baseline(name):
        raise unknown("policy", name, POLICIES)
    if name == "optimal":
        return _optimum(scenario, criterion, max_memory).make_policy(actions)
    rule = make_rule(name, scenario, actions)
    if rule:
        return rule
    depth = number_in(name, "The look-ahead depth", 0, MAX_DEPTH)
    return make_look_ahead(scenario, depth, actions, max_memory)


def _optimum(scenario: Scenario, criterion: str, max_memory: float) -> Solution:
    """The solution whose policy is `optimal`. A bracket will do where it is narrow."""
    if criterion == DISCOUNTED and is_bracketed(scenario):
        bracket = quick_bracket(scenario, max_memory)
        if bracket and bracket.converged:
            return bracket
        require_oracle(scenario, "The optimal policy")
    return solve(scenario, criterion=criterion, max_memory=max_memory)


def standard_rules(scenario: Scenario) -> list[str]:
    """The rules that a benchmark of this scenario shows, less those that equal costs make identical to others."""
    is_weighted = len(np.unique(scenario.costs)) > 1
    if scenario.reconfiguration:  # the last ignores the circuit, to show what that costs
        names = ["adaptive-max-weight", "exhaustive", "c-max-weight"]
        if is_weighted:
            names.insert(0, "adaptive-c-max-weight")
    elif scenario.ports == 2:
        names = ["c-mu", "algorithm-1", "max-weight"]
        if is_weighted:
            names += ["c-max-weight", "max-size"]
    else:
        names = ["max-weight", "max-size", "msmw", "msmw-log", "lpf"]
        if is_weighted:
            names = ["c-mu", "c-max-weight", *names]
        if why_no_oracle(scenario):  # its pointers keep it out of an exact leaderboard
            names.append("islip:4")
    return names


def resolve(
    policy: Any,
    scenario: Scenario,
    criterion: str = DISCOUNTED,
    max_memory: float = SOLVER_MEMORY,
    env: Any = None,
    deterministic: bool = True,
) -> Policy:
    """Whatever `evaluate` takes for a policy, as a Policy that is ready to be scored: it has been through the gate."""
    return gated(fitted(policy, scenario, criterion, max_memory, env, deterministic), scenario)


def fitted(
    policy: Any,
    scenario: Scenario,
    criterion: str = DISCOUNTED,
    max_memory: float = SOLVER_MEMORY,
    env: Any = None,
    deterministic: bool = True,
    quick: bool = False,
) -> Policy:
    """Whatever `evaluate` takes for a policy, as a Policy of the scenario's size. `quick` is as in `as_policy`."""
    if isinstance(policy, str):
        return make(policy, scenario, criterion=criterion, max_memory=max_memory)
    resolved = as_policy(policy, scenario, env=env, deterministic=deterministic, quick=quick).for_scenario(scenario)
    resolved.check_size(scenario)
    return resolved
