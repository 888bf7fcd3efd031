"""sweep.json, and what `sweep` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from switch_bench.output import (
    Row,
    table_text,
)
from switch_bench.runs.results import StoredScores
from switch_bench.storage import Stored, read_document
from switch_bench.sweeps.tables import summary_table
from switch_env.storage import stamp

if TYPE_CHECKING:
    pass


SWEEP = "sweep.json"


class _Sweep(Stored):
    scenarios: list[StoredScores]
    summary: list[dict[str, Any]]
    failed: list[dict[str, Any]]


def read_sweep(path: Path) -> Mapping[str, Any]:
    """A sweep.json."""
    return read_document(path, "sweep", _Sweep)


@dataclass(frozen=True, repr=False)
class SweepResults:
    """What `sweep` returns.

    Attributes:
        summary: a row for each algorithm and scenario, with its statistics over seeds.
        rows: every baseline's and trial's row, with its `scenario`'s name.
        failed: each failed trial's `path` and `error`.
    """

    summary: Sequence[Row]
    rows: Sequence[Row]
    failed: Sequence[Row]
    path: Path
    report: Path
    _document: Mapping[str, Any]

    def __repr__(self) -> str:
        return table_text(summary_table(self.summary, self._document["scenarios"]))

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        return stamp("sweep") | dict(self._document) | {"path": str(self.path), "report": str(self.report)}
