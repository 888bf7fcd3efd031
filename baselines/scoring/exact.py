"""A policy's exact cost, from a table of its choices. It is asked about each state once, which serves every column.

With buffers the table has every state. Without, it has a box of states, and a discounted interval holds whatever the
policy does outside that box.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from baselines.adapters import keeps_table
from baselines.evaluation import AVERAGE, BRACKET, DISCOUNTED, EXACT, TOLERANCES, Evaluation
from baselines.oracle import (
    FINITE_BYTES_PER_STATE,
    Box,
    FiniteMDP,
    Occupancy,
    PolicyTable,
    compute_occupancy,
    finite_states,
    is_closed,
    share_above,
    why_open,
    worst_finite_start,
)
from baselines.policy import Policy
from baselines.scoring.regret_split import regret_of, split_regret
from baselines.scoring.request import AUTO, MAX_WORK, Request
from baselines.scoring.table_policy import TablePolicy
from switch_env.support import SwitchError

# With buffers
_ROW_INDEX_BYTES = 4  # a state's part of the policy's table, which FINITE_BYTES_PER_STATE includes
_SPARE_BYTES = 2**20  # so that a small table fits even where the states take all of the memory limit
_ITERATIONS = 3  # that share the work: of the cost, the occupancy and the drop rate
_LONG_RUN_DIVISOR = 30  # of the work of "auto": under a second, for a column beside the discounted cost
_LEAST_SWEEPS = 1500  # whatever they cost; chains with short buffers settle in far fewer
_SMALLEST_SWEEP = 10**4  # states; a sweep of fewer takes about as long

# For a table that proves a gap
_GAP_DIGITS = 1e-3  # the interval's width, as a share of the gap
_ROUGH = 1e-2  # the tolerance of a first pass, which shows how large the gap is
_ROUGH_DIVISOR = 10  # of the sweeps, for that pass
_ANY_WIDTH = 1e9  # a tolerance that every interval meets
_SMALLEST_TABLE_SWEEP = 10**5  # states; counting no fewer limits the sweeps that a small task spends on a slow chain


class Score(NamedTuple):
    """A policy's evaluation; and its table, if that was asked for and is what was evaluated."""

    evaluation: Evaluation
    table: TablePolicy | None = None


class NoTable(SwitchError):
    """A policy's answers are no function of the state."""

    @classmethod
    def of(cls, policy: Policy) -> "NoTable":
        """The refusal to evaluate this policy exactly."""
        return cls(f"{policy.name} cannot be evaluated exactly: {policy.exact_obstacle}. Simulate it.")


def require_table(policy: Policy) -> None:
    """Refuse a policy that has no table, or whose answers have changed while one was made."""
    if not keeps_table(policy):
        raise NoTable.of(policy)


def exact_cost(policy: Policy, request: Request, is_stable: bool = False) -> Score:
    """The cost by the exact method: a bracket, where the request's effort leaves it wider than its tolerance.

    `is_stable` says that a simulation found the policy stable. A flat tail in its box is then an excursion, which
    ends, so the box keeps growing.
    """
    if request.scenario.buffer:
        result, box, table = _in_every_state(policy, request)
    else:
        occupancy = in_growing_box(policy, request, is_stable)
        result, box, table = occupancy.evaluation, occupancy.box, occupancy.table
        if request.regret and result.method == EXACT:
            with suppress(SwitchError):  # the advantages of so large a box do not fit
                result = replace(result, regret=regret_of(occupancy, request.box_memory))
    result = request.with_starts_note(result)
    if not request.wants_table:
        return Score(result)
    if request.is_past_ceiling(result.low):
        note = f"{result.note} It was stopped once it was past {request.ceiling:,.0f}%."
        result = replace(result, method=BRACKET, note=note)
    rows = box.action_probs(table, slice(0, box.size))
    return Score(result, TablePolicy.from_rows(policy.name, request.scenario, box.caps, rows))


def in_growing_box(policy: Policy, request: Request, is_stable: bool = False) -> Occupancy:
    """A policy's occupancy and cost on the unbounded 2×2 switch."""
    caps = None
    tolerance_at = None
    if request.wants_table:
        assert request.criterion == DISCOUNTED  # a long-run interval in a box is an estimate, which proves nothing
        tolerance_at = partial(_tolerance_for_gap, request)
        if isinstance(policy, TablePolicy):  # it proves nothing beyond its own box
            caps = policy.caps
    occupancy = compute_occupancy(
        policy,
        request.scenario,
        request.criterion,
        request.tolerance,
        request.box_memory,
        request.effort.work,
        persist=is_stable or request.method == EXACT,
        starts=request.start_states(),
        caps=caps,
        tolerance_at=tolerance_at,
    )
    require_table(policy)
    return occupancy


