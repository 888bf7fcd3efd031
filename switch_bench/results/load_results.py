"""loads.json: policies against load, and its tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from switch_bench.display import printable
from switch_bench.results.documents import Stored, checked
from switch_bench.results.table import NONE, Row, Table, number, table_of, table_text
from switch_env.storage import stamp

LOADS = "loads.json"


class _Point(Stored):
    policy: str
    scenario: str
    load: float
    stable: bool
    mean_delay: float | None
    mean_delay_low: float | None
    mean_delay_high: float | None
    delay_p99: int | None
    throughput: float | None
    note: str


class _Traffic(Stored):
    name: str
    description: str
    delay_bounds: list[float | None]


class _Loads(Stored):
    policies: list[str]
    loads: list[float]
    scenarios: list[_Traffic] = Field(min_length=1)
    results: list[_Point]
    failed: list[dict[str, Any]]
    command: str
    versions: dict[str, str]


def read_loads(path: Path) -> Mapping[str, Any]:
    """A loads.json."""
    return checked(path, "loads", _Loads)


def points_of(document: Mapping[str, Any], scenario: str, policy: str) -> list[Row]:
    """One line's rows, by rising load."""
    return [row for row in document["results"] if (row["scenario"], row["policy"]) == (scenario, policy)]


def delay_text(row: Row) -> str:
    """A mean delay with its interval."""
    if not row["stable"] or row["mean_delay_high"] is None:
        return NONE if row["stable"] else "unstable"
    decimals = 2 if row["mean_delay"] < 100 else 0
    text = f"{row['mean_delay']:.{decimals}f} ± {row['mean_delay_high'] - row['mean_delay']:.{decimals}f}"
    return text + "*" * (row.get("precision_met") is False or "The batches are" in row["note"])


def loads_table(document: Mapping[str, Any], traffic: Row, key: str = "mean_delay") -> Table:
    """One figure of one scenario: a row for each policy, and a column for each load."""
    specs = {"delay_p99": ",d", "throughput": ".4f", "drop_rate": ".3g"}
    rows = {(row["policy"], row["load"]): row for row in document["results"] if row["scenario"] == traffic["name"]}
    bounded = key == "mean_delay" and any(traffic["delay_bounds"])

    def cell(row: Row | None) -> str:
        return "failed" if row is None else number(row.get(key), specs[key]) if key in specs else delay_text(row)

    columns = [("policy", False, [*document["policies"], *["lower bound"] * bounded])]
    for load, bound in zip(document["loads"], traffic["delay_bounds"], strict=True):
        cells = [cell(rows.get((policy, load))) for policy in document["policies"]]
        columns.append((f"{load:g}", True, cells + [number(bound, ".2f")] * bounded))
    rough = any(text.endswith("*") for _, _, cells in columns[1:] for text in cells)
    return table_of(columns, ["*: wider than asked, or its batches are correlated; simulate more slots."] * rough)


@dataclass(frozen=True, repr=False)
class LoadResults:
    """What `loads` returns. `rows` are those of `evaluate`, each with its `scenario`'s name and its `load`."""

    _document: Mapping[str, Any]
    path: Path
    report: Path

    @property
    def rows(self) -> Sequence[Row]:
        """Ready for `pandas.DataFrame`."""
        return list(self._document["results"])

    @property
    def failed(self) -> Sequence[Row]:
        """The points that have no row, each with its `error`."""
        return list(self._document["failed"])

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __repr__(self) -> str:
        parts = [
            f"{printable(each['name'])}: {each['description']}\n{table_text(loads_table(self._document, each))}"
            for each in self._document["scenarios"]
        ]
        return "\n\n".join(parts) + "\nThe mean delay in slots at each load, simulated, with its 95% interval."

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        return stamp("loads") | dict(self._document) | {"path": str(self.path), "report": str(self.report)}
