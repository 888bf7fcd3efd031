"""results.json and sweep.json: what the commands store, and what the report reads."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from agents.run_folder import package_versions
from baselines import port_load_bound
from baselines.criteria import AVERAGE
from switch_bench.exports import as_csv
from switch_bench.tables import Row, describe, leaderboard
from switch_bench.terminal import command_line, print_json, print_table, say
from switch_env import Scenario, SwitchError
from switch_env.storage import read_json, stamp, write_file, write_json

RESULTS, SWEEP = "results.json", "sweep.json"


def scores(scenario: Scenario, criterion: str, rows: Sequence[Row], whole: bool = True) -> dict[str, Any]:
    """One scenario's results. Where not `whole`, a recording of traffic is named by its hash."""
    bound = {"lower_bound": port_load_bound(scenario)} if criterion == AVERAGE else {}
    return {"scenario": scenario.to_dict(whole), "criterion": criterion, **bound, "results": list(rows)}


def provenance() -> dict[str, Any]:
    """How the results at hand came about."""
    return {"command": command_line(), "versions": package_versions()}


def write_results(folder: Path, scenario: Scenario, criterion: str, rows: Sequence[Row]) -> None:
    """Store results as JSON and CSV. A row's `path` is relative to the folder, so that the folder can move."""
    write_json(folder / RESULTS, "results", provenance() | scores(scenario, criterion, rows))
    write_file(folder / "results.csv", as_csv(rows))


def print_results(scenario: Scenario, criterion: str, rows: Sequence[Row], as_json: bool, **more: Any) -> None:
    """Results on stdout. `more` goes into the JSON alone."""
    document = scores(scenario, criterion, rows, whole=False)
    if as_json:
        print_json(stamp("results") | document | more)
    else:
        say(describe(document["scenario"], criterion))
        print_table(leaderboard(rows, document.get("lower_bound")))


class _Stored(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False, strict=True)


class _Regret(_Stored):
    total: float
    by_region: dict[str, float]


class _Row(_Stored):
    policy: str
    cost: float | None
    low: float | None
    high: float | None
    method: str
    gap_percent: float | None
    note: str
    path: str | None = None
    regret: _Regret | None = None


class _Scores(_Stored):
    scenario: dict[str, Any]
    criterion: str
    results: list[_Row] = Field(min_length=1)


class _Sweep(_Stored):
    scenarios: list[_Scores]
    summary: list[dict[str, Any]]
    failed: list[dict[str, Any]]


def _checked(path: Path, kind: str, model: type[_Stored]) -> dict[str, Any]:
    document = read_json(path, kind)
    try:
        model.model_validate(document)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise SwitchError(f"{path} is damaged at {place}: {problem['msg']}. Restore it from a copy.") from None
    return document


def read_results(path: Path) -> Mapping[str, Any]:
    """A results.json, or a run folder's result.json."""
    return _checked(path, "results", _Scores)


def read_sweep(path: Path) -> Mapping[str, Any]:
    """A sweep.json."""
    return _checked(path, "sweep", _Sweep)
