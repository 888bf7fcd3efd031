"""The optional columns of a discounted evaluation: the worst gap from any start, and the long-run cost."""

import math
from dataclasses import replace

from baselines.evaluation import AVERAGE, EXACT, OVERLOADED, TOLERANCES, Evaluation
from baselines.oracle import OptimalPolicy, SearchLimits, compute_occupancy, optimal_any_start, solve, worst_start
from baselines.policy import Policy
from baselines.rules import Rule
from baselines.scoring.request import MAX_WORK, Request
from baselines.simulation import simulate
from switch_env.support import SwitchError

_STATES = {"auto": 1.5e6, EXACT: math.inf}  # in the box of all starts
_QUICK_WORK = 2e8  # state updates, for a long-run cost that is exact
_NEAR_FULL = 0.95  # from this load, a simulation needs many more slots


def with_any_start(result: Evaluation, policy: Policy, request: Request) -> Evaluation:
    """`result` with its worst gap from any start, if that was asked for; or with the reason why it has none."""
    if request.any_start is None or result.any_start:
        return result
    if policy.exact_obstacle or result.gap_percent is None:
        needs = "a table of the policy's choices" if policy.exact_obstacle else "the optimum"
        return result.with_remark("any_start", f"No gap from any start: it needs {needs}.")
    if isinstance(policy, OptimalPolicy) and request.is_answered_by(policy.solved):
        return replace(result, any_start=optimal_any_start(request.any_start, request.scenario.ports**2))
    if request.scenario.buffer:
        return result.with_remark("any_start", "No gap from any start: with buffers it needs the exact method.")
    method = EXACT if request.method == EXACT else "auto"
    limits = SearchLimits(_STATES[method], request.box_memory, MAX_WORK[method] / 3)
    try:
        worst = worst_start(policy, request.scenario, request.any_start, result.gap_percent / 100, limits)
    except SwitchError as error:
        return result.with_remark("any_start", f"No gap from any start: {error}")
    unproven = "From any start: the gap from the start shown is computed, and the others are estimated to be no worse."
    return replace(result, any_start=worst).with_remark("any_start", unproven if worst.high is None else "")


def with_long_run(result: Evaluation, policy: Policy, request: Request) -> Evaluation:
    """`result` with its long-run cost, if that was asked for: exact where that is quick, and simulated otherwise."""
    return replace(result, long_run=_long_run(policy, request)) if request.long_run and not result.long_run else result


def _long_run(policy: Policy, request: Request) -> Evaluation:
    scenario = request.scenario
    if scenario.overloaded:
        note = f"No policy is stable: {scenario.busiest_port} has load {scenario.load:g}."
        return Evaluation(policy.name, scenario, AVERAGE, None, None, None, OVERLOADED, note, stable=False)
    if isinstance(policy, OptimalPolicy) and not request.why_no_oracle:
        best = solve(scenario, criterion=AVERAGE, max_memory=request.max_memory)
        note = f"The least long-run cost, which is another policy's. {best.note}"
        return replace(best.evaluation(), note=note, drop_rate=best.drop_rate, reconfiguring=best.reconfiguring)
    if not (request.why_no_oracle or scenario.buffer or policy.exact_obstacle):
        exact = compute_occupancy(
            policy, scenario, AVERAGE, TOLERANCES[AVERAGE], request.box_memory, _QUICK_WORK
        ).evaluation
        if exact.method == EXACT:
            return exact
    compiled = policy.is_memoisable() or isinstance(policy, Rule)
    longer = 64_000_000 if scenario.ports == 2 and scenario.load >= _NEAR_FULL and compiled else None
    return simulate(policy, scenario, AVERAGE, request.slots or longer, request.seed, delays=False)
