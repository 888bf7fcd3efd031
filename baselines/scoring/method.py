"""The choice between an exact cost and a simulated one. Every evaluation makes it here, in `cost_of`."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from baselines.evaluation import AVERAGE, EXACT, SIMULATED, TOLERANCES, Evaluation
from baselines.oracle import OptimalPolicy, TableTooLarge, occupancy_fits
from baselines.policy import Policy
from baselines.scoring.exact import NoTable, Score, exact_cost, require_table
from baselines.scoring.request import AUTO, MAX_WORK, Request
from baselines.simulation import simulate, simulate_starts

_FIRST_TRY_DIVISOR = 20  # of the work of "auto": a second of sweeps, before a policy is simulated for growth
_SHORT_RUNS = (8_000, 80_000)  # slots; 0.4% and 4% of the usual simulation at 2×2
_CLEAR_GROWTH = 1000  # packets that the backlog gains in a short run; far more than chance gives in so few slots


def cost_of(policy: Policy, request: Request) -> Score:
    """A policy's cost, with no gap yet: exact where that applies and closes within the effort, and else simulated.

    Where a limit leaves the exact interval open, the narrower of the two intervals is returned. A policy whose
    answers change while its table or its cache of actions is made is simulated anew, with neither.
    """
    if not policy.exact_obstacle:
        with suppress(NoTable):
            score = _by_best_method(policy, request)
            require_table(policy)
            return score
    return _by_best_method(policy, request)


def _by_best_method(policy: Policy, request: Request) -> Score:
    if not _allows_exact(policy, request):
        return Score(_simulated(policy, request))
    if solved := _already_solved(policy, request):
        return Score(solved)

    # No box holds an unstable policy, so look for growth before spending much on one.
    estimate = None
    if request.criterion == AVERAGE and not request.scenario.buffer and not request.effort.is_quick:
        little_effort = request.effort._replace(work=MAX_WORK[AUTO] / _FIRST_TRY_DIVISOR)
        first_try = exact_cost(policy, replace(request, effort=little_effort))
        if first_try.evaluation.method == EXACT:
            return first_try
        estimate = _plain_instability(policy, request) or _simulated(policy, request)
        if not estimate.stable:
            return Score(estimate)

    try:
        exact = exact_cost(policy, request, is_stable=estimate is not None)
    except TableTooLarge as error:
        if request.method == EXACT:
            raise
        return Score(_simulated(policy, request).with_remark("not_exact", f"Not exact: {error}"))
    if _needs_no_simulation(exact.evaluation, request):
        return exact

    estimate = estimate or _simulated(policy, request)
    if request.effort.is_quick or _width(estimate) < _width(exact.evaluation):
        return Score(estimate)
    return exact


def _allows_exact(policy: Policy, request: Request) -> bool:
    """Whether to try the exact method. Where it was demanded and cannot be had, this refuses."""
    if request.method == SIMULATED:
        return False
    if request.method == EXACT:
        if policy.exact_obstacle:
            raise NoTable.of(policy)
        return True
    if policy.exact_obstacle or request.why_no_oracle or not request.solvable:
        return False
    if request.scenario.buffer:
        return not request.effort.is_quick
    return request.criterion == AVERAGE or occupancy_fits(request.scenario, request.box_memory)


def _already_solved(policy: Policy, request: Request) -> Evaluation | None:
    """The cost of the optimal policy of this very problem, which came with its solution."""
    if not isinstance(policy, OptimalPolicy) or request.wants_table:
        return None
    if request.starts is not None:  # solved at the usual tolerance, it counts as optimal from every start
        usual = replace(request, tolerance=TOLERANCES[request.criterion])
        return request.known_optimum if usual.is_answered_by(policy.solved) else None
    if request.is_answered_by(policy.solved):
        return replace(policy.solved, policy=policy.name, **policy.shares())
    return None


def _needs_no_simulation(exact: Evaluation, request: Request) -> bool:
    """Whether the exact method's result stands by itself."""
    if exact.method == EXACT or request.method == EXACT or request.is_past_ceiling(exact.low):
        return True
    # Where rounding left it wide, rare drops carry a huge charge, and a simulation would miss them.
    return any(remark.kind == "rounding" for remark in exact.remarks)


def _width(result: Evaluation) -> float:
    """The width of its interval. An unstable policy has none, and that verdict counts as the narrowest."""
    if result.low is None or result.high is None:
        return 0.0
    return result.high - result.low


def _simulated(policy: Policy, request: Request) -> Evaluation:
    if request.estimator:
        return request.estimator(policy)
    starts = request.start_states()
    if starts is not None:
        return request.with_starts_note(simulate_starts(policy, request.scenario, starts))
    return simulate(
        policy,
        request.scenario,
        request.criterion,
        request.slots,
        request.seed,
        delays=request.delays,
        one_run=request.one_run,
    )


def _plain_instability(policy: Policy, request: Request) -> Evaluation | None:
    """A short run, if it plainly shows an agent unstable. Such an agent meets no state twice, so a long run is slow."""
    if request.slots or policy.is_baseline or policy.guard:
        return None
    for slots in _SHORT_RUNS:
        short = simulate(policy, request.scenario, AVERAGE, slots, request.seed, one_run=True)
        if short.stable or short.throughput is None:
            continue
        unsent_packets = (1 - short.throughput) * slots * np.sum(request.scenario.rates)
        if unsent_packets > _CLEAR_GROWTH:
            return short.with_remark("unstable", "So plain a growth ends the run early, unless you give `slots`.")
    return None
