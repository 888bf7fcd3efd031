"""A task's gap to three digits, with the table of the policy that proves it.

With buffers the table has every state. Without, it has a box of states, and the interval holds whatever the policy does
outside that box.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from baselines.evaluation import BRACKET, DISCOUNTED, EXACT, Evaluation
from baselines.oracle import Box, FiniteMDP, PolicyTable, compute_occupancy, finite_states, is_closed, starts_up_to
from baselines.policy import Policy
from baselines.scoring.catalog import resolve
from baselines.scoring.request import AUTO_MEMORY
from baselines.scoring.score import narrowest, with_gap, with_remarks
from baselines.scoring.table_policy import TablePolicy
from baselines.scoring.task_scores import task_optimum
from baselines.simulation import simulate, simulate_starts
from switch_env.support import Ints, SwitchError
from switch_env.tasks import Task

_DIGITS, _FINEST, _ROUGH = 1e-3, 1e-5, 1e-2  # an interval's width: of the gap; and of the cost, at least and at first
_MAX_WORK = 2e9  # state updates, at about 3·10⁸ a second

ToleranceAt = Callable[[float], float]


class TableScore(NamedTuple):
    """A policy's evaluation on a task, and its table if that is what was evaluated."""

    evaluation: Evaluation
    table: TablePolicy | None


def score_by_table(policy: Any, task: Task, ceiling: float, env: Any = None) -> TableScore:
    """Score whatever `evaluate` takes, or only show that its gap is above `ceiling` percent.

    It is simulated if it has memory, or if no box closes and that leaves a narrower interval.
    """
    policy, optimum = resolve(policy, task.scenario, task.criterion, env=env), task_optimum(task)
    result, table = (None, None) if policy.exact_obstacle else _tabulated(policy, task, optimum, ceiling)
    if result is None or not (result.method == EXACT or _is_above(result.low, optimum, ceiling)):
        estimate = _simulated(policy, task)
        if result is None or narrowest(result, estimate) is estimate:
            result, table = estimate, None
    return TableScore(_finished(with_remarks(result, policy), task, optimum), table)


def score_table(table: TablePolicy, task: Task, ceiling: float) -> Evaluation:
    """What a stored table proves by itself."""
    if not task.scenario.buffer and min(table.caps) < max(task.starts or 0, 1):
        raise SwitchError(f"A table with queues of up to {table.caps} is too small to prove a gap on {task.name}.")
    optimum = task_optimum(task)
    return _finished(_tabulated(table, task, optimum, ceiling)[0], task, optimum)


def _finished(result: Evaluation, task: Task, optimum: Evaluation) -> Evaluation:
    if task.starts is not None:
        result = replace(result, note=f"The mean over all starts with at most {task.starts} packets. {result.note}")
    return result if result.cost is None else with_gap(result, optimum)


def _is_above(low: float | None, optimum: Evaluation, gap: float) -> bool:
    return (low or 0.0) > (1 + gap / 100) * (optimum.high or 0.0)


def _tabulated(policy: Policy, task: Task, optimum: Evaluation, ceiling: float) -> tuple[Evaluation, TablePolicy]:
    def tolerance_at(low: float) -> float:
        if _is_above(low, optimum, ceiling):
            return 1e9  # any interval will do
        return max(_DIGITS * (1 - (optimum.high or 0.0) / low), _FINEST)

    result, box, table = (_with_buffers if task.scenario.buffer else _unbounded)(policy, task, tolerance_at)
    if _is_above(result.low, optimum, ceiling):
        result = replace(result, method=BRACKET, note=f"{result.note} It was stopped once it was past {ceiling:,.0f}%.")
    rows = box.action_probs(table, slice(0, box.size))
    return result, TablePolicy.from_rows(policy.name, task.scenario, box.caps, rows)


def _with_buffers(policy: Policy, task: Task, tolerance_at: ToleranceAt) -> tuple[Evaluation, Box, PolicyTable]:
    finite = FiniteMDP(task.scenario, task.criterion, _FINEST)
    box, solver, sweeps = finite.box, finite.solver, _MAX_WORK / max(finite_states(task.scenario), 10**5)
    table = box.tabulate(policy)
    run = solver.value_iteration(box, False, None, _ROUGH, policy=table, max_sweeps=sweeps / 10)
    if not is_closed(run.low, run.high, tolerance := tolerance_at(max(run.low, solver.floor))):
        run = solver.value_iteration(box, False, run.values, tolerance / 2, policy=table, max_sweeps=sweeps)
    method = EXACT if is_closed(run.low, run.high, tolerance) else BRACKET
    note = f"The policy's values over all {box.size:,} states; the interval is a proof."
    ends = (run.low + run.high) / 2, run.low, run.high
    return Evaluation(policy.name, task.scenario, task.criterion, *ends, method, note), box, table


def _unbounded(policy: Policy, task: Task, tolerance_at: ToleranceAt) -> tuple[Evaluation, Box, PolicyTable]:
    assert task.criterion == DISCOUNTED  # a long-run interval in a box is an estimate, which proves nothing
    caps = policy.caps if isinstance(policy, TablePolicy) else None
    limits = _FINEST, AUTO_MEMORY, _MAX_WORK
    found = compute_occupancy(
        policy, task.scenario, DISCOUNTED, *limits, starts=_starts(task), caps=caps, tolerance_at=tolerance_at
    )
    return found.evaluation, found.box, found.table


def _simulated(policy: Policy, task: Task) -> Evaluation:
    if (starts := _starts(task)) is not None:
        return simulate_starts(policy, task.scenario, starts)
    return simulate(policy, task.scenario, task.criterion, None, seed=0, delays=False)


def _starts(task: Task) -> Ints | None:
    return None if task.starts is None else starts_up_to(task.starts, task.scenario.ports**2)
