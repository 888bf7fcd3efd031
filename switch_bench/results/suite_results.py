"""suite.json, and the reference entrants that ship with the package."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from switch_bench.display import Entry, ranked, suite_leaderboard, table_text, task_table
from switch_bench.results.documents import Stored, read_document
from switch_env.storage import stamp

SUITE_FILE = "suite.json"


class _Trial(Stored):
    task: str
    seed: int
    gap_percent: float
    mark: str | None
    steps: int | None
    over_budget: bool


class _Entry(Stored):
    suite: str
    name: str
    category: str
    steps: int
    score: float | None
    low: float | None
    high: float | None
    worst: float
    worst_task: str
    comparable: bool
    not_comparable_because: list[str]
    results: list[_Trial] = Field(min_length=1)
    command: str
    versions: dict[str, str]


def read_entry(path: Path) -> Entry:
    """A suite.json, or that of a folder."""
    return read_document(path / SUITE_FILE if path.is_dir() else path, "suite", _Entry)


def reference_entries() -> list[Entry]:
    """Ours, each marked with the key `reference`."""
    paths = sorted(Path(__file__).with_name("reference").glob("*.json"))
    return [{**read_entry(path), "reference": True} for path in paths]


@dataclass(frozen=True, repr=False)
class SuiteResults:
    """What `suite` returns. The keys of its JSON are attributes too: `score`, `low`, `high`, `worst`, `results`."""

    _entry: Entry
    path: Path
    report: Path

    def __getattr__(self, key: str) -> Any:
        if key not in vars(self).get("_entry", ()):
            raise AttributeError(f"SuiteResults has no attribute {key!r}")
        return self._entry[key]

    def __repr__(self) -> str:
        board = suite_leaderboard(ranked([self._entry, *reference_entries()]))
        return f"{table_text(task_table(self._entry))}\n\n{table_text(board)}"

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        return stamp("suite") | dict(self._entry) | {"path": str(self.path), "report": str(self.report)}
