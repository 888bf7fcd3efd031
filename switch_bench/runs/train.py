"""`train`: one agent's training, with a progress bar and its score."""

from pathlib import Path
from typing import Any

import agents
from agents.storage import RESULT, RunSettings
from switch_bench.output import print_line, print_status, progress_bars
from switch_bench.runs.results import Results, print_results, read_results
from switch_bench.startup import command_line
from switch_bench.storage import choose_folder, tensorboard_command
from switch_env import Scenario


def train(
    algorithm: str, scenario: Scenario, seed: int, settings: dict[str, Any], out: Path | None, as_json: bool
) -> None:
    """Create a run folder and train in it."""
    run = RunSettings.of(algorithm, scenario, seed, settings)
    resume(run.create(choose_folder(out, f"{scenario.name[:50]}-{algorithm}")), as_json)


def resume(folder: Path, as_json: bool) -> None:
    """Train a run folder to its end, and print its score."""
    run = RunSettings.read(folder)
    if (folder / RESULT).exists():
        print_status(f"Already finished in {folder}")
    else:
        print_status(f"Training {run.algorithm} in {folder}")
    try:
        with progress_bars() as bars:
            task = bars.add_task(run.algorithm, total=run.recipe.steps)
            agents.resume(folder, on_progress=lambda done, _: bars.update(task, completed=done))
    except KeyboardInterrupt:
        print_status(f"Stopped. Go on with: {command_line(['train', '--resume', str(folder)])}")
        raise
    result = read_results(folder / RESULT)
    rows = [result["results"][0] | {"path": str(folder)}]
    print_results(Results(run.scenario, result["criterion"], rows, folder), as_json, training=result["training"])
    say = print_status if as_json else print_line
    say(f"Curves: {tensorboard_command(folder)}")
