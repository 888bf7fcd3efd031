"""A suite's results as tables: the leaderboard of entrants, and one entrant's trials."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from switch_bench.output import EXACT, NONE, Row, Table, gap_text, statistic_error, table_of
from switch_bench.statistics import CEILING, SCORES, interquartile_mean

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


def steps_taken(entry: Entry) -> int:
    """The most that any of an entry's trials took."""
    return max(row["steps"] or 0 for row in entry["results"])


def mean_gap(trials: Sequence[Row]) -> float:
    """Over a task's seeds."""
    return fmean(row["gap_percent"] for row in trials)


def task_gap_text(trials: Sequence[Row]) -> str:
    """Their mean gap, or a dash for no trials."""
    return gap_text(mean_gap(trials), statistic_error(fmean, trials), short=True) if trials else NONE


def score_text(entry: Entry, key: str = "score") -> str:
    """An entry's score, or the `low` or `high` end of its interval, to the digits that its trials' gaps resolve."""
    text = gap_text(entry[key], statistic_error(SCORES[entry["statistic"]].statistic, entry["results"]), short=True)
    return text if key == "score" else text.partition(" ±")[0]  # the score has said it


def suite_leaderboard(entries: Sequence[Entry]) -> Table:
    """A row for each entry, in the order given."""

    def interval(entry: Entry) -> str:
        return NONE if entry["low"] is None else f"{score_text(entry, 'low')} to {score_text(entry, 'high')}"

    def middle(entry: Entry) -> str:
        error = statistic_error(interquartile_mean, entry["results"])
        return gap_text(entry["interquartile_mean"], error, short=True)

    def remark(entry: Entry) -> str:
        marks = [_MARKS.get(row["mark"], row["mark"]) for row in entry["results"] if row["mark"]]
        marks += ["simulated" for row in entry["results"] if not row["mark"] and row.get("method") != EXACT]
        counts = [f"{marks.count(mark)} {mark}" for mark in dict.fromkeys(marks)]
        return ", ".join(["not comparable"] * (not entry["comparable"] and "reference" not in entry) + counts) or NONE

    columns = [
        ("entrant", False, [entry["name"] + " (reference)" * ("reference" in entry) for entry in entries]),
        ("category", False, [entry["category"] for entry in entries]),
        ("score %", True, ["none" if entry["score"] is None else score_text(entry) for entry in entries]),
        ("95% interval", True, [interval(entry) for entry in entries]),
        ("IQM %", True, [middle(entry) for entry in entries]),
        ("budget", True, [f"{entry['steps']:,}" if steps_taken(entry) else NONE for entry in entries]),
        ("worst task", False, [entry["worst_task"] for entry in entries]),
        ("its gap %", True, [task_gap_text(by_task(entry)[entry["worst_task"]]) for entry in entries]),
        ("trials", False, [remark(entry) for entry in entries]),
    ]
    score = SCORES[entries[0]["statistic"]]
    redundant = {
        "IQM %": score.statistic is interquartile_mean,
        "budget": len({entry["steps"] for entry in entries if steps_taken(entry)}) < 2,
    }
    notes = [
        f"The score is {score.definition} over tasks and seeds, with a stratified bootstrap interval."
        + " IQM is their interquartile mean." * (not redundant["IQM %"]),
        f"A trial that fails, is unstable or is over {CEILING:,.0f}% counts as that. A task's gap is its seeds' mean.",
    ]
    for entry in (entry for entry in entries if not entry["comparable"] and "reference" not in entry):
        notes.append(f"{entry['name']} is not comparable: {'; '.join(entry['not_comparable_because'])}.")
    if any("reference" in entry and not entry["comparable"] for entry in entries):
        notes.append("The references are scored on the same tasks and instances.")
    return table_of([column for column in columns if not redundant.get(column[0])], notes)


def task_table(entry: Entry) -> Table:
    """An entry's every trial."""

    def cell(row: Row) -> str:
        text = _MARKS.get(row["mark"], row["mark"]) or "≈" * (row.get("method") != EXACT) + task_gap_text([row])
        return text + " (over budget)" * row["over_budget"]

    tasks, rows = by_task(entry), entry["results"]
    columns = [("task", False, list(tasks))]
    seeds = list(dict.fromkeys(row["seed"] for row in rows))
    for seed in seeds:
        head = f"gap %, seed {seed}" if len(seeds) <= 3 or seed == seeds[0] else str(seed)
        columns.append((head, True, [cell(row) for row in rows if row["seed"] == seed]))
    columns.append(("steps", True, [f"{max(row['steps'] or 0 for row in trials):,}" for trials in tasks.values()]))
    notes = ["Gaps are exact, or simulated where marked ≈."]
    if any(row["over_budget"] for row in rows):
        notes.append(
            f"The budget is {entry['steps']:,} steps. Stable-Baselines3 finishes the rollout that it is in, so ask it "
            "for a whole number of rollouts; steps in evaluation envs count too."
        )
    return table_of(columns, notes)


def paired_table(comparisons: Sequence[Row]) -> Table:
    """A row for each paired comparison of two entries."""

    def ratio(value: float | None) -> str:
        return NONE if value is None else f"{value:#.3g}".rstrip(".") if value < 1000 else f"{value:,.0f}"

    def interval(row: Row) -> str:
        return NONE if row["low"] is None else f"{ratio(row['low'])} to {ratio(row['high'])}"

    def better(row: Row) -> str:
        return NONE if row["low"] is None else "A" if row["high"] < 1 else "B" if row["low"] > 1 else "undecided"

    columns = [
        ("A", False, [row["names"][0] for row in comparisons]),
        ("B", False, [row["names"][1] for row in comparisons]),
        ("score A ÷ score B", True, [ratio(row["ratio"]) for row in comparisons]),
        ("95% interval", True, [interval(row) for row in comparisons]),
        ("A wins %", True, [f"{100 * row['wins']:.1f}" for row in comparisons]),
        ("pairs", True, [str(row["pairs"]) for row in comparisons]),
        ("better", False, [better(row) for row in comparisons]),
    ]
    notes = [
        "Trials are paired by task and seed, and the pairs are resampled within each task. A ratio below 1 favours A.",
        "A pair whose gaps cannot be told apart is half a win. An interval needs two seeds of each task.",
    ]
    return table_of(columns, notes)
