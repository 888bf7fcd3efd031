"""suite.json, and the reference entrants that ship with the package."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from switch_bench.output import table_text
from switch_bench.storage import Stored, completed_entry, read_document
from switch_bench.suites.score import on_trials_of, summary_of
from switch_bench.suites.tables import Entry, ranked, steps_taken, suite_leaderboard, task_table
from switch_env import SUITES, SwitchError
from switch_env.storage import stamp

SUITE_FILE = "suite.json"
REFERENCES = Path(__file__).with_name("reference")  # a folder for each suite, and a suite.json for each entrant


class _Trial(Stored):
    task: str
    seed: int
    gap_percent: float
    mark: str | None
    steps: int | None
    over_budget: bool
    category: Literal["model-free", "known form", "known dynamics"] | None = None
    gap_low: float | None = None
    gap_high: float | None = None

    @model_validator(mode="after")
    def _has_both_ends(self) -> Self:
        if (self.gap_low is None) != (self.gap_high is None):
            raise ValueError("its gap's interval has only one end")
        return self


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
    if not (path.is_file() or (path / SUITE_FILE).is_file()):
        raise SwitchError(f"{path} holds no {SUITE_FILE}. Give the folder of a finished `suite`.")
    entry = read_document(path / SUITE_FILE if path.is_dir() else path, "suite", _Entry)
    if entry["suite"] not in SUITES or not {row["task"] for row in entry["results"]} <= {*SUITES[entry["suite"]].tasks}:
        raise SwitchError(f"{path} is not of this release's suites, {' and '.join(SUITES)}. Upgrade switch-env.")
    return completed_entry(entry, summary_of)


@functools.cache
def reference_entries(suite: str) -> list[Entry]:
    """Ours on a suite, each marked with the key `reference`."""
    paths = sorted((REFERENCES / suite).glob("*.json"))
    return [{**read_entry(path), "reference": True} for path in paths]


def references_beside(entry: Entry) -> list[Entry]:
    """The reference entrants to show beside an entry.

    They are those with its budget, or else the headline one; a rule takes no steps, and is on every board. Where seeds
    have scenarios of their own, each is scored on just the entry's tasks and instances, if it has them all.
    """
    suite = SUITES[entry["suite"]]
    board = entry["steps"] if entry["steps"] in suite.budgets else suite.steps
    found = [each for each in reference_entries(suite.name) if each["steps"] == board or not steps_taken(each)]
    if not suite.has_instances:
        return found
    rescored = [on_trials_of(each, entry) for each in found]
    matched = [each for each in rescored if each]
    return matched or [each for each in found if each["comparable"] and entry["comparable"]]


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
        board = suite_leaderboard(ranked([self._entry, *references_beside(self._entry)]))
        return f"{table_text(task_table(self._entry))}\n\n{table_text(board)}"

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        return stamp("suite") | dict(self._entry) | {"path": str(self.path), "report": str(self.report)}
