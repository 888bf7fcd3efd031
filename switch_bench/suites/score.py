"""From a suite's trials to its one score, and from two results to their paired comparison."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from switch_bench.output import Row, gap_error
from switch_bench.statistics import CEILING, SCORES, central_interval, interquartile_mean, resamples, with_interval
from switch_bench.storage import category_of
from switch_bench.suites.tables import Entry
from switch_env import SUITES, Suite, SwitchError
from switch_env.tasks import CATEGORIES


def trial_row(suite: Suite, task: str, seed: int, budget: int, result: Mapping[str, Any]) -> dict[str, Any]:
    """A trial as it counts. `mark` says why its `gap_percent` is the ceiling, and not what was measured."""
    measured, steps, mark = result.get("gap_percent"), result.get("steps"), None
    if "error" in result:
        mark = "failed"
    elif measured is None or measured > CEILING:
        mark = "unstable" if measured is None else "capped"
    row = {"task": task, "seed": seed, "gap_percent": CEILING if mark else measured, "mark": mark, "steps": steps}
    row |= {"over_budget": (steps or 0) > suite.step_limit(budget), "measured_gap_percent": measured}
    if mark == "failed":
        row |= {"cost": None, "optimum": result.get("optimum")}
    return row | {key: value for key, value in result.items() if key not in row}


def summary(suite: Suite, rows: Sequence[Row], budget: int) -> dict[str, Any]:
    """The score with its interval, the figures beside it, and whether those can stand beside others'."""
    gaps = {row["task"]: [each["gap_percent"] for each in rows if each["task"] == row["task"]] for row in rows}
    seeds, worst = sorted({row["seed"] for row in rows}), max(gaps, key=lambda task: fmean(gaps[task]))
    over, is_tuning = sum(row["over_budget"] for row in rows), any(map(suite.is_for_tuning, seeds))
    in_a_row = seeds == list(range(max(len(seeds), len(suite.seeds))))
    reasons = {
        f"{over} of its trials went over the budget": over,
        f"it has {len(gaps)} of the {len(suite.tasks)} tasks": len(gaps) < len(suite.tasks),
        f"its budget is {budget:,} steps": budget not in suite.budgets,
        "it ran on tuning instances": is_tuning,
        f"its seeds are not 0 to {suite.seeds[-1]}, or 0 to more": not (in_a_row or is_tuning),
    }
    figures = [None] * 3 if over else with_interval(SCORES[suite.score].statistic, list(gaps.values()))
    return dict(zip(("score", "low", "high"), figures, strict=True)) | {
        "statistic": suite.score,
        "interquartile_mean": None if over else float(interquartile_mean([row["gap_percent"] for row in rows])),
        "worst": fmean(gaps[worst]),
        "worst_task": worst,
        "failures": sum(row["mark"] is not None for row in rows),
        "comparable": not any(reasons.values()),
        "not_comparable_because": [reason for reason, holds in reasons.items() if holds],
        "category": suite.category(max(map(category_of, rows), key=CATEGORIES.index)),
    }


def summary_of(entry: Entry) -> dict[str, Any]:
    """`summary`, of the trials that an entry holds."""
    return summary(SUITES[entry["suite"]], entry["results"], entry["steps"])


def trials_of(entry: Entry) -> dict[tuple[str, int], Row]:
    """An entry's rows, by task and seed."""
    return {(row["task"], row["seed"]): row for row in entry["results"]}


def on_trials_of(entry: Entry, other: Entry) -> Entry | None:
    """`entry`, scored again on just the tasks and seeds of `other`. None where it lacks one."""
    own, wanted = trials_of(entry), trials_of(other)
    if not wanted.keys() <= own.keys():
        return None
    rows = [own[key] for key in wanted]
    return {**entry, **summary(SUITES[entry["suite"]], rows, entry["steps"]), "results": rows}


def paired(first: Entry, second: Entry) -> dict[str, Any]:
    """The ratio of two scores on the trials that both have, its paired bootstrap interval, and the first's wins.

    `wins` is the share of pairs in which the first has the smaller gap. Where the intervals overlap, each gets half.
    """
    if first["suite"] != second["suite"]:
        raise SwitchError(f"One result is of suite {first['suite']} and one of {second['suite']}; give two of a suite.")
    for entry in (entry for entry in (first, second) if entry["score"] is None):
        raise SwitchError(f"{entry['name']} has no score, since it went over the budget. Run it again within that.")
    ours, theirs = trials_of(first), trials_of(second)
    if not (shared := sorted(ours.keys() & theirs.keys())):
        raise SwitchError(f"{first['name']} and {second['name']} share no task and seed; run both on the same ones.")
    tasks, statistic = [task for task, _ in shared], SCORES[SUITES[first["suite"]].score].statistic
    gaps = np.array([[rows[key]["gap_percent"] for key in shared] for rows in (ours, theirs)])
    errors = np.array([gap_error(ours[key]) + gap_error(theirs[key]) for key in shared])
    wins = np.where(np.abs(gaps[0] - gaps[1]) <= errors, 0.5, gaps[0] < gaps[1])
    scores, picks = statistic(gaps), resamples([tasks.count(task) for task in dict.fromkeys(tasks)])
    low = high = None
    if picks is not None and (draws := statistic(gaps[:, picks]))[1].min() > 0:
        low, high = central_interval(draws[0] / draws[1])
    return {
        "ratio": float(scores[0] / scores[1]) if scores[1] > 0 else None,
        "low": low,
        "high": high,
        "wins": float(wins.mean()),
        "pairs": len(shared),
        "unpaired": len(ours.keys() ^ theirs.keys()),
        "names": [first["name"], second["name"]],
        "scores": scores.tolist(),
        "steps": [first["steps"], second["steps"]],
    }
