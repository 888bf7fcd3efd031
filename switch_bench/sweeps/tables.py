"""A sweep's summary as a table."""

from collections.abc import Sequence

from switch_bench.output import CEILING_NOTE, NONE, Row, Table, ceiling_text, gap_error, gap_text, number, table_of


def summary_table(summary: Sequence[Row], scenarios: Sequence[Row]) -> Table:
    """The rows that `summarise` made of `scenarios`. A row's gaps have the digits that all its trials resolve."""

    def error(row: Row) -> float:
        parts = [part for part in scenarios if "seeds" not in row or part["scenario"]["name"] == row["scenario"]]
        trials = [trial for part in parts for trial in part["results"] if trial.get("algorithm") == row["algorithm"]]
        return max(map(gap_error, trials), default=0.0)

    def text(row: Row, value: float | None) -> str:
        return gap_text(value, error(row)) if row["metric"] == "gap_percent" else number(value, ".5g")

    def seeds(row: Row) -> str:
        pairs = zip(row.get("seeds", ()), row.get("values", ()), strict=True)
        return (
            ", ".join(f"{seed}: {'unstable' if value is None else text(row, value)}" for seed, value in pairs) or NONE
        )

    def interval(row: Row) -> str:
        return NONE if row["iqm_low"] is None else f"{text(row, row['iqm_low'])} to {text(row, row['iqm_high'])}"

    columns = [
        ("algorithm", False, [row["algorithm"] for row in summary]),
        ("scenario", False, [row["scenario"] for row in summary]),
        ("score", False, ["gap %" if row["metric"] == "gap_percent" else "cost" for row in summary]),
        ("by seed", False, [seeds(row) for row in summary]),
        *((head, True, [text(row, row[head.lower()]) for row in summary]) for head in ("median", "worst", "IQM")),
        ("95% interval", True, [interval(row) for row in summary]),
        ("worst seed's gap at most %", True, [ceiling_text(row.get("gap_at_most_percent")) for row in summary]),
    ]
    note = "IQM is the interquartile mean, with a percentile bootstrap over seeds, stratified by scenario."
    caution = "With few seeds that interval is too narrow, and it leaves out the error of a simulated score."
    notes = [note, caution]
    if any("gap_at_most_percent" in row for row in summary):
        notes.append(CEILING_NOTE)
    return table_of(columns, notes)
