"""Rows of results for baselines and trained agents."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import baselines
from agents.storage import RESULT
from baselines.evaluation import DISCOUNTED, EXACT
from baselines.oracle import why_no_oracle
from baselines.scoring import all_columns, standard_rules
from switch_bench.output import oracle_bar, printable
from switch_bench.runs.policies import load_agent
from switch_bench.runs.results import read_results
from switch_env.scenario import Scenario
from switch_env.support import SOLVER_MEMORY

if TYPE_CHECKING:
    from rich.progress import Progress

Scoring = Mapping[str, Any]  # keywords of `baselines.evaluate`


def benchmark_baselines(scenario: Scenario, max_memory: float) -> list[str]:
    """What agents are measured against."""
    if why_no_oracle(scenario, max_memory):
        return list(standard_rules(scenario))
    return ["optimal", *standard_rules(scenario)]


def score(policies: Sequence[Any], scenario: Scenario, scoring: Scoring, bars: "Progress") -> list[dict[str, Any]]:
    """One row for each policy."""
    task = bars.add_task("scoring", total=len(policies), completed=-1)

    def advance(name: str) -> None:
        bars.update(task, description=f"scoring {printable(name)}", advance=1)

    with oracle_bar(bars):
        rows = [result.to_dict() for result in baselines.compare(policies, scenario, advance, **scoring)]
    bars.remove_task(task)
    return rows


def score_rules(scenario: Scenario, scoring: Scoring, bars: "Progress") -> list[dict[str, Any]]:
    """The baselines' rows alone. They serve beside agents' rows only where there is an oracle."""
    return score_runs({}, scenario, scoring, bars)[0]


def score_runs(
    runs: Mapping[str, Path],
    scenario: Scenario,
    scoring: Scoring,
    bars: "Progress",
    known: Sequence[dict[str, Any]] = (),
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The baselines' rows, unless those are `known`, and those of finished run folders under their given names.

    A run's own score serves where it is exact. Otherwise the agent must meet the baselines on the same traffic.
    """
    rows = {}
    again = {}  # the agents to score again
    criterion = scoring.get("criterion", DISCOUNTED)
    memory = scoring.get("max_memory", SOLVER_MEMORY)
    columns = all_columns(scenario, criterion, memory)
    for name, folder in runs.items():
        result = read_results(folder / RESULT)
        own = result["results"][0]
        if own["method"] == EXACT and result["criterion"] == criterion and (not columns or "long_run_cost" in own):
            rows[name] = own | {"policy": name}
        else:
            again[name] = load_agent(folder, name)
    rules = [] if known else benchmark_baselines(scenario, memory)
    fresh = score([*rules, *again.values()], scenario, {**columns, **scoring}, bars)
    rows |= zip(again, fresh[len(rules) :], strict=True)
    return [*known, *fresh[: len(rules)]], [rows[name] for name in runs]
