"""A suite's results as tables: the leaderboard of entrants, and one entrant's trials."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

from baselines.evaluation import BRACKET, EXACT
from switch_bench.output import NONE, Row, Table, gap_text, statistic_error, table_of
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


def trials_of(entry: Entry) -> dict[tuple[str, int], Row]:
    """An entry's rows, by task and seed."""
    return {(row["task"], row["seed"]): row for row in entry["results"]}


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
    error = statistic_error(SCORES[entry["statistic"]].statistic, entry["results"])
    return gap_text(entry[key], error, never_error=key != "score", short=True)


def suite_leaderboard(entries: Sequence[Entry]) -> Table:
    """A row for each entry, in the order given. The terminal, the page and its exports all show these columns."""
    score = SCORES[entries[0]["statistic"]]
    shows_iqm = score.statistic is not interquartile_mean

    # Each column is its head, whether it is a number, and the function that gives an entry's cell.
    columns: list[tuple[str, bool, Callable[[Entry], str]]] = [
        ("entrant", False, entry_name),
        ("category", False, lambda entry: entry["category"]),
        ("score %", True, lambda entry: "none" if entry["score"] is None else score_text(entry)),
        ("95% interval", True, _interval_cell),
    ]
    if shows_iqm:
        columns.append(("IQM %", True, _iqm_cell))
    if _budgets_differ(entries):
        columns.append(("budget", True, lambda entry: f"{entry['steps']:,}" if steps_taken(entry) else NONE))
    columns += [
        ("worst task", False, lambda entry: entry["worst_task"]),
        ("its gap %", True, lambda entry: task_gap_text(by_task(entry)[entry["worst_task"]])),
        ("trials", False, lambda entry: _trials_cell(entry, entries)),
    ]

    definition = f"The score is {score.definition} over tasks and seeds."
    if shows_iqm:
        definition += " IQM is their interquartile mean."
    notes = [
        definition,
        f"Its interval is {score.method}.",
        f"A trial that fails, is unstable or is over {CEILING:,.0f}% counts as that. A task's gap is its seeds' mean.",
    ]
    for entry in filter(_is_a_try, entries):
        reasons = "; ".join(entry["not_comparable_because"])
        notes.append(f"{entry['name']} is not comparable with the suite's leaderboard: {reasons}.")
    notes += _reference_notes(entries)
    table = table_of([(head, numeric, [cell(entry) for entry in entries]) for head, numeric, cell in columns], notes)
    scores = [entry["score"] for entry in entries]
    return replace(table, bold=_best_cells(table, "score %", scores, [entry["results"] for entry in entries]))


def gaps_by_task(entries: Sequence[Entry], tasks: Sequence[str]) -> Table:
    """A row for each entry, with its mean gap on each task."""
    trials = {task: [by_task(entry).get(task, []) for entry in entries] for task in tasks}
    columns = [("entrant", False, entry_labels(entries))]
    columns += [(task, True, [task_gap_text(own) for own in trials[task]]) for task in tasks]
    table = table_of(columns, ["The mean gap over seeds, in percent. The least of each task is in bold."])
    bold = []
    for task in tasks:
        bold += _best_cells(table, task, [mean_gap(own) if own else None for own in trials[task]], trials[task])
    return replace(table, bold=bold)


def _best_cells(
    table: Table, head: str, values: Sequence[float | None], trials: Sequence[Sequence[Row]]
) -> list[tuple[int, int]]:
    """The cells of a column that read as its least value does. None are, unless all values are of the same trials."""
    known = {row: value for row, value in enumerate(values) if value is not None}
    kinds = {frozenset(trials_of({"results": trials[row]})) for row in known}
    if len(known) < 2 or len(kinds) > 1:
        return []
    column = table.heads.index(head)
    best = table.rows[min(known, key=known.__getitem__)][column]
    return [(row, column) for row in known if table.rows[row][column] == best]


def _reference_notes(entries: Sequence[Entry]) -> list[str]:
    """Whose trials the references are scored on, where that is not the whole board."""
    partial = [entry for entry in entries if "reference" in entry and not entry["comparable"]]
    if not partial:
        return []
    own = [entry for entry in entries if "reference" not in entry]
    same = [entry["name"] for entry in own if trials_of(entry).keys() == trials_of(partial[0]).keys()]
    if len(same) == len(own):
        return ["The references are scored on the same tasks and instances."]
    return [
        f"The references are scored on the tasks and instances of {' and '.join(same)} only. "
        "The paired comparisons score them on each entrant's own."
    ]


