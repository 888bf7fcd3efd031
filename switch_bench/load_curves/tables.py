"""Policies against load, as a table."""

from collections.abc import Mapping
from typing import Any

from switch_bench.output import NONE, Row, Table, number, table_of


def _delay_text(row: Row) -> str:
    """A mean delay with its interval, starred where that is wider than asked or unreliable."""
    if not row["stable"] or row["mean_delay_high"] is None:
        return NONE if row["stable"] else "unstable"
    half = row["mean_delay_high"] - row["mean_delay"]
    decimals = 2 if row["mean_delay"] < 100 else int(half < 1)
    text = f"{row['mean_delay']:.{decimals}f} ± {half:.{decimals}f}"
    correlated = any(remark["kind"] == "batches" for remark in row.get("remarks", ()))
    return f"{text}*" if correlated or row.get("precision_met") is False else text


def loads_table(document: Mapping[str, Any], traffic: Row, key: str = "mean_delay") -> Table:
    """One figure of one scenario: a row for each policy, and a column for each load."""
    specs = {"delay_p99": ",d", "throughput": ".4f", "drop_rate": ".3g", "reconfiguring": ".3g"}
    rows = {(row["policy"], row["load"]): row for row in document["results"] if row["scenario"] == traffic["name"]}
    bounded = key == "mean_delay" and any(traffic["delay_bounds"])

    def cell(row: Row | None) -> str:
        return "failed" if row is None else number(row.get(key), specs[key]) if key in specs else _delay_text(row)

    columns = [("policy", False, [*document["policies"], *["lower bound"] * bounded])]
    for load, bound in zip(document["loads"], traffic["delay_bounds"], strict=True):
        cells = [cell(rows.get((policy, load))) for policy in document["policies"]]
        columns.append((f"{load:g}", True, cells + [number(bound, ".2f")] * bounded))
    rough = any(text.endswith("*") for _, _, cells in columns[1:] for text in cells)
    return table_of(columns, ["*: wider than asked, or its batches are correlated; simulate more slots."] * rough)
