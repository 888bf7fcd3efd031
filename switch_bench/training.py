"""`switch-bench train`."""

import shlex
import sys
from pathlib import Path
from typing import Any

import agents
from agents.run_folder import RESULT, RunSettings
from switch_bench.folders import choose_folder
from switch_bench.results import print_results, read_results
from switch_bench.terminal import command_line, progress_bars, say, tell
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
    print_results(run.scenario, result["criterion"], rows, as_json, path=str(folder), training=result["training"])
    (tell if as_json else say)(f"Curves: {tensorboard_command(folder)}")


def tensorboard_command(folder: Path) -> str:
    """How to start this installation's TensorBoard, whether or not its environment is active."""
    program = Path(sys.executable).with_name("tensorboard")
    if program.is_relative_to(Path.cwd()):
        program = program.relative_to(Path.cwd())
    return shlex.join([str(program) if program.exists() else "tensorboard", "--logdir", str(folder)])
