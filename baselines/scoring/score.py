"""Score a policy: exactly where that is possible, by simulation where not, and against the optimum."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from baselines.evaluation import AVERAGE, DISCOUNTED, EXACT, Evaluation, Regret
from baselines.oracle import (
    Occupancy,
    OptimalPolicy,
    Solution,
    TableTooLarge,
    compute_occupancy,
    quick_bracket,
)
from baselines.policy import Policy
from baselines.scoring.catalog import resolve
from baselines.scoring.columns import with_any_start, with_long_run
from baselines.scoring.finite import score_finite
from baselines.scoring.regret_split import regret_of
from baselines.scoring.request import MAX_WORK, Request, make_request
from baselines.simulation import simulate
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.support import SOLVER_MEMORY, SwitchError

_SHORT_RUNS, _CLEAR_GROWTH = (8_000, 80_000), 1000  # slots, and the packets that the backlog gains in them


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
    regret: bool = False,
    any_start: int | None = None,
    long_run: bool = False,
    env: Any = None,
    deterministic: bool = True,
) -> Evaluation:
    """A policy's cost on a scenario, and its gap to the optimum where that is known.

    Args:
        policy: a Policy, a baseline's name, an object with Stable-Baselines3's `predict`, a torch module, or a
            function from a batch of observations to actions or probabilities.
        criterion: "discounted" or "average".
        method: "exact", "simulate", or "auto": exact where it applies and closes at a modest size, else simulated.
        slots: how many slots a simulation measures in all.
        seed: of a simulation's arrivals. Under one seed all policies meet the same traffic.
        tolerance: the relative width of an exact interval.
        max_memory: in bytes, for exact methods.
        regret: whether to split an exact discounted cost's excess over states, in the same computation.
        any_start: also find the worst gap over every start with at most this many packets.
        long_run: whether to add a quick long-run cost to a discounted one.
        env: the Gymnasium env or SB3 VecEnv that the agent trained in, whose wrappers it is scored through. It is
            left as it is. By default a live model's own, and otherwise raw queue lengths.
        deterministic: whether a model takes its likeliest action. Otherwise its stochastic policy is scored.
    """
    scenario = get_scenario(scenario)
    request = make_request(scenario, criterion, method, slots, seed, tolerance, max_memory, regret, any_start, long_run)
    policy = resolve(policy, scenario, criterion, request.max_memory, env, deterministic)
    result = _exactly(policy, request) if request.allows_exact(policy) else _simulated(policy, request)
    result = against_the_optimum(with_remarks(result, policy), request)
    return with_long_run(with_any_start(result, policy, request), policy, request)


def regret(
    policy: Any,
    scenario: ScenarioLike,
    *,
    max_memory: float = SOLVER_MEMORY,
    env: Any = None,
    deterministic: bool = True,
) -> Regret:
    """Split a policy's discounted excess cost over states. The parts add up to it within the exact tolerance."""
    scenario = get_scenario(scenario)
    request = make_request(scenario, max_memory=max_memory, regret=True)._replace(method=EXACT)
    policy = resolve(policy, scenario, DISCOUNTED, max_memory, env, deterministic)
    if policy.exact_obstacle:
        raise SwitchError(f"The regret of {policy.name} cannot be split over states: {policy.exact_obstacle}.")
    if scenario.buffer:
        result = score_finite(policy, request)
        if result.regret is None:
            raise SwitchError(f"The regret of {policy.name} cannot be split exactly. {result.note}")
        return result.regret
    occupancy = _occupy(policy, request)
    if occupancy.evaluation.method != EXACT:
        raise SwitchError(
            f"The regret of {policy.name} cannot be split exactly: its queues outgrow the longest that fit, "
            f"{occupancy.box.caps}. Raise the memory limit (--max-memory)."
        )
    return regret_of(occupancy, max_memory)


def _simulated(policy: Policy, request: Request) -> Evaluation:
    return simulate(policy, request.scenario, request.criterion, request.slots, request.seed)


def _quick_instability(policy: Policy, request: Request) -> Evaluation | None:
    """A short run, if it plainly shows an agent unstable. Such an agent meets no state twice, so a long run is slow."""
    if request.slots or policy.is_baseline or policy.guard:
        return None
    for slots in _SHORT_RUNS:
        short = simulate(policy, request.scenario, AVERAGE, slots, request.seed, one_run=True)
        unsent = 0.0 if short.throughput is None else 1 - short.throughput
        if not short.stable and unsent * slots * np.sum(request.scenario.rates) > _CLEAR_GROWTH:
            return short.with_remark("unstable", "So plain a growth ends the run early, unless you give `slots`.")
    return None


