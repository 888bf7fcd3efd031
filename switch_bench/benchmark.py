"""`switch-bench run`: the main job."""

from pathlib import Path
from typing import Any

import baselines
from agents.recipes import ALGORITHMS
from agents.run_folder import RunSettings
from baselines.box import why_no_oracle
from baselines.scoring import compile_kernels
from baselines.simulation import usable_cores
from switch_bench.evaluating import Scoring, benchmark_baselines, check_scoring, score
from switch_bench.folders import choose_folder
from switch_bench.local_trials import train_locally
from switch_bench.policies import load_agent
from switch_bench.report import write_report
from switch_bench.results import print_results, write_results
from switch_bench.tables import by_cost
from switch_bench.terminal import command_line, progress_bars, say, tell
from switch_bench.training import tensorboard_command
from switch_env import Scenario, SwitchError
from switch_env.limits import MAX_PERMUTATION_PORTS
from switch_env.storage import new_folder


def chosen_algorithms(given: str | None, scenario: Scenario) -> list[str]:
    """The algorithms of `--algorithms`, or all that can act on a switch of this size."""
    if given is not None:
        return list(dict.fromkeys(name.strip() for name in given.split(",")))
    if scenario.ports > MAX_PERMUTATION_PORTS:
        tell(f"DQN chooses among N! schedules, up to {MAX_PERMUTATION_PORTS} ports: training PPO alone.")
        return ["ppo"]
    return list(ALGORITHMS)


def run_benchmark(
    scenario: Scenario,
    algorithms: str | None,
    seed: int,
    settings: dict[str, Any],
    scoring: Scoring,
    out: Path | None,
    as_json: bool,
) -> None:
    """Score the baselines, train the agents, score them, and write the results and the report."""
    runs = {name: RunSettings.of(name, scenario, seed, settings) for name in chosen_algorithms(algorithms, scenario)}
    check_scoring(scenario, scoring)
    folder = choose_folder(out, scenario.name)
    with progress_bars() as bars:
        if not why_no_oracle(scenario):  # first, so that a refusal costs nothing and both agents' monitors find it
            tell("Solving for the optimum (the first run on a machine also compiles the kernels)")
            baselines.solve(scenario, criterion=scoring["criterion"], max_memory=scoring["max_memory"])
        compile_kernels()  # once here, not in each trial
        new_folder(folder)
        folders = [run.create(folder / name) for name, run in runs.items()]
        tell(f"Training {' and '.join(runs)} in {folder}. Watch with: {tensorboard_command(folder)}")
        tasks = {path: bars.add_task(path.name, total=1) for path in folders}
        try:
            outcomes = dict(
                train_locally(folders, usable_cores(), lambda path, done: bars.update(tasks[path], completed=done))
            )
        except KeyboardInterrupt:
            for path in folders:
                tell(f"Stopped. Go on with: {command_line(['train', '--resume', str(path)])}")
            raise
        trained = [load_agent(path, path.name) for path in folders if outcomes[path] is None]
        tell("Scoring the agents and baselines")
        rows = score([*benchmark_baselines(scenario), *trained], scenario, scoring, bars)
        rows = [dict(row, path=row["policy"]) if row["policy"] in runs else dict(row) for row in by_cost(rows)]
        write_results(folder, scenario, scoring["criterion"], rows)
        report = write_report(folder, folder, bars)
    for path, error in outcomes.items():
        if error:
            raise SwitchError(f"Training {path.name} failed: {error} The other results are in {folder}.")
    rows = [row | {"path": str(folder / row["path"])} if "path" in row else row for row in rows]
    print_results(scenario, scoring["criterion"], rows, as_json, path=str(folder), report=str(report))
    for line in (f"Report: {report}", f"Curves: {tensorboard_command(folder)}"):
        (tell if as_json else say)(line)
