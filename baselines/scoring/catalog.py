"""Baselines by name."""

from typing import Any

import numpy as np

from baselines.adapters import as_policy
from baselines.evaluation import DISCOUNTED
from baselines.oracle import (
    MAX_DEPTH,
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
    """
    scenario = get_scenario(scenario)
    if not isinstance(name, str) or not is_baseline(name):
        raise unknown("policy", name, POLICIES)
    if name == "optimal" and criterion == DISCOUNTED and is_bracketed(scenario):
        bracket = quick_bracket(scenario, max_memory)
        if bracket and bracket.converged:
            return bracket.make_policy(actions)
        require_oracle(scenario, "The optimal policy")
    if name == "optimal":
        return solve(scenario, criterion=criterion, max_memory=max_memory).make_policy(actions)
    return make_rule(name, scenario, actions) or make_look_ahead(
        scenario, number_in(name, "The look-ahead depth", 0, MAX_DEPTH), actions, max_memory
    )


def standard_rules(scenario: Scenario) -> list[str]:
    """The rules that a benchmark of this scenario shows, less those that equal costs make identical to others."""
    weighted = len(np.unique(scenario.costs)) > 1
    if scenario.reconfiguration:  # and one rule that ignores the circuit, to show what that costs
        return [*["adaptive-c-max-weight"] * weighted, "adaptive-max-weight", "exhaustive", "c-max-weight"]
    if scenario.ports == 2:
        return ["c-mu", "algorithm-1", "max-weight", *["c-max-weight", "max-size"] * weighted]
    simulated = ["islip:4"] * bool(why_no_oracle(scenario))  # its pointers keep it out of an exact leaderboard
    return [*["c-mu", "c-max-weight"] * weighted, "max-weight", "max-size", "msmw", "msmw-log", "lpf", *simulated]


def resolve(
    policy: Any,
    scenario: Scenario,
    criterion: str = DISCOUNTED,
    max_memory: float = SOLVER_MEMORY,
    env: Any = None,
    deterministic: bool = True,
) -> Policy:
    """Whatever `evaluate` takes for a policy, as a Policy of the scenario's size."""
    if isinstance(policy, str):
        return make(policy, scenario, criterion=criterion, max_memory=max_memory)
    resolved = as_policy(policy, scenario, env=env, deterministic=deterministic).for_scenario(scenario)
    resolved.check_size(scenario)
    return resolved
