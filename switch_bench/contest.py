"""`evaluate`: score named policies side by side."""

import os
from pathlib import Path
from typing import Any

import baselines
from baselines.scoring import make_request
from switch_bench.results import Results, find_policy, recorded, score, write_results
from switch_bench.terminal import progress_bars
from switch_env.catalog import DEFAULT, ScenarioLike, get_scenario
from switch_env.support import check_unused, new_folder


@recorded
def evaluate(
    policies: Any,
    scenario: ScenarioLike = DEFAULT,
    *,
    out: str | Path | None = None,
    **scoring: Any,
) -> Results:
    """Score one policy or a list of them against the optimum, or against the best baseline where there is no oracle.

    Args:
        policies: whatever `baselines.evaluate` takes; or a run folder, "pretrained:ALGO/SCENARIO", an SB3 .zip or
            "module:callable".
        out: a new folder for the results and a report.
        scoring: keywords of `baselines.evaluate`.
    """
    scenario = get_scenario(scenario)
    given = list(policies) if isinstance(policies, list | tuple) else [policies]
    request = make_request(scenario, **scoring)
    folder, page = None if out is None else check_unused(out), None
    with progress_bars() as bars:
        found = [find_policy(policy, scenario) for policy in given]
        rows = score(found, scenario, scoring, bars)
        for row, name, policy in zip(rows, given, found, strict=True):
            if isinstance(name, str | os.PathLike):
                row["policy"] = os.fspath(name)
            if request.regret and "regret" not in row:  # its score took a shorter way
                row["regret"] = baselines.regret(policy, scenario, max_memory=request.max_memory).to_dict()
        if folder:
            from switch_bench.reports import write_report

            write_results(new_folder(folder), scenario, request.criterion, rows)
            page = write_report(folder, folder, bars)
    return Results(scenario, request.criterion, rows, folder, page)
