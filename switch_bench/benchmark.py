"""`run`: the main job."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agents.storage import RunSettings
from baselines.evaluation import DISCOUNTED
from baselines.oracle import why_no_oracle
from baselines.scoring import compile_kernels, make_request
from switch_bench.reports import write_report
from switch_bench.results import (
    Results,
    by_cost,
    choose_folder,
    recorded,
    score_runs,
    tensorboard_command,
    write_results,
)
from switch_bench.sweeps import chosen_algorithms, train_locally
from switch_bench.terminal import command_line, progress_bars, tell
from switch_env.catalog import DEFAULT, ScenarioLike, get_scenario
from switch_env.support import SOLVER_MEMORY, SwitchError, new_folder, usable_cores


@recorded
def run(
    scenario: ScenarioLike = DEFAULT,
    *,
    algorithms: str | Sequence[str] | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    criterion: str = DISCOUNTED,
    slots: int | None = None,
    max_memory: float = SOLVER_MEMORY,
    settings: Mapping[str, Any] | None = None,
    **overrides: Any,
) -> Results:
    """Train the agents side by side, score them and the baselines, and write the results and the report.

    `settings`, and further keywords such as `steps=100_000`, override the recipes. `out` is a new folder, by default
    under runs/. `criterion`, `slots` and `max_memory` are as in `baselines.evaluate`.
    """
    scenario, settings = get_scenario(scenario), {**(settings or {}), **overrides}
    runs = {name: RunSettings.of(name, scenario, seed, settings) for name in chosen_algorithms(algorithms, scenario)}
    scoring: dict[str, Any] = {"criterion": criterion, "slots": slots, "max_memory": max_memory}
    request = make_request(scenario, **scoring)
    folder = choose_folder(out, scenario.name)
    with progress_bars() as bars:
        if not why_no_oracle(scenario):  # first, so that a refusal costs nothing and both agents' monitors find it
            tell("Solving for the optimum (the first run on a machine also compiles the kernels)")
            request.optimum()
        compile_kernels()  # once here, not in each trial
        new_folder(folder)
        folders = [each.create(folder / name) for name, each in runs.items()]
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
        tell("Scoring the baselines")
        trained = {path.name: path for path in folders if outcomes[path] is None}
        rules, learnt = score_runs(trained, scenario, scoring, bars)
        rows = by_cost([*rules, *(row | {"path": row["policy"]} for row in learnt)])
        write_results(folder, scenario, criterion, rows)
        page = write_report(folder, folder, bars)
    for path, error in outcomes.items():
        if error:
            raise SwitchError(f"Training {path.name} failed: {error} The other results are in {folder}.")
    rows = [{**row, "path": str(folder / row["path"])} if "path" in row else row for row in rows]
    return Results(scenario, criterion, rows, folder, page)