def entry_name(entry: Entry) -> str:
    """Its name, and whether it is a reference."""
    return f"{entry['name']} (reference)" if "reference" in entry else entry["name"]


def entry_labels(entries: Sequence[Entry]) -> list[str]:
    """Their names in one table or figure, with a mark on those that cannot be compared with the others there."""
    return [entry_name(entry) + (" (not comparable)" if _is_unlike(entry, entries) else "") for entry in entries]


def _budgets_differ(entries: Sequence[Entry]) -> bool:
    """Among those that took steps: a rule is the same at any budget."""
    return len({entry["steps"] for entry in entries if steps_taken(entry)}) > 1


def _is_a_try(entry: Entry) -> bool:
    return not entry["comparable"] and "reference" not in entry


def _is_unlike(entry: Entry, entries: Sequence[Entry]) -> bool:
    """Whether it is off the leaderboard's terms, and these others did not all run on its own terms either."""
    if not _is_a_try(entry):
        return False
    same_trials = all(trials_of(other).keys() == trials_of(entry).keys() for other in entries)
    is_over_budget = entry["score"] is None
    return not same_trials or _budgets_differ(entries) or is_over_budget


def _interval_cell(entry: Entry) -> str:
    return NONE if entry["low"] is None else f"{score_text(entry, 'low')} to {score_text(entry, 'high')}"


def _iqm_cell(entry: Entry) -> str:
    error = statistic_error(interquartile_mean, entry["results"])
    return gap_text(entry["interquartile_mean"], error, short=True)


def _trials_cell(entry: Entry, entries: Sequence[Entry]) -> str:
    """How many of its trials have no exact gap, and why."""
    marks = [_MARKS.get(row["mark"], row["mark"]) for row in entry["results"] if row["mark"]]
    methods = [row.get("method") for row in entry["results"] if not row["mark"]]
    marks += ["bracketed" if method == BRACKET else "simulated" for method in methods if method != EXACT]
    remarks = [f"{count} {mark}" for mark, count in Counter(marks).items()]
    if _is_unlike(entry, entries):
        remarks.insert(0, "not comparable")
    return ", ".join(remarks) or NONE


def task_table(entry: Entry) -> Table:
    """An entry's every trial."""

    def cell(row: Row) -> str:
        if row["mark"]:
            text: str = _MARKS.get(row["mark"]) or row["mark"]
        elif row.get("method") == EXACT:
            text = task_gap_text([row])
        else:
            text = f"≈{task_gap_text([row])}"
        if row["over_budget"]:
            text += " (over budget)"
        return text

    tasks = by_task(entry)
    rows = entry["results"]
    columns = [("task", False, list(tasks))]
    seeds = list(dict.fromkeys(row["seed"] for row in rows))
    for seed in seeds:
        head = f"gap %, seed {seed}" if len(seeds) <= 3 or seed == seeds[0] else str(seed)
        columns.append((head, True, [cell(row) for row in rows if row["seed"] == seed]))
    columns.append(("steps", True, [f"{max(row['steps'] or 0 for row in trials):,}" for trials in tasks.values()]))
    notes = ["Gaps are exact, or else marked ≈: simulated, or only bracketed."]
    if any(row["over_budget"] for row in rows):
        notes.append(
            f"The budget is {entry['steps']:,} steps. Stable-Baselines3 finishes the rollout that it is in, so ask it "
            "for a whole number of rollouts; steps in evaluation envs count too."
        )
    return table_of(columns, notes)


def paired_table(comparisons: Sequence[Row]) -> Table:
    """A row for each paired comparison of two entries."""

    def ratio(value: float | None) -> str:
        if value is None:
            return NONE
        if value < 1000:
            return f"{value:#.3g}".rstrip(".")
        return f"{value:,.0f}"

    def interval(row: Row) -> str:
        if row["low"] is None:
            return NONE
        if row["high"] is None:
            return f"{ratio(row['low'])} or more"
        return f"{ratio(row['low'])} to {ratio(row['high'])}"

    def better(row: Row) -> str:
        if row["low"] is None:
            return NONE
        if row["high"] is not None and row["high"] < 1:
            return "A"
        if row["low"] > 1:
            return "B"
        return "undecided"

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
        "Trials are paired by task and seed. A ratio below 1 favours A.",
        f"Its interval is {SCORES[comparisons[0]['statistic']].method}.",
        "A pair whose gaps cannot be told apart is half a win. An interval needs two seeds of each task.",
    ]
    return table_of(columns, notes)