def _tolerance_for_gap(request: Request, low: float) -> float:
    """The relative width of a cost's interval that gives its gap three digits, from a lower bound on that cost."""
    if request.is_past_ceiling(low):
        return _ANY_WIDTH
    assert request.known_optimum and request.known_optimum.high is not None
    return max(_GAP_DIGITS * (1 - request.known_optimum.high / low), request.tolerance)


def _in_every_state(policy: Policy, request: Request) -> tuple[Evaluation, Box, PolicyTable]:
    """The cost on a switch with buffers, with the columns that were asked for; and the box and table that gave it."""
    assert request.starts is None  # a mean over starts is for the unbounded switch
    finite = _finite_mdp(request, request.effort.work / _ITERATIONS)
    other_bytes = (FINITE_BYTES_PER_STATE - _ROW_INDEX_BYTES) * finite.box.size
    table = finite.box.tabulate(policy, request.max_memory - other_bytes + _SPARE_BYTES)
    require_table(policy)
    if request.wants_table:
        return _cost_to_gap_digits(policy, finite, table, request), finite.box, table

    result = _cost_with_shares(policy, finite, table, request)
    if request.regret and result.method == EXACT:
        occupancy = Occupancy(result, finite.box, finite.occupancy(table), table)
        result = replace(result, regret=split_regret(occupancy, request.optimum()))
    if request.long_run:
        average = replace(request, criterion=AVERAGE, tolerance=TOLERANCES[AVERAGE], any_start=None)
        long_run = _cost_with_shares(policy, _finite_mdp(average, MAX_WORK[AUTO] / _LONG_RUN_DIVISOR), table, average)
        if long_run.method == EXACT:
            result = replace(result, long_run=long_run)
    return result, finite.box, table


def _finite_mdp(request: Request, work: float) -> FiniteMDP:
    sweeps = work / max(finite_states(request.scenario), _SMALLEST_SWEEP)
    return FiniteMDP(request.scenario, request.criterion, request.tolerance, max(sweeps, _LEAST_SWEEPS))


def _cost_with_shares(policy: Policy, finite: FiniteMDP, table: PolicyTable, request: Request) -> Evaluation:
    """The cost to the request's tolerance, with the shares of drops, of reconfiguring and of a guard if it closes."""
    run = finite.value_iteration(table)
    result = _finite_evaluation(policy, request, run.low, run.high, request.tolerance)
    if request.criterion == AVERAGE:
        result = replace(result, stable=True)
    if request.any_start is not None:
        result = replace(result, any_start=worst_finite_start(run, request.optimum(), request.any_start))
    if result.method != EXACT:
        cause = "a limit on work stopped it"
        if request.criterion == AVERAGE:
            cause = "its long-run cost may depend on the start"
        remark = why_open(run.low, run.rounding, request.tolerance, cause)
        return result.with_remark(remark.kind, remark.text)

    del run  # the iterations below need its memory
    if policy.guard:
        result = replace(result, guard_share=share_above(finite.occupancy(table), finite.box.caps, policy.guard.above))
    return replace(result, **finite.shares(table))


def _cost_to_gap_digits(policy: Policy, finite: FiniteMDP, table: PolicyTable, request: Request) -> Evaluation:
    """The cost as precisely as its gap needs, which a rough pass shows; and its shares, to three digits."""
    solver = finite.solver
    sweeps = request.effort.work / max(finite.box.size, _SMALLEST_TABLE_SWEEP)
    run = solver.value_iteration(finite.box, False, None, _ROUGH, policy=table, max_sweeps=sweeps / _ROUGH_DIVISOR)
    tolerance = _tolerance_for_gap(request, max(run.low, solver.floor))
    if not is_closed(run.low, run.high, tolerance):
        run = solver.value_iteration(finite.box, False, run.values, tolerance / 2, policy=table, max_sweeps=sweeps)
    result = _finite_evaluation(policy, request, run.low, run.high, tolerance)
    del run  # the iterations below need its memory
    return replace(result, **finite.shares(table, _GAP_DIGITS))


def _finite_evaluation(policy: Policy, request: Request, low: float, high: float, tolerance: float) -> Evaluation:
    method = EXACT if is_closed(low, high, tolerance) else BRACKET
    note = f"The policy's values over all {finite_states(request.scenario):,} states; the interval is a proof."
    return Evaluation(policy.name, request.scenario, request.criterion, (low + high) / 2, low, high, method, note)
