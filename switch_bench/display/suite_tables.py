"""A suite's results as tables: the leaderboard of entrants, and one entrant's trials."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from switch_bench.display.gaps import gap_text, middle_mean, statistic_error
from switch_bench.display.table import EXACT, NONE, Row, Table, table_of

CEILING = 1000.0  # percent; what a trial counts as at worst
_MARKS = {"failed": "failed", "unstable": "unstable", "capped": f"over {CEILING:,.0f}"}
Entry = Mapping[str, Any]  # a suite.json


def ranked(entries: Sequence[Entry]) -> list[Entry]:
    """The comparable ones from the best, and then the others."""
    return sorted(entries, key=lambda entry: (not entry["comparable"], entry["score"] is None, entry["score"] or 0))


def by_task(entry: Entry) -> dict[str, list[Row]]:
    """An entry's trials."""
    tasks: dict[str, list[Row]] = {}
    for row in entry["results"]:
        tasks.setdefault(row["task"], []).append(row)
    return tasks


def mean_gap(trials: Sequence[Row]) -> float:
    """Over a task's seeds."""
    return fmean(row["gap_percent"] for row in trials)


def task_gap_text(trials: Sequence[Row]) -> str:
    """Their mean gap, or a dash for no trials."""
    return gap_text(mean_gap(trials), statistic_error(fmean, trials), short=True) if trials else NONE


def score_text(entry: Entry, key: str = "score") -> str:
    """An entry's score, or the `low` or `high` end of its interval, to the digits that its trials' gaps resolve."""
    return gap_text(entry[key], statistic_error(middle_mean, entry["results"]), short=True)


def suite_leaderboard(entries: Sequence[Entry]) -> Table:
    """A row for each entry, in the order given."""

    def interval(entry: Entry) -> str:
        return NONE if entry["low"] is None else f"{score_text(entry, 'low')} to {score_text(entry, 'high')}"

    def remark(entry: Entry) -> str:
        marks = [_MARKS.get(row["mark"], row["mark"]) for row in entry["results"] if row["mark"]]
        marks += ["simulated" for row in entry["results"] if not row["mark"] and row.get("method") != EXACT]
        counts = [f"{marks.count(mark)} {mark}" for mark in dict.fromkeys(marks)]
        return ", ".join(["not comparable"] * (not entry["comparable"]) + counts) or NONE

    columns = [
        ("entrant", False, [entry["name"] + " (reference)" * ("reference" in entry) for entry in entries]),
        ("category", False, [entry["category"] for entry in entries]),
        ("score %", True, ["none" if entry["score"] is None else score_text(entry) for entry in entries]),
        ("95% interval", True, [interval(entry) for entry in entries]),
        ("worst task", False, [entry["worst_task"] for entry in entries]),
        ("its gap %", True, [task_gap_text(by_task(entry)[entry["worst_task"]]) for entry in entries]),
        ("trials", False, [remark(entry) for entry in entries]),
    ]
    notes = [
        "The score is the interquartile mean of the gaps over tasks and seeds, with a stratified bootstrap interval.",
        f"A trial that fails, is unstable or is over {CEILING:,.0f}% counts as that. A task's gap is its seeds' mean.",
    ]
    for entry in (entry for entry in entries if not entry["comparable"]):
        notes.append(f"{entry['name']} is not comparable: {'; '.join(entry['not_comparable_because'])}.")
    return table_of(columns, notes)


def task_table(entry: Entry) -> Table:
    """An entry's every trial."""

    def cell(row: Row) -> str:
        text = _MARKS.get(row["mark"], row["mark"]) or "≈" * (row.get("method") != EXACT) + task_gap_text([row])
        return text + " (over budget)" * row["over_budget"]

    tasks, rows = by_task(entry), entry["results"]
    columns = [("task", False, list(tasks))]
    for seed in dict.fromkeys(row["seed"] for row in rows):
        columns.append((f"gap %, seed {seed}", True, [cell(row) for row in rows if row["seed"] == seed]))
    columns.append(("steps", True, [f"{max(row['steps'] or 0 for row in trials):,}" for trials in tasks.values()]))
    notes = ["Gaps are exact, or simulated where marked ≈."]
    if any(row["over_budget"] for row in rows):
        notes.append(
            f"The budget is {entry['steps']:,} steps. Stable-Baselines3 finishes the rollout that it is in, so ask it "
            "for a whole number of rollouts; steps in evaluation envs count too."
        )
    return table_of(columns, notes)
