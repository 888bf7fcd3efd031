"""`switch-bench evaluate`, and the scoring that `run`, `sweep` and `report` share with it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import baselines
from baselines.box import require_oracle, why_no_oracle
from baselines.criteria import DISCOUNTED
from baselines.registry import standard_rules
from baselines.regret_split import StateRegret
from baselines.scoring import check_settings
from switch_bench.policies import find_policy
from switch_bench.results import print_results, write_results
from switch_bench.tables import regret_table
from switch_bench.terminal import print_table, printable, progress_bars, say
from switch_env import Scenario, SwitchError
from switch_env.storage import check_unused, new_folder

if TYPE_CHECKING:
    from rich.progress import Progress

Scoring = Mapping[str, Any]  # keywords of `baselines.evaluate`


def check_scoring(scenario: Scenario, scoring: Scoring) -> None:
    """Refuse settings that scoring would, before any training."""
    check_settings(
        scenario, scoring["criterion"], scoring.get("method", "auto"), scoring.get("slots"), scoring.get("seed", 0)
    )


def benchmark_baselines(scenario: Scenario) -> list[str]:
    """What agents are measured against."""
    return [*([] if why_no_oracle(scenario) else ["optimal"]), *standard_rules(scenario)]


def score(policies: Sequence[Any], scenario: Scenario, scoring: Scoring, bars: "Progress") -> list[dict[str, Any]]:
    """One row for each policy."""
    task = bars.add_task("scoring", total=len(policies), completed=-1)

    def advance(name: str) -> None:
        bars.update(task, description=f"scoring {printable(name)}", advance=1)

    rows = [result.to_dict() for result in baselines.compare(policies, scenario, advance, **scoring)]
    bars.remove_task(task)
    return rows


def show_evaluations(
    names: list[str], scenario: Scenario, scoring: Scoring, regret: bool, out: Path | None, as_json: bool
) -> None:
    """Score the named policies and print the results."""
    check_scoring(scenario, scoring)
    if regret:
        require_oracle(scenario, "--regret")
        if scoring["criterion"] != DISCOUNTED:
            raise SwitchError("--regret splits the discounted gap; use the discounted criterion.")
    if out:
        check_unused(out)
    with progress_bars() as bars:
        policies = [find_policy(name, scenario) for name in names]
        rows: list[dict[str, Any]] = [
            row | {"policy": name} for row, name in zip(score(policies, scenario, scoring, bars), names, strict=True)
        ]
        if regret:
            for row, policy in bars.track(list(zip(rows, policies, strict=True)), description="splitting regret"):
                row["regret"] = baselines.regret(policy, scenario, max_memory=scoring["max_memory"]).to_dict()
        if out:
            from switch_bench.report import write_report

            write_results(new_folder(out), scenario, scoring["criterion"], rows)
            write_report(out, out, bars)
    print_results(scenario, scoring["criterion"], rows, as_json)
    if regret and not as_json:
        say()
        print_table(regret_table(rows))
        for row in rows:
            say()
            say(f"{row['policy']}, its costliest states:{'' if row['regret']['states'] else ' none'}")
            for state in row["regret"]["states"]:
                say(f"  {StateRegret(**state)}")
