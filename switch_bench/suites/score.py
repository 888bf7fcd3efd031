"""From a suite's trials to its one score, and from two results to their paired comparison."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from switch_bench.output import Row, gap_error
from switch_bench.statistics import CEILING, SCORES, Gaps, interquartile_mean
from switch_bench.storage import category_of
from switch_bench.suites.tables import Entry, by_task, mean_gap, trials_of
from switch_env import SUITES, Suite, SwitchError
from switch_env.tasks import CATEGORIES

_MOST_CURVE_POINTS = 50  # more would not show in a figure, and each needs an interval

CurvePoint = tuple[int, float, float | None, float | None]  # the steps, the score and its 95% interval


def trial_row(suite: Suite, task: str, seed: int, budget: int, result: Mapping[str, Any]) -> dict[str, Any]:
    """A trial as it counts. `mark` says why its `gap_percent` is the ceiling, and not what was measured."""
    measured = result.get("gap_percent")
    steps = result.get("steps")
    mark = None
    if "error" in result:
        mark = "failed"
    elif measured is None:
        mark = "unstable"
    elif measured > CEILING:
        mark = "capped"
    row = {"task": task, "seed": seed, "gap_percent": CEILING if mark else measured, "mark": mark, "steps": steps}
    row |= {"over_budget": (steps or 0) > suite.step_limit(budget), "measured_gap_percent": measured}
    if mark == "failed":
        row |= {"cost": None, "optimum": result.get("optimum")}
    return row | {key: value for key, value in result.items() if key not in row}


def summary(suite: Suite, rows: Sequence[Row], budget: int) -> dict[str, Any]:
    """The score with its interval, the figures beside it, and whether those can stand beside others'."""
    means = {task: mean_gap(trials) for task, trials in by_task({"results": rows}).items()}
    worst = max(means, key=means.__getitem__)
    reasons = _why_not_comparable(suite, rows, budget)
    score = low = high = middle = None
    if not any(row["over_budget"] for row in rows):
        score, low, high = score_with_interval(suite, rows)
        middle = float(interquartile_mean([row["gap_percent"] for row in rows]))
    return {
        "score": score,
        "low": low,
        "high": high,
        "statistic": suite.score,
        "interquartile_mean": middle,
        "worst": means[worst],
        "worst_task": worst,
        "failures": sum(row["mark"] is not None for row in rows),
        "comparable": not reasons,
        "not_comparable_because": reasons,
        "category": suite.category(max(map(category_of, rows), key=CATEGORIES.index)),
    }


def score_with_interval(suite: Suite, rows: Sequence[Row]) -> tuple[float, float | None, float | None]:
    """The suite's score of these trials, and its 95% interval, which needs two seeds of each task."""
    score = SCORES[suite.score]
    strata = by_task({"results": rows}).values()
    gaps = _gaps([row for trials in strata for row in trials])
    sizes = [len(trials) for trials in strata]
    low = high = None
    if min(sizes) > 1:
        low, high = map(float, score.interval(gaps, sizes))
    return float(score.statistic(gaps.values)), low, high


def score_curve(suite: Suite, rows: Sequence[Row]) -> list[CurvePoint]:
    """The score of these trials as they learned, with a point wherever all that go on have logged a new gap.

    Each trial counts with its latest gap. One that has no curve, as after a failure, counts with its final gap.
    """
    curves = [row["curve"] for row in rows if row.get("curve")]
    if not curves:
        return []
    places = [max(curve[0][0] for curve in curves)]
    while following := [_next_place(curve, places[-1]) for curve in curves if curve[-1][0] > places[-1]]:
        places.append(max(following))
    stride = math.ceil(len(places) / _MOST_CURVE_POINTS)
    kept = places[::-stride][::-1]  # the last among them
    return [(place, *score_with_interval(suite, [_as_it_was(row, place) for row in rows])) for place in kept]


def _next_place(curve: Sequence[Sequence[Any]], place: int) -> int:
    return int(curve[bisect_right(curve, place, key=itemgetter(0))][0])


def _as_it_was(row: Row, place: int) -> Row:
    """A trial's row, with the latest gap that it had logged at a place on its curve."""
    curve = row.get("curve")
    if not curve or place >= curve[-1][0]:
        return row
    return {"task": row["task"], "gap_percent": curve[bisect_right(curve, place, key=itemgetter(0)) - 1][1]}


def _gaps(rows: Sequence[Row]) -> Gaps:
    return Gaps(np.array([row["gap_percent"] for row in rows]), np.array([gap_error(row) for row in rows]))


def _why_not_comparable(suite: Suite, rows: Sequence[Row], budget: int) -> list[str]:
    over = sum(row["over_budget"] for row in rows)
    tasks = {row["task"] for row in rows}
    seeds = sorted({row["seed"] for row in rows})
    reasons = []
    if over:
        reasons.append(f"{over} of its trials went over the budget")
    if len(tasks) < len(suite.tasks):
        reasons.append(f"it has {len(tasks)} of the {len(suite.tasks)} tasks")
    if budget not in suite.budgets:
        reasons.append(f"its budget is {budget:,} steps")
    if any(map(suite.is_for_tuning, seeds)):
        reasons.append("it ran on tuning instances")
    elif seeds != list(range(max(len(seeds), len(suite.seeds)))):
        reasons.append(f"its seeds are not 0 to {suite.seeds[-1]}, or 0 to more")
    return reasons


def summary_of(entry: Entry) -> dict[str, Any]:
    """`summary`, of the trials that an entry holds."""
    return summary(SUITES[entry["suite"]], entry["results"], entry["steps"])


def on_trials_of(entry: Entry, other: Entry) -> Entry | None:
    """`entry`, scored again on just the tasks and seeds of `other`. None where it lacks one."""
    own = trials_of(entry)
    wanted = trials_of(other)
    if not wanted.keys() <= own.keys():
        return None
    rows = [own[key] for key in wanted]
    return {**entry, **summary(SUITES[entry["suite"]], rows, entry["steps"]), "results": rows}


def paired(first: Entry, second: Entry) -> dict[str, Any]:
    """The ratio of two scores on the trials that both have, its paired 95% interval, and the first's wins.

    `wins` is the share of pairs in which the first has the smaller gap. Where the intervals overlap, each gets half.
    An end of the interval is None where nothing bounds it.
    """
    if first["suite"] != second["suite"]:
        raise SwitchError(f"One result is of suite {first['suite']} and one of {second['suite']}; give two of a suite.")
    for entry in (first, second):
        if entry["score"] is None:
            raise SwitchError(f"{entry['name']} has no score, since it went over the budget. Run it again within that.")
    ours = trials_of(first)
    theirs = trials_of(second)
    shared = sorted(ours.keys() & theirs.keys())
    if not shared:
        raise SwitchError(f"{first['name']} and {second['name']} share no task and seed; run both on the same ones.")
    score = SCORES[SUITES[first["suite"]].score]
    our_gaps = _gaps([ours[key] for key in shared])
    their_gaps = _gaps([theirs[key] for key in shared])
    is_tie = np.abs(our_gaps.values - their_gaps.values) <= our_gaps.errors + their_gaps.errors
    wins = np.where(is_tie, 0.5, our_gaps.values < their_gaps.values)
    scores = score.statistic(np.array([our_gaps.values, their_gaps.values]))
    sizes = list(Counter(task for task, _ in shared).values())
    low = high = None
    if min(sizes) > 1 and scores[1] > 0:
        ends = score.ratio_interval(our_gaps, their_gaps, sizes)
        low, high = (float(end) if math.isfinite(end) else None for end in ends)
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
        "statistic": SUITES[first["suite"]].score,
    }
