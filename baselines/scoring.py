"""Score policies: exactly where that is possible, by simulation where not, and against the optimum or each other."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from baselines.adapters import as_policy
from baselines.box import require_oracle, why_no_oracle
from baselines.criteria import AVERAGE, DISCOUNTED, TOLERANCES, check_criterion
from baselines.evaluation import EXACT, SIMULATED, Comparison, Evaluation
from baselines.occupancy import BYTES_PER_STATE, occupy
from baselines.policy import Policy
from baselines.registry import make, standard_rules
from baselines.simulation import mean_interval, simulate
from baselines.sizing import fits
from baselines.solver import OptimalPolicy, solve
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.errors import SwitchError, unknown
from switch_env.limits import MAX_SEED, MAX_SLOTS, SOLVER_MEMORY, number_between, whole_number
from switch_env.scenario import Scenario

METHODS = ("auto", EXACT, SIMULATED)
MIN_SLOTS = 100
AUTO_MEMORY = 2**30  # bytes; past this, or past the work below, "auto" simulates
MAX_WORK = {"auto": 6e9, EXACT: 1e11}  # state updates, at about 3·10⁸ a second


def evaluate(
    policy: Any,
    scenario: ScenarioLike,
    *,
    criterion: str = DISCOUNTED,
    method: str = "auto",
    slots: int | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    max_memory: float = SOLVER_MEMORY,
) -> Evaluation:
    """A policy's cost on a scenario, and its gap to the optimum where that is known.

    Args:
        policy: a Policy, a baseline's name, an object with Stable-Baselines3's `predict`, or a function from a batch
            of raw observations to actions or probabilities.
        criterion: "discounted" or "average".
        method: "exact", "simulate", or "auto": exact where it applies and closes at a modest size, else simulated.
        slots: how many slots a simulation measures in all.
        seed: of a simulation's arrivals. Under one seed all policies meet the same traffic.
        tolerance: the relative width of an exact interval.
        max_memory: in bytes, for exact methods.
    """
    scenario = get_scenario(scenario)
    check_settings(scenario, criterion, method, slots, seed)
    tolerance = TOLERANCES[criterion] if tolerance is None else number_between("tolerance", tolerance, 0, 1)
    max_memory = number_between("max_memory", max_memory, 0, math.inf)
    policy = resolve(policy, scenario, criterion, max_memory)
    if method == EXACT and policy.exact_obstacle:
        raise SwitchError(f"{policy.name} cannot be evaluated exactly: {policy.exact_obstacle}. Simulate it.")

    def simulated() -> Evaluation:
        return simulate(policy, scenario, criterion, slots and int(slots), int(seed))

    if reason := why_no_oracle(scenario):
        result = simulated()
        return replace(result, note=f"{result.note} No oracle: {reason}.")
    solvable = criterion == AVERAGE or fits(scenario.start, 2 * BYTES_PER_STATE, max_memory)
    if method == SIMULATED or policy.exact_obstacle or (method == "auto" and not solvable):
        result = simulated()
    else:
        result = _exactly(policy, scenario, criterion, method, tolerance, max_memory, simulated)
    if result.cost is None:
        return result
    if not solvable:
        return replace(result, note=f"{result.note} No gap: the start state is too large for the oracle's memory.")
    finest = min(tolerance, TOLERANCES[criterion])
    return with_gap(result, solve(scenario, None, finest, criterion=criterion, max_memory=max_memory).evaluation())


def compile_kernels() -> None:
    """Load the kernels that scoring needs. The first time on a machine compiles them, which takes half a minute."""
    tiny = Scenario([0.1] * 4, discount=0.1)
    solve(tiny, cache=False)
    simulate(make("c-mu", tiny), tiny, DISCOUNTED, MIN_SLOTS, seed=0)
    make("c-mu", tiny).probabilities([0] * 4)


def check_settings(scenario: Scenario, criterion: str, method: str, slots: int | None, seed: int) -> None:
    """Refuse what `evaluate` cannot do on this scenario, before any work."""
    check_criterion(criterion, scenario)
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if method == EXACT:
        require_oracle(scenario, "Exact evaluation")
    whole_number("seed", seed, 0, MAX_SEED)
    if slots is not None:
        whole_number("slots", slots, MIN_SLOTS, MAX_SLOTS)


def resolve(policy: Any, scenario: Scenario, criterion: str = DISCOUNTED, max_memory: float = SOLVER_MEMORY) -> Policy:
    """Whatever `evaluate` takes for a policy, as a Policy of the scenario's size."""
    if isinstance(policy, str):
        return make(policy, scenario, criterion=criterion, max_memory=max_memory)
    resolved = as_policy(policy, scenario)
    resolved.check_size(scenario)
    return resolved


