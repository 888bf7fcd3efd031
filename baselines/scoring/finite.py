"""Exact scores on a switch with buffers. The policy is asked about each state once, and that serves every column."""

from dataclasses import replace

from baselines.evaluation import AVERAGE, BRACKET, EXACT, TOLERANCES, Evaluation
from baselines.oracle import (
    FINITE_BYTES_PER_STATE,
    FiniteMDP,
    Occupancy,
    PolicyTable,
    finite_states,
    is_closed,
    share_above,
    why_open,
    worst_finite_start,
)
from baselines.policy import Policy
from baselines.scoring.regret_split import split_regret
from baselines.scoring.request import MAX_WORK, Request

_LEAST_SWEEPS = 1500  # whatever they cost; chains with short buffers settle in far fewer


def score_finite(policy: Policy, request: Request) -> Evaluation:
    """The cost, with the columns that were asked for. A long-run cost that does not close is left out."""
    finite = _finite_mdp(request, request.criterion, request.tolerance, MAX_WORK[request.method] / 3)
    states = finite.box.size
    table = finite.box.tabulate(policy, request.max_memory - (FINITE_BYTES_PER_STATE - 4) * states + 2**20)
    result = _evaluation(policy, finite, table, request)
    if request.regret and result.method == EXACT:
        occupancy = Occupancy(result, finite.box, finite.occupancy(table), table)
        result = replace(result, regret=split_regret(occupancy, request.optimum()))
    if request.long_run:
        plain = request._replace(any_start=None)
        long_run = _evaluation(
            policy, _finite_mdp(plain, AVERAGE, TOLERANCES[AVERAGE], MAX_WORK["auto"] / 30), table, plain
        )
        result = replace(result, long_run=long_run if long_run.method == EXACT else None)
    return result


def _finite_mdp(request: Request, criterion: str, tolerance: float, work: float) -> FiniteMDP:
    states = max(finite_states(request.scenario), 10**4)
    return FiniteMDP(request.scenario, criterion, tolerance, max(work / states, _LEAST_SWEEPS))


def _evaluation(policy: Policy, finite: FiniteMDP, table: PolicyTable, request: Request) -> Evaluation:
    problem, run = finite.solver, finite.value_iteration(table)
    low, high, closed = run.low, run.high, is_closed(run.low, run.high, problem.tolerance)
    worst = None if request.any_start is None else worst_finite_start(run, request.optimum(), request.any_start)
    cause = "its long-run cost may depend on the start" if problem.average else "a limit on work stopped it"
    remark = why_open(low, run.rounding, problem.tolerance, cause)
    del run
    note = f"The policy's values over all {finite.box.size:,} states; the interval is a proof."
    guard_share = None
    if policy.guard and closed:
        guard_share = share_above(finite.occupancy(table), finite.box.caps, policy.guard.above)
    result = Evaluation(
        *(policy.name, problem.scenario, problem.criterion, (low + high) / 2, low, high),
        *(EXACT if closed else BRACKET, note),
        stable=True if problem.average else None,
        guard_share=guard_share,
        any_start=worst,
        **(finite.shares(table) if closed else {}),
    )
    return result if closed else result.with_remark(remark.kind, remark.text)
