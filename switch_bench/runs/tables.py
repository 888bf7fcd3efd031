"""Evaluations as tables: the leaderboard, regret by region, and critics."""

import math
from collections.abc import Sequence

from switch_bench.output import (
    CEILING_NOTE,
    EXACT,
    NONE,
    OVERLOADED,
    Row,
    Table,
    ceiling_text,
    gap_error,
    gap_text,
    number,
    print_line,
    print_table,
    table_of,
)

_METHODS = {
    "exact": "exact: computed, not sampled; the interval is the solver's own error.",
    "bracket": "bracket: the same computation, stopped by a limit; only the interval is known.",
    "simulate": "simulate: on common arrivals; the interval is a 95% one.",
}
_REGION_NOTES = {
    "trivial": "trivial: one schedule serves every queue that has packets.",
    "interior": "interior: otherwise, the schedule with the dearest queues finds packets in both.",
    "critical-c-mu": "critical-c-mu: one queue is empty, and it is best to serve the dearest packets now.",
    "critical-switching": "critical-switching: the rest, where the best schedule depends on the queues' lengths.",
}


def _decimals(row: Row) -> int:
    """Enough decimals to show the interval's width, within six significant digits of the cost."""
    if not row["cost"]:
        return 0
    most = _decimals_for(abs(row["cost"]), digits=6)
    width = row["high"] - row["low"]
    return min(_decimals_for(width, digits=2), most) if width > 0 else most


def _decimals_for(value: float, digits: int) -> int:
    """The decimals that show so many significant digits of a positive value."""
    return max(digits - 1 - math.floor(math.log10(value)), 0)


def cost_text(row: Row) -> str:
    """A row's cost."""
    return "unstable" if row["cost"] is None else f"{row['cost']:.{_decimals(row)}f}"


def interval_text(row: Row) -> str:
    """A row's interval, rounded outward."""
    if row["cost"] is None:
        return NONE
    decimals = _decimals(row)
    low = math.floor(row["low"] * 10**decimals) / 10**decimals
    high = math.ceil(row["high"] * 10**decimals) / 10**decimals
    return f"{low:.{decimals}f} to {high:.{decimals}f}"


def _gap_text(row: Row) -> str:
    with_error = row["method"] != EXACT and row.get("gap_low") is not None
    return gap_text(row["gap_percent"], gap_error(row), with_error=with_error)


def _any_start_text(row: Row) -> str:
    gap, low, high = (row.get(f"any_start_{key}") for key in ("gap_percent", "low", "high"))
    if gap is None or low is None:
        return gap_text(gap)
    return gap_text(gap, gap - low if high is None else (high - low) / 2)


def _long_run_text(row: Row) -> str:
    if "long_run_cost" not in row:
        return NONE
    if row["long_run_method"] == OVERLOADED:
        return "load ≥ 1"
    cost = row["long_run_cost"]
    if cost is None:
        return "unstable"
    if row["long_run_method"] == EXACT:
        return f"{cost:.4g}"
    half = (row["long_run_high"] - row["long_run_low"]) / 2
    decimals = _decimals_for(half, digits=2) if half > 0 else 2
    return f"{cost:.{decimals}f} ± {half:.{decimals}f}"


def _percent(share: float | None) -> str:
    return NONE if share is None else f"{100 * share:.3g}"


def _guard_text(row: Row) -> str:
    shares = [row[key] for key in ("guard_share", "long_run_guard_share") if row.get(key) is not None]
    return " / ".join(f"{100 * share:.2f}" for share in shares) or NONE


def _column_notes(rows: Sequence[Row]) -> list[str]:
    notes = []
    for packets in {row["any_start"] for row in rows if "any_start" in row}:
        notes.append(f"any start: the worst gap over every start with at most {packets} packets, and that start.")
    if any(row.get("long_run_method") == OVERLOADED for row in rows):
        notes.append(f"long run: {next(row['long_run_note'] for row in rows if 'long_run_note' in row)}")
    elif any("long_run_cost" in row for row in rows):
        note = "long run: the cost per slot; with ±, simulated with a 95% interval."
        if any(row["policy"] == "optimal" for row in rows):
            note += " For optimal it is the least of any policy."
        notes.append(note)
    if any("drop_rate" in row for row in rows):
        notes.append("dropped: the share of the arriving packets, discounted where the cost is.")
    if any(row.get("reconfiguring") is not None for row in rows):
        notes.append(
            "reconfiguring: the share of the slots that changes of circuit take, discounted where the cost is."
        )
    if any("guard_share" in row for row in rows):
        rule = "adaptive-c-max-weight" if any("reconfiguring" in row for row in rows) else "c-max-weight"
        note = f"guard: the share of slots that {rule} decided for the policy"
        if any(row.get("long_run_guard_share") is not None for row in rows):
            note += " from the start / in the long run"
        notes.append(f"{note}.")
    return notes


def _remarks(rows: Sequence[Row]) -> list[str]:
    """Each remark once, after its policies' names unless it is about the scenario or about all of them."""
    policies: dict[tuple[str, str], list[str]] = {}
    for row in rows:
        for remark in row.get("remarks", ()):
            policies.setdefault((remark["kind"], remark["text"]), []).append(row["policy"])
    lines = []
    for (kind, text), names in policies.items():
        is_about_all = len(names) == len(rows) and len(rows) > 1
        lines.append(text if kind == "no_oracle" or is_about_all else f"{', '.join(names)}: {text}")
    return lines


