"""`evaluate`: score named policies side by side."""

import os
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import baselines
from baselines.adapters import scenario_of
from baselines.scoring import make_request
from switch_bench.output import progress_bars
from switch_bench.runs.policies import find_env, find_policy, trial_policy
from switch_bench.runs.results import Results, write_results
from switch_bench.runs.rows import score
from switch_bench.runs.user_rules import rule_in_file
from switch_bench.storage import records_its_call
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.storage import check_unused, new_folder
from switch_env.support import SwitchError


@records_its_call
def evaluate(
    policies: Any,
    scenario: ScenarioLike | None = None,
    *,
    out: str | Path | None = None,
    env: Any = None,
    vecnormalize: str | Path | None = None,
    deterministic: bool = True,
    **scoring: Any,
) -> Results:
    """Score one policy or a list of them against the optimum, or against the best baseline where there is no oracle.

    Args:
        policies: whatever `baselines.evaluate` takes; or the folder of a run or of a suite's trial,
            "pretrained:ALGO/SCENARIO", an SB3 .zip, "module:callable", or a "FILE.py" with a `weight_rule`.
        scenario: by default the env's or the first trial's, or else costly-cross.
        env: what the users' agents among them trained in, or "module:make" for a function that returns it.
        vecnormalize: the saved statistics of a .zip that trained under VecNormalize.
        out: a new folder for the results and a report.
        scoring: keywords of `baselines.evaluate`.

    Examples:
        >>> import switch_env
        >>> small = switch_env.Scenario([0.3, 0.2, 0.2, 0.3], [1, 4, 3, 2], discount=0.8, buffer=2)
        >>> results = evaluate(["c-mu", "max-weight"], small)
        >>> [row["method"] for row in results]
        ['exact', 'exact']
        >>> results["c-mu"]["gap_percent"] < results["max-weight"]["gap_percent"]
        True
    """
    with redirect_stdout(sys.stderr):
        env = find_env(env)
    given = list(policies) if isinstance(policies, list | tuple) else [policies]
    given = [rule_in_file(policy) or policy for policy in given]
    if scenario is None and env is not None:
        scenario = scenario_of(env)
    elif scenario is None:
        scenario = next((table.scenario for table in map(trial_policy, given) if table), None)
    scenario = get_scenario(scenario)
    if vecnormalize and not any(str(policy).lower().endswith(".zip") for policy in given):
        raise SwitchError("--vecnormalize applies to an SB3 .zip; for anything else, put VecNormalize in the env.")
    request = make_request(scenario, **scoring)
    folder = None if out is None else check_unused(out)
    page = None
    with progress_bars() as bars:
        found = [find_policy(policy, scenario, env, vecnormalize, deterministic) for policy in given]
        rows = score(found, scenario, scoring, bars)
        for row, name, policy in zip(rows, given, found, strict=True):
            if isinstance(name, str | os.PathLike):
                row["policy"] = os.fspath(name)
            if request.regret and "regret" not in row:  # its score took a shorter way
                row["regret"] = baselines.regret(policy, scenario, max_memory=request.max_memory).to_dict()
        if folder:
            from switch_bench.runs.report import write_report

            write_results(new_folder(folder), scenario, request.criterion, rows)
            page = write_report(folder, folder, bars)
    return Results(scenario, request.criterion, rows, folder, page)