def _occupy(policy: Policy, request: Request, work: float | None = None, persist: bool = False) -> Occupancy:
    limits = request.tolerance, request.box_memory, work or MAX_WORK[request.method]
    return compute_occupancy(
        policy, request.scenario, request.criterion, *limits, persist=persist or request.method == EXACT
    )


def _exactly(policy: Policy, request: Request) -> Evaluation:
    """The exact cost; or, where no box closes, a simulated one if "auto" allows it and that is narrower."""
    if isinstance(policy, OptimalPolicy) and request.is_answered_by(policy.solved):
        return replace(policy.solved, policy=policy.name, **policy.shares())
    if request.scenario.buffer:
        return _with_buffers(policy, request)
    estimate = None
    if request.criterion == AVERAGE:  # no box holds an unstable policy, so look for growth before spending much on one
        result = _occupy(policy, request, MAX_WORK["auto"] / 20).evaluation
        if result.method == EXACT:
            return result
        estimate = _quick_instability(policy, request) or _simulated(policy, request)
        if not estimate.stable:
            return estimate
    # A stable policy's flat tail is an excursion, which ends; so the forecast from it is not heeded.
    occupancy = _occupy(policy, request, persist=estimate is not None)
    result = occupancy.evaluation
    if result.method == EXACT and request.regret:
        with suppress(SwitchError):  # the advantages of so large a box do not fit
            return replace(result, regret=regret_of(occupancy, request.box_memory))
    if EXACT in (result.method, request.method):
        return result
    return narrowest(result, estimate or _simulated(policy, request))


def _with_buffers(policy: Policy, request: Request) -> Evaluation:
    try:
        result = score_finite(policy, request)
    except TableTooLarge as error:
        if request.method == EXACT:
            raise
        estimate = _simulated(policy, request)
        return estimate.with_remark("not_exact", f"Not exact: {error}")
    # Where rounding left it wide, rare drops carry a huge charge, and a simulation would miss them.
    if EXACT in (result.method, request.method) or any(remark.kind == "rounding" for remark in result.remarks):
        return result
    return narrowest(result, _simulated(policy, request))


def narrowest(*results: Evaluation) -> Evaluation:
    """The result with the narrowest interval."""
    return min(results, key=lambda each: (each.high or 0) - (each.low or 0))


def with_remarks(result: Evaluation, policy: Policy) -> Evaluation:
    """`result`, with what was found or assumed about the policy in its note."""
    if policy.exact_obstacle and not policy.is_baseline:
        result = result.with_remark("not_exact", f"Not exact: {policy.exact_obstacle}.")
    return result.with_remark("assumed", policy.remark)


def against_the_optimum(result: Evaluation, request: Request) -> Evaluation:
    """`result` with its gap, or with the reason why it has none."""
    if request.criterion == DISCOUNTED and (bracket := quick_bracket(request.scenario, request.max_memory)):
        return _against_a_bracket(result, bracket)
    if reason := request.why_no_oracle:
        return result.with_remark("no_oracle", f"No oracle: {reason}.")
    if result.cost is None:
        return result
    if not request.solvable:
        return result.with_remark("gap", "No gap: the start state is too large for the oracle's memory.")
    return with_gap(result, request.optimum().evaluation())


def _against_a_bracket(result: Evaluation, bracket: Solution) -> Evaluation:
    ends = f"from {bracket.low:.6g} to {bracket.high:.6g}"
    if bracket.converged:
        remark = f"The optimum is bracketed {ends}, which the gap's interval includes."
        return with_gap(result.with_remark("gap", remark), bracket.evaluation())
    remark = f"No gap: the optimum is only bracketed, {ends}; the low end is a lower bound on every cost."
    return replace(result.with_remark("gap", remark), lower_bound=bracket.low)


def with_gap(result: Evaluation, optimum: Evaluation) -> Evaluation:
    """`result` with its gap, where the optimum is known well enough to print one."""
    assert result.cost is not None and optimum.cost is not None and optimum.low is not None
    if optimum.method != EXACT:
        return result.with_remark("gap", "No gap: the optimum is only bracketed.")
    if optimum.cost == 0:
        return replace(result, gap_percent=0.0 if result.cost == 0 else None)
    gap = 100 * (result.cost / optimum.cost - 1)
    # An exact cost can fall below the optimum only by the width of their intervals.
    within = result.method == EXACT and (result.high or 0.0) >= optimum.low
    low, high = 100 * ((result.low or 0.0) / (optimum.high or 1.0) - 1), 100 * ((result.high or 0.0) / optimum.low - 1)
    return replace(result, gap_percent=max(gap, 0.0) if within else gap, gap_low=low, gap_high=high)
