"""From trials to the one score."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from switch_bench.display import CEILING, Row
from switch_bench.sweeps import interquartile_mean
from switch_env.tasks import BUDGET, TASKS

_FEWEST_SEEDS = 3


def trial_row(task: str, seed: int, budget: int, result: Mapping[str, Any]) -> dict[str, Any]:
    """A trial as it counts. `mark` says why its `gap_percent` is the ceiling, and not what was measured."""
    measured, steps, mark = result.get("gap_percent"), result.get("steps"), None
    if "error" in result:
        mark = "failed"
    elif measured is None or measured > CEILING:
        mark = "unstable" if measured is None else "capped"
    row = {"task": task, "seed": seed, "gap_percent": CEILING if mark else measured, "mark": mark, "steps": steps}
    row |= {"over_budget": (steps or 0) > budget, "measured_gap_percent": measured}
    return row | {key: value for key, value in result.items() if key not in row}


def summary(rows: Sequence[Row], budget: int) -> dict[str, Any]:
    """The score, its interval and the worst task; and whether those can stand beside others'."""
    gaps = {row["task"]: [each["gap_percent"] for each in rows if each["task"] == row["task"]] for row in rows}
    seeds, worst = sorted({row["seed"] for row in rows}), max(gaps, key=lambda task: fmean(gaps[task]))
    over = sum(row["over_budget"] for row in rows)
    reasons = {
        f"{over} of its trials went over the budget": over,
        f"it has {len(gaps)} of the {len(TASKS)} tasks": len(gaps) < len(TASKS),
        f"its budget is {budget:,} steps": budget != BUDGET,
        "its seeds are not 0 to 2, or 0 to more": seeds != list(range(max(len(seeds), _FEWEST_SEEDS))),
    }
    figures = [None] * 3 if over else interquartile_mean(list(gaps.values()))
    return dict(zip(("score", "low", "high"), figures, strict=True)) | {
        "worst": fmean(gaps[worst]),
        "worst_task": worst,
        "comparable": not any(reasons.values()),
        "not_comparable_because": [reason for reason, holds in reasons.items() if holds],
        "category": "known dynamics" if any(row.get("known_dynamics") for row in rows) else "model-free",
    }
