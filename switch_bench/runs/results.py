"""results.json, and what `run` and `evaluate` return."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from baselines import port_load_bound
from baselines.evaluation import AVERAGE
from switch_bench.output import Row, as_csv, describe_scenario, print_json, print_lines, printable, table_text
from switch_bench.runs.tables import leaderboard
from switch_bench.storage import Stored, StoredRemark, provenance, read_document
from switch_env import Scenario
from switch_env.storage import stamp, write_file, write_json

RESULTS = "results.json"


def scores(scenario: Scenario, criterion: str, rows: Sequence[Row]) -> dict[str, Any]:
    """One scenario's results. A recording of traffic is named by its hash; `Scenario.store` keeps it."""
    part: dict[str, Any] = {"scenario": scenario.to_dict(whole=False), "criterion": criterion}
    if criterion == AVERAGE:
        part["lower_bound"] = port_load_bound(scenario)
    return part | {"results": list(rows)}


@dataclass(frozen=True, repr=False)
class Results:
    """What `run` and `evaluate` return. `results["ppo"]` is that policy's row, with the keys of the JSON.

    Attributes:
        rows: one dict for each policy, ready for `pandas.DataFrame`.
        path, report: the folder and the page, where they were written.
    """

    scenario: Scenario
    criterion: str
    rows: Sequence[Row]
    path: Path | None = None
    report: Path | None = None

    def __getitem__(self, policy: str) -> Row:
        return {row["policy"]: row for row in self.rows}[policy]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __repr__(self) -> str:
        document = self.to_dict()
        table = leaderboard(self.rows, document.get("lower_bound"))
        return f"{printable(describe_scenario(document['scenario'], self.criterion))}\n{table_text(table)}"

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        places = {key: str(path) for key, path in (("path", self.path), ("report", self.report)) if path}
        return stamp("results") | scores(self.scenario, self.criterion, self.rows) | places


def write_results(
    folder: Path, scenario: Scenario, criterion: str, rows: Sequence[Row], origin: dict[str, Any] | None = None
) -> None:
    """Store results as JSON and CSV. A row's `path` is relative to the folder, so that the folder can move.

    `origin` is their provenance, if that is not the present one.
    """
    scenario.store(folder)
    write_json(folder / RESULTS, "results", (origin or provenance()) | scores(scenario, criterion, rows))
    write_file(folder / "results.csv", as_csv(rows))


def print_results(results: Results, as_json: bool, **more: Any) -> None:
    """Results on stdout. `more` goes into the JSON alone."""
    if as_json:
        print_json(results.to_dict() | more)
    else:
        print_lines(repr(results))


class _Regret(Stored):
    total: float
    by_region: dict[str, float]


class _Row(Stored):
    policy: str
    cost: float | None
    low: float | None
    high: float | None
    method: str
    gap_percent: float | None
    note: str
    remarks: list[StoredRemark] = Field(default_factory=list)
    path: str | None = None
    regret: _Regret | None = None


class StoredScores(Stored):
    """One scenario's results, as `scores` makes them."""

    scenario: dict[str, Any]
    criterion: str
    results: list[_Row] = Field(min_length=1)


def read_results(path: Path) -> Mapping[str, Any]:
    """A results.json, or a run folder's result.json."""
    return read_document(path, "results", StoredScores)
