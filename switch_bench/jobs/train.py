"""One agent's training, with a progress bar and its score."""

from pathlib import Path
from typing import Any

import agents
from agents.storage import RESULT, RunSettings
from switch_bench.display import command_line, progress_bars, say, tell
from switch_bench.results import Results, choose_folder, print_results, read_results, tensorboard_command
from switch_env import Scenario


def start_run(
    algorithm: str, scenario: Scenario, seed: int, settings: dict[str, Any], out: Path | None, as_json: bool
) -> None:
    """Create a run folder and train in it."""
    run = RunSettings.of(algorithm, scenario, seed, settings)
    resume_run(run.create(choose_folder(out, f"{scenario.name[:50]}-{algorithm}")), as_json)


def resume_run(folder: Path, as_json: bool) -> None:
    """Train a run folder to its end, and print its score."""
    run = RunSettings.read(folder)
    tell(f"{'Already finished' if (folder / RESULT).exists() else f'Training {run.algorithm}'} in {folder}")
    try:
        with progress_bars() as bars:
            task = bars.add_task(run.algorithm, total=run.recipe.steps)
            agents.resume(folder, on_progress=lambda done, _: bars.update(task, completed=done))
    except KeyboardInterrupt:
        tell(f"Stopped. Go on with: {command_line(['train', '--resume', str(folder)])}")
        raise
    result = read_results(folder / RESULT)
    rows = [result["results"][0] | {"path": str(folder)}]
    print_results(Results(run.scenario, result["criterion"], rows, folder), as_json, training=result["training"])
    (tell if as_json else say)(f"Curves: {tensorboard_command(folder)}")
