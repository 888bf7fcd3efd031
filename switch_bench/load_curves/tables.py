"""Policies against load, as a table."""

from collections.abc import Mapping
from typing import Any

from switch_bench.output import NONE, Row, Table, number, table_of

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


def loads_table(document: Mapping[str, Any], traffic: Row, key: str = "mean_delay") -> Table:
    """One figure of one scenario: a row for each policy, and a column for each load."""
    rows = {(row["policy"], row["load"]): row for row in document["results"] if row["scenario"] == traffic["name"]}
    shows_bound = key == "mean_delay" and any(traffic["delay_bounds"])
    names = list(document["policies"])
    if shows_bound:
        names.append("lower bound")
    columns = [("policy", False, names)]
    for load, bound in zip(document["loads"], traffic["delay_bounds"], strict=True):
        cells = [_cell(rows.get((policy, load)), key) for policy in document["policies"]]
        if shows_bound:
            cells.append(number(bound, ".2f"))
        columns.append((f"{load:g}", True, cells))
    notes = []
    if any(text.endswith("*") for _, _, cells in columns[1:] for text in cells):
        notes.append("*: wider than asked, or its batches are correlated; simulate more slots.")
    return table_of(columns, notes)


def _cell(row: Row | None, key: str) -> str:
    if row is None:
        return "failed"
    if key == "mean_delay":
        return _delay_text(row)
    return number(row.get(key), _FORMATS[key])
