"""A policy's score on one of the suite's tasks."""

from dataclasses import replace
from typing import Any

from baselines.evaluation import DISCOUNTED, EXACT, TOLERANCES, Evaluation
from baselines.oracle import OptimalPolicy, compute_occupancy, mean_optimal_cost, solve, starts_up_to
from baselines.scoring.catalog import resolve
from baselines.scoring.request import AUTO_MEMORY, MAX_WORK, make_request
from baselines.scoring.score import evaluate, narrowest, with_gap, with_remarks
from baselines.simulation import simulate_starts
from switch_env.support import SOLVER_MEMORY
from switch_env.tasks import Task


def task_optimum(task: Task) -> Evaluation:
    """What a task's gaps are measured from."""
    low, high = task.optimum or solve_task(task)
    return Evaluation("optimal", task.scenario, task.criterion, (low + high) / 2, low, high, EXACT, "The optimum.")


def solve_task(task: Task) -> tuple[float, float]:
    """Bounds on a task's least cost, solved now or found in the cache."""
    if task.starts is not None:
        return mean_optimal_cost(task.scenario, task.starts, SOLVER_MEMORY)
    tolerance = TOLERANCES[DISCOUNTED] / 5 if task.scenario.buffer and task.instance is not None else None
    solution = solve(task.scenario, None, tolerance, criterion=task.criterion)
    return solution.low, solution.high


def evaluate_task(policy: Any, task: Task, env: Any = None) -> Evaluation:
    """`evaluate` under a task's criterion, and from its starts."""
    if task.starts is None:
        return evaluate(policy, task.scenario, criterion=task.criterion, env=env)
    policy, optimum = resolve(policy, task.scenario, env=env), task_optimum(task)
    if isinstance(policy, OptimalPolicy) and make_request(task.scenario).is_answered_by(policy.solved):
        return with_gap(optimum, optimum)
    starts, found = starts_up_to(task.starts, task.scenario.ports**2), []
    if not policy.exact_obstacle:
        limits = 10 * TOLERANCES[DISCOUNTED], AUTO_MEMORY, MAX_WORK["auto"]
        found.append(compute_occupancy(policy, task.scenario, DISCOUNTED, *limits, starts=starts).evaluation)
    if not found or found[0].method != EXACT:
        found.append(simulate_starts(policy, task.scenario, starts))
    result = with_remarks(narrowest(*found), policy)
    note = f"The mean over all {len(starts):,} starts with at most {task.starts} packets. {result.note}"
    return with_gap(replace(result, note=note), optimum)