def _difference_text(row: Row) -> str:
    if row.get("difference") is None:
        return NONE
    if row["baseline"] == row["policy"]:
        return "best baseline"
    half = (row["difference_high"] - row["difference_low"]) / 2
    decimals = _decimals_for(half, digits=2) if half > 0 else 0
    return f"{row['difference']:+.{decimals}f} ± {half:.{decimals}f}"


def by_cost(rows: Sequence[Row]) -> list[Row]:
    """The optimum first, then the least cost, and unstable policies last."""
    return sorted(rows, key=lambda row: (row["policy"] != "optimal", math.inf if row["cost"] is None else row["cost"]))


def leaderboard(rows: Sequence[Row], lower_bound: float | None = None) -> Table:
    """Evaluations' rows, in the order given."""
    best_baseline = next((row["baseline"] for row in rows if row.get("baseline")), None)
    notes = [text for method, text in _METHODS.items() if any(row["method"] == method for row in rows)]
    if any(row["gap_percent"] is not None for row in rows):
        notes.append("gap = 100 · (cost / optimum − 1).")
    if any(row.get("gap_at_most_percent") is not None for row in rows):
        notes.append(CEILING_NOTE)
    notes += _column_notes(rows)
    if best_baseline:
        notes.append(f"The difference to {best_baseline}, the best baseline, has a paired 95% interval.")
    if lower_bound is not None:
        notes.append(f"No policy can average less than {lower_bound:.6g}, the port-load bound.")
    columns = [
        ("policy", False, [row["policy"] for row in rows]),
        ("cost", True, [cost_text(row) for row in rows]),
        ("interval", True, [interval_text(row) for row in rows]),
        ("gap %", True, [_gap_text(row) for row in rows]),
        ("gap at most %", True, [ceiling_text(row.get("gap_at_most_percent")) for row in rows]),
        ("any start %", True, [_any_start_text(row) for row in rows]),
        ("worst start", False, [",".join(map(str, row.get("worst_start") or NONE)) for row in rows]),
        ("long run", True, [_long_run_text(row) for row in rows]),
        ("guard %", True, [_guard_text(row) for row in rows]),
        ("dropped %", True, [_percent(row.get("drop_rate")) for row in rows]),
        ("reconfiguring %", True, [_percent(row.get("reconfiguring")) for row in rows]),
        ("difference", True, [_difference_text(row) for row in rows]),
        ("mean delay", True, [number(row.get("mean_delay"), ".2f") for row in rows]),
        ("p50", True, [number(row.get("delay_p50"), "d") for row in rows]),
        ("p99", True, [number(row.get("delay_p99"), "d") for row in rows]),
        ("throughput", True, [number(row.get("throughput"), ".4f") for row in rows]),
        ("method", False, [row["method"] for row in rows]),
    ]
    return table_of(columns, list(dict.fromkeys(notes + _remarks(rows))))


def regret_table(rows: Sequence[Row]) -> Table:
    """The excess cost of the rows that have a `regret`, by region."""
    rows = [row for row in rows if row.get("regret")]
    regions = list(rows[0]["regret"]["by_region"]) if rows else []
    columns = [
        ("policy", False, [row["policy"] for row in rows]),
        ("excess cost", True, [_excess(row, row["regret"]["total"]) for row in rows]),
        *((name, True, [_excess(row, row["regret"]["by_region"][name]) for row in rows]) for name in regions),
    ]
    note = "The excess is cost − optimum. Each further column is what mistakes in that kind of state add to it."
    return table_of(columns, [note, *(_REGION_NOTES[name] for name in regions if name in _REGION_NOTES)])


def critic_table(rows: Sequence[Row]) -> Table:
    """The errors of critics, from `CriticError.to_dict`."""
    columns = [
        ("policy", False, [row["policy"] for row in rows]),
        ("reward", False, [row["reward"] for row in rows]),
        ("bias", True, [number(row["bias"], "+.3g") for row in rows]),
        ("RMSE", True, [number(row["rmse"], ".3g") for row in rows]),
        ("advantage RMSE", True, [number(row["advantage_rmse"], ".3g") for row in rows]),
        ("bound on the truth's error", True, [number(row["error"], ".2g") for row in rows]),
    ]
    return table_of(columns, ["Each row is in its critic's own units. A bias above 0 is overestimation."])


def _excess(row: Row, value: float) -> str:
    return f"{value:.{_decimals(row)}f}"


def print_regret(rows: Sequence[Row]) -> None:
    """Each row's regret by region, and its costliest states."""
    from baselines.evaluation import StateRegret

    print_line()
    print_table(regret_table(rows))
    print_line("A state lists the queues by input and then output. At 2×2, straight serves the first and the last.")
    for row in rows:
        print_line()
        print_line(f"{row['policy']}, its costliest states:{'' if row['regret']['states'] else ' none'}")
        for state in row["regret"]["states"]:
            print_line(f"  {StateRegret(**state)}")
