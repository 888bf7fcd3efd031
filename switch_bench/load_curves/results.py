"""loads.json: policies against load."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from switch_bench.load_curves.tables import loads_table
from switch_bench.output import Row, printable, table_text
from switch_bench.storage import Stored, StoredRemark, read_document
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
    remarks: list[StoredRemark] = Field(default_factory=list)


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
    return read_document(path, "loads", _Loads)


def points_of(document: Mapping[str, Any], scenario: str, policy: str) -> list[Row]:
    """One line's rows, by rising load."""
    return [row for row in document["results"] if (row["scenario"], row["policy"]) == (scenario, policy)]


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