def _exactly(
    policy: Policy,
    scenario: Scenario,
    criterion: str,
    method: str,
    tolerance: float,
    max_memory: float,
    simulated: Callable[[], Evaluation],
) -> Evaluation:
    if isinstance(policy, OptimalPolicy):
        solved = policy.solved
        closed = solved.high and solved.low and solved.high - solved.low <= tolerance * solved.low
        if (solved.scenario, solved.criterion) == (scenario, criterion) and closed:
            return replace(solved, policy=policy.name)
    memory = max_memory if method == EXACT else min(max_memory, AUTO_MEMORY)
    if criterion == DISCOUNTED:
        if method == "auto" and not fits(scenario.start, BYTES_PER_STATE, memory):
            return simulated()
        result = occupy(policy, scenario, criterion, tolerance, memory, MAX_WORK[method]).evaluation
        return result if result.method == EXACT or method == EXACT else _narrower(result, simulated())
    # No box holds an unstable policy, so look for growth before spending much on one.
    result = occupy(policy, scenario, criterion, tolerance, memory, MAX_WORK["auto"] / 20).evaluation
    if result.method == EXACT:
        return result
    estimate = simulated()
    if not estimate.stable:
        return estimate
    result = occupy(policy, scenario, criterion, tolerance, memory, MAX_WORK[method]).evaluation
    return result if result.method == EXACT or method == EXACT else _narrower(result, estimate)


def _narrower(*results: Evaluation) -> Evaluation:
    return min(results, key=lambda result: (result.high or 0.0) - (result.low or 0.0))


def with_gap(result: Evaluation, optimum: Evaluation) -> Evaluation:
    """`result` with its gap, where the optimum is known well enough to print one."""
    assert result.cost is not None and optimum.cost is not None and optimum.low is not None
    if optimum.method != EXACT:
        return replace(result, note=f"{result.note} No gap: the optimum is only bracketed.")
    if optimum.cost == 0:
        return replace(result, gap_percent=0.0 if result.cost == 0 else None)
    gap = 100 * (result.cost / optimum.cost - 1)
    # An exact cost can fall below the optimum only by the width of their intervals.
    within = result.method == EXACT and (result.high or 0.0) >= optimum.low
    return replace(result, gap_percent=max(gap, 0.0) if within else gap)


def compare(
    policies: Sequence[Any], scenario: ScenarioLike, on_progress: Callable[[str], None] | None = None, **settings: Any
) -> list[Evaluation]:
    """`evaluate` each policy, with the same `settings` and so on the same arrivals.

    Where no oracle applies, each result also gets a paired `comparison` with the best baseline among the policies, or
    with the best of the standard rules if none of them is a baseline. `on_progress` hears each name as its turn comes.
    """
    scenario = get_scenario(scenario)
    limits = {key: settings[key] for key in ("criterion", "max_memory") if key in settings}
    resolved = [resolve(policy, scenario, **limits) for policy in policies]

    def score(policy: Policy) -> Evaluation:
        if on_progress:
            on_progress(policy.name)
        return evaluate(policy, scenario, **settings)

    results = [score(policy) for policy in resolved]
    if not why_no_oracle(scenario) or not results:
        return results
    rivals = [result for result, policy in zip(results, resolved, strict=True) if policy.is_baseline]
    rivals = rivals or [score(make(name, scenario)) for name in standard_rules(scenario)]
    best = min((rival for rival in rivals if rival.samples), key=lambda rival: rival.cost or 0.0, default=None)
    return [
        replace(result, comparison=paired(result, best)) if best and result.samples else result for result in results
    ]


def paired(result: Evaluation, baseline: Evaluation) -> Comparison:
    """The difference between two simulations that shared their scenario, criterion, slots and seed."""
    return Comparison(baseline.policy, *mean_interval(np.subtract(result.samples, baseline.samples)))
