"""Policies against load, as a table."""

from collections.abc import Mapping
from typing import Any

from switch_bench.output import CEILING_NOTE, NONE, Row, Table, ceiling_text, number, table_of

CEILING = "gap_at_most_percent"
_BOUNDS = {"lower bound": "delay_bounds", "hindsight bound": "hindsight_delays"}  # each name's key
_FORMATS = {"delay_p99": ",d", "throughput": ".4f", "drop_rate": ".3g", "reconfiguring": ".3g"}


def _delay_text(row: Row) -> str:
    """A mean delay with its interval, starred where that is wider than asked or unreliable."""
    if not row["stable"]:
        return "unstable"
    if row["mean_delay_high"] is None:
        return NONE
    half = row["mean_delay_high"] - row["mean_delay"]
    if row["mean_delay"] < 100:
        decimals = 2
    elif half < 1:
        decimals = 1
    else:
        decimals = 0
    text = f"{row['mean_delay']:.{decimals}f} ± {half:.{decimals}f}"
    correlated = any(remark["kind"] == "batches" for remark in row.get("remarks", ()))
    return f"{text}*" if correlated or row.get("precision_met") is False else text


def delay_bounds(traffic: Row) -> dict[str, list[float | None]]:
    """The bounds that a scenario has on the mean delay at each load, by name."""
    return {name: traffic[key] for name, key in _BOUNDS.items() if any(traffic.get(key, ()))}


def loads_table(document: Mapping[str, Any], traffic: Row, key: str = "mean_delay") -> Table:
    """One figure of one scenario: a row for each policy, and a column for each load."""
    rows = {(row["policy"], row["load"]): row for row in document["results"] if row["scenario"] == traffic["name"]}
    bounds = delay_bounds(traffic) if key == "mean_delay" else {}
    columns = [("policy", False, [*document["policies"], *bounds])]
    for place, load in enumerate(document["loads"]):
        cells = [_cell(rows.get((policy, load)), key) for policy in document["policies"]]
        cells += [number(delays[place], ".2f") for delays in bounds.values()]
        columns.append((f"{load:g}", True, cells))
    notes = [CEILING_NOTE] if key == CEILING else []
    if any(text.endswith("*") for _, _, cells in columns[1:] for text in cells):
        notes.append("*: wider than asked, or its batches are correlated; simulate more slots.")
    return table_of(columns, notes)


def _cell(row: Row | None, key: str) -> str:
    if row is None:
        return "failed"
    if key == "mean_delay":
        return _delay_text(row)
    if key == CEILING:
        return ceiling_text(row.get(key))
    return number(row.get(key), _FORMATS[key])
