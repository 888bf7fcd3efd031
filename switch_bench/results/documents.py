"""results.json and sweep.json: what the commands store, and what the report reads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from baselines import port_load_bound
from baselines.evaluation import AVERAGE
from switch_bench.display import (
    Row,
    as_csv,
    describe_scenario,
    leaderboard,
    print_json,
    print_lines,
    printable,
    table_text,
)
from switch_bench.results.migrations import migrate
from switch_bench.results.origin import provenance
from switch_env import Scenario, SwitchError
from switch_env.storage import read_json, stamp, write_file, write_json

RESULTS, SWEEP = "results.json", "sweep.json"


def scores(scenario: Scenario, criterion: str, rows: Sequence[Row]) -> dict[str, Any]:
    """One scenario's results. A recording of traffic is named by its hash; `Scenario.store` keeps it."""
    bound = {"lower_bound": port_load_bound(scenario)} if criterion == AVERAGE else {}
    return {"scenario": scenario.to_dict(whole=False), "criterion": criterion, **bound, "results": list(rows)}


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


def write_results(folder: Path, scenario: Scenario, criterion: str, rows: Sequence[Row]) -> None:
    """Store results as JSON and CSV. A row's `path` is relative to the folder, so that the folder can move."""
    scenario.store(folder)
    write_json(folder / RESULTS, "results", provenance() | scores(scenario, criterion, rows))
    write_file(folder / "results.csv", as_csv(rows))


def print_results(results: Results, as_json: bool, **more: Any) -> None:
    """Results on stdout. `more` goes into the JSON alone."""
    if as_json:
        print_json(results.to_dict() | more)
    else:
        print_lines(repr(results))


class Stored(BaseModel):
    """What a reader needs of a stored document."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False, strict=True)


class StoredRemark(Stored):
    """A `baselines.evaluation.Remark`."""

    kind: str
    text: str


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


class _Scores(Stored):
    scenario: dict[str, Any]
    criterion: str
    results: list[_Row] = Field(min_length=1)


class _Sweep(Stored):
    scenarios: list[_Scores]
    summary: list[dict[str, Any]]
    failed: list[dict[str, Any]]


def read_document(path: Path, kind: str, model: type[Stored]) -> dict[str, Any]:
    """A stored document that has all that `model` asks for, migrated to today's format."""
    document = read_json(path, kind)
    try:
        model.model_validate(document)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise SwitchError(f"{path} is damaged at {place}: {problem['msg']}. Restore it from a copy.") from None
    return migrate(document, kind)


def read_results(path: Path) -> Mapping[str, Any]:
    """A results.json, or a run folder's result.json."""
    return read_document(path, "results", _Scores)


def read_sweep(path: Path) -> Mapping[str, Any]:
    """A sweep.json."""
    return read_document(path, "sweep", _Sweep)
