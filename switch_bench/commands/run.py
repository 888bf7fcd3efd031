"""`switch-bench run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import switch_bench
from switch_bench.commands import flags as f
from switch_bench.commands.flags import ScenarioFlags, with_scenario_flags
from switch_bench.display import print_line, print_status


@with_scenario_flags
def run(
    flags: ScenarioFlags,
    seed: f.Seed = None,
    steps: f.Steps = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="A new folder, or an interrupted run's to finish it.", show_default="under runs/"),
    ] = None,
    algorithms: f.Algorithms = None,
    reward: f.Reward = None,
    overrides: f.Set = None,
    config: f.Config = None,
    criterion: f.Criterion = "discounted",
    slots: f.Slots = None,
    max_memory: f.MaxMemory = "4GiB",
    as_json: f.Json = False,
) -> None:
    """On one scenario: train our DQN and PPO, set them beside the rules and the optimum, and write a report."""
    from switch_bench.folders import tensorboard_command
    from switch_bench.results import print_results

    results = switch_bench.run(
        f.scenario_from(flags),
        algorithms=algorithms,
        seed=seed or 0,
        out=out,
        criterion=criterion,
        slots=slots,
        max_memory=f.memory_size(max_memory),
        settings=f.recipe_overrides(config, overrides, steps=steps, reward=reward),
    )
    print_results(results, as_json)
    for line in (f"Report: {results.report}", f"Curves: {tensorboard_command(results.path or Path())}"):
        (print_status if as_json else print_line)(line)
