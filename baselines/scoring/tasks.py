"""What a suite asks: a task's optimum, and a policy's score under the task's criterion and from its starts."""

import zlib
from dataclasses import replace
from functools import partial
from typing import Any

from baselines.adapters import gated
from baselines.evaluation import BRACKET, DISCOUNTED, EXACT, SIMULATED, TOLERANCES, Evaluation
from baselines.oracle import checked_bounds, is_closed, mean_optimal_cost, solve
from baselines.policy import Policy
from baselines.scoring.catalog import fitted, resolve
from baselines.scoring.exact import Score
from baselines.scoring.regret_sampling import simulate_regret
from baselines.scoring.request import AUTO_MEMORY, Effort, Request, make_request
from baselines.scoring.score import score_policy
from baselines.scoring.table_policy import TablePolicy
from switch_env.support import SOLVER_MEMORY, SwitchError
from switch_env.tasks import Task

_INSTANCE_TOLERANCE = TOLERANCES[DISCOUNTED] / 5  # of a stored optimum, so that it adds little to a gap's interval
_STARTS_TOLERANCE = 10 * TOLERANCES[DISCOUNTED]  # wider than usual, since far starts need a larger box
_TABLE_TOLERANCE = 1e-5  # the narrowest interval that a gap's three digits may ask for, under either criterion
_ESTIMATE_SLOTS = 66_000  # about 96 episodes at β = 0.99, as for a monitor's point
_TABLE_EFFORT = Effort(work=2e9, memory=AUTO_MEMORY)  # about 7 seconds for a trial
_SWEEPS_FROM_NOTHING = 2000  # at β = 0.99 they leave 2e-9 of the first error, even with no acceleration


def task_optimum(task: Task) -> Evaluation:
    """What a task's gaps are measured from: exact where its bounds are within the tolerance, and else a bracket."""
    low, high = checked_bounds(*(task.optimum or solve_task(task)))
    tolerance = TOLERANCES[task.criterion] if task.starts is None else _STARTS_TOLERANCE
    optimum = Evaluation("optimal", task.scenario, task.criterion, (low + high) / 2, low, high, EXACT, "The optimum.")
    if is_closed(low, high, tolerance):
        return optimum
    return replace(optimum, method=BRACKET).with_remark("wide", f"Its bounds are wider than {tolerance:g}.")


def solve_task(task: Task) -> tuple[float, float]:
    """Bounds on a task's least cost, solved now or found in the cache."""
    if task.starts is not None:
        return mean_optimal_cost(task.scenario, task.starts, SOLVER_MEMORY)
    tolerance = None
    if task.scenario.buffer and task.instance is not None:
        tolerance = _INSTANCE_TOLERANCE
    solution = solve(task.scenario, None, tolerance, criterion=task.criterion)
    return solution.low, solution.high


def score_task(policy: Any, task: Task, env: Any = None, ceiling: float | None = None) -> Score:
    """The score on a task of whatever `evaluate` takes.

    With a `ceiling`, the gap has three digits, or is only shown to be above that many percent; and it comes with the
    table that proves it, unless the policy had to be simulated.
    """
    policy = resolve(policy, task.scenario, task.criterion, env=env)
    return score_policy(policy, _task_request(task, ceiling))


def estimate_task(policy: Any, task: Task, env: Any = None) -> Score:
    """A quick score for a learning curve: the optimum plus simulated regret, always on the same arrivals."""
    if task.criterion != DISCOUNTED and not task.scenario.buffer:  # there, regret would not show an unstable policy
        return score_task(policy, task, env)
    policy = gated(fitted(policy, task.scenario, task.criterion, env=env, quick=True), task.scenario)
    request = replace(_task_request(task, None), method=SIMULATED, known_optimum=task_optimum(task))
    estimator = partial(_simulated_regret, task=task, request=request, slots=_ESTIMATE_SLOTS)
    return score_policy(policy, replace(request, estimator=estimator))


def score_table(table: TablePolicy, task: Task, ceiling: float) -> Evaluation:
    """What a stored table proves by itself."""
    if not task.scenario.buffer and min(table.caps) < max(task.starts or 0, 1):
        raise SwitchError(f"A table with queues of up to {table.caps} is too small to prove a gap on {task.name}.")
    request = replace(_task_request(task, ceiling), method=EXACT)
    if not task.scenario.buffer:
        # A trial began each box from the one before. This has the last box alone, so it may need more work.
        states = table.probs[..., 0].size
        work = max(_TABLE_EFFORT.work, _SWEEPS_FROM_NOTHING * states)
        request = replace(request, effort=Effort(work=work, memory=_TABLE_EFFORT.memory))
    return score_policy(table, request).evaluation


def _simulated_regret(policy: Policy, task: Task, request: Request, slots: int | None = None) -> Evaluation:
    """A policy's cost with no table. Each instance has its own arrivals, so their errors are independent."""
    scenario = task.scenario
    if task.starts is not None:  # a box with room for the starts
        scenario = scenario.replace(start=[task.starts // 2] * scenario.ports**2)
    seed = zlib.crc32(f"{task.name}/{task.instance}".encode())
    result = simulate_regret(policy, solve(scenario, criterion=task.criterion), seed, request.start_states(), slots)
    return request.with_starts_note(replace(result, scenario=task.scenario))


def _task_request(task: Task, ceiling: float | None) -> Request:
    request = replace(make_request(task.scenario, task.criterion), starts=task.starts)
    if task.instance is not None:
        request = replace(request, estimator=partial(_simulated_regret, task=task, request=request))
    if ceiling is not None:
        return replace(
            request,
            known_optimum=task_optimum(task),
            ceiling=ceiling,
            tolerance=_TABLE_TOLERANCE,
            effort=_TABLE_EFFORT,
            delays=False,
        )
    if task.starts is not None:
        return replace(request, known_optimum=task_optimum(task), tolerance=_STARTS_TOLERANCE)
    return request
