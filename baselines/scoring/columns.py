"""The optional columns of a discounted evaluation: the worst gap from any start, and the long-run cost."""

import math
from dataclasses import replace

from baselines.evaluation import AVERAGE, EXACT, OVERLOADED, TOLERANCES, Evaluation
from baselines.oracle import OptimalPolicy, SearchLimits, optimal_any_start, solve, worst_start
from baselines.policy import Policy
from baselines.rules import Rule
from baselines.scoring.method import cost_of
from baselines.scoring.request import AUTO, Effort, Request
from switch_env.support import SwitchError

_START_BOX_STATES = 1.5e6  # in the box of all starts, unless the exact method was demanded
_START_DIVISOR = 3  # of the request's work, so that this column takes less time than the cost may
_LONG_RUN_WORK = 2e8  # state updates: under a second, for a long-run cost that is exact
_NEAR_FULL = 0.95  # the load from which a simulation needs many more slots …
_NEAR_FULL_SLOTS = 64_000_000  # … and gets these, where it runs in compiled code at 2×2


def with_any_start(result: Evaluation, policy: Policy, request: Request) -> Evaluation:
    """`result` with its worst gap from any start, if that was asked for; or with the reason why it has none."""
    if request.any_start is None or result.any_start:
        return result
    if policy.exact_obstacle:
        return result.with_remark("any_start", "No gap from any start: it needs a table of the policy's choices.")
    if result.gap_percent is None:
        return result.with_remark("any_start", "No gap from any start: it needs the optimum.")
    if isinstance(policy, OptimalPolicy) and request.is_answered_by(policy.solved):
        return replace(result, any_start=optimal_any_start(request.any_start, request.scenario.ports**2))
    if request.scenario.buffer:
        return result.with_remark("any_start", "No gap from any start: with buffers it needs the exact method.")

    states = math.inf if request.method == EXACT else _START_BOX_STATES
    limits = SearchLimits(states, request.box_memory, request.effort.work / _START_DIVISOR)
    try:
        worst = worst_start(policy, request.scenario, request.any_start, result.gap_percent / 100, limits)
    except SwitchError as error:
        return result.with_remark("any_start", f"No gap from any start: {error}")
    if worst.high is None:
        result = result.with_remark(
            "any_start",
            "From any start: the gap from the start shown is computed, and the others are estimated to be no worse.",
        )
    return replace(result, any_start=worst)


def with_long_run(result: Evaluation, policy: Policy, request: Request) -> Evaluation:
    """`result` with its long-run cost, if that was asked for: exact where that is quick, and simulated otherwise."""
    if not request.long_run or result.long_run:
        return result
    return replace(result, long_run=_long_run(policy, request))


def _long_run(policy: Policy, request: Request) -> Evaluation:
    scenario = request.scenario
    if scenario.overloaded:
        note = f"No policy is stable: {scenario.busiest_port} has load {scenario.load:g}."
        return Evaluation(policy.name, scenario, AVERAGE, None, None, None, OVERLOADED, note, stable=False)
    if isinstance(policy, OptimalPolicy) and not request.why_no_oracle:
        best = solve(scenario, criterion=AVERAGE, max_memory=request.max_memory)
        note = f"The least long-run cost, which is another policy's. {best.note}"
        return replace(best.evaluation(), note=note, drop_rate=best.drop_rate, reconfiguring=best.reconfiguring)

    slots = request.slots
    is_compiled = policy.is_memoisable() or isinstance(policy, Rule)
    if not slots and is_compiled and scenario.ports == 2 and scenario.load >= _NEAR_FULL:
        slots = _NEAR_FULL_SLOTS
    average = Request(
        scenario,
        AVERAGE,
        AUTO,
        tolerance=TOLERANCES[AVERAGE],
        effort=Effort(_LONG_RUN_WORK, request.box_memory, is_quick=True),
        slots=slots,
        seed=request.seed,
        max_memory=request.max_memory,
        delays=False,
    )
    return cost_of(policy, average).evaluation
