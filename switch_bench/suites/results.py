"""suite.json, and the reference entrants that ship with the package."""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from switch_bench.arguments import listed_names
from switch_bench.output import table_text
from switch_bench.storage import Stored, completed_entry, read_document
from switch_bench.suites.score import on_trials_of, summary_of
from switch_bench.suites.tables import Entry, ranked, steps_taken, suite_leaderboard, task_table
from switch_env import SUITES, SwitchError, SwitchWarning
from switch_env.storage import stamp
from switch_env.support import unknown

SUITE_FILE = "suite.json"
REFERENCES = Path(__file__).with_name("reference")  # a folder for each suite, and a suite.json for each entrant
_ALWAYS_SHOWN = "plain PPO"  # the reference that most readers know

References = str | Sequence[str] | None  # names, "all" or "none"; None for a few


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


def reference_names(suite: str, given: References) -> list[str] | None:
    """The names that `--references` stands for. None is the default."""
    if given is None:
        return None
    known = list(dict.fromkeys(entry["name"] for entry in reference_entries(suite)))
    names = listed_names(given)
    if names == ["all"]:
        return known
    if names == ["none"]:
        return []
    for name in names:
        if name not in known:
            raise unknown("reference", name, [*known, "all", "none"])
    return names


def shown_references(entry: Entry, given: References = None) -> list[Entry]:
    """Those named, of `references_beside`. By default: the best learner of each category, the best rule, plain PPO."""
    beside = ranked(references_beside(entry))
    names = reference_names(entry["suite"], given)
    if names is None:
        best: dict[str, str] = {}
        for each in beside:
            best.setdefault(each["category"] if steps_taken(each) else "rule", each["name"])
        names = [*best.values(), _ALWAYS_SHOWN]
    elif given and listed_names(given) != ["all"]:
        for name in sorted(set(names) - {each["name"] for each in beside}):
            message = f"The reference {name} is left out: it has no result on these instances with this budget."
            warnings.warn(message, SwitchWarning, stacklevel=2)
    return [each for each in beside if each["name"] in names]


@dataclass(frozen=True, repr=False)
class SuiteResults:
    """What `suite` returns. The keys of its JSON are attributes too: `score`, `low`, `high`, `worst`, `results`."""

    _entry: Entry
    path: Path
    report: Path | None  # None where it was not asked for
    _references: References = None

    def __getattr__(self, key: str) -> Any:
        if key not in vars(self).get("_entry", ()):
            raise AttributeError(f"SuiteResults has no attribute {key!r}")
        return self._entry[key]

    def __repr__(self) -> str:
        board = suite_leaderboard(ranked([self._entry, *shown_references(self._entry, self._references)]))
        return f"{table_text(task_table(self._entry))}\n\n{table_text(board)}"

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        report = str(self.report) if self.report else None
        return stamp("suite") | dict(self._entry) | {"path": str(self.path), "report": report}
