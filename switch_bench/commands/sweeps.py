"""The flags of `sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import switch_bench
from switch_bench.commands import flags as f
from switch_bench.commands.flags import ScenarioFlags, with_scenario_flags
from switch_bench.output import print_with_report


@with_scenario_flags
def sweep(
    flags: ScenarioFlags,
    scenario: f.Scenarios = None,
    algorithms: f.Algorithms = None,
    seeds: f.Seeds = "0,1,2",
    steps: f.Steps = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder, or an earlier sweep's to finish it.")] = None,
    reward: f.Reward = None,
    overrides: f.Set = None,
    config: f.Config = None,
    criterion: f.Criterion = "discounted",
    slots: f.Slots = None,
    max_memory: Annotated[
        str | None,
        Option(
            metavar="SIZE",
            help="The exact solver's limit in each trial. If given, Ray reserves it.",
            show_default="4GiB",
        ),
    ] = None,
    bound: f.Bound = "ports",
    workers: f.Workers = None,
    ray_address: f.RayAddress = None,
    as_json: f.Json = False,
) -> None:
    """Train scenarios × algorithms × seeds. A rerun skips finished trials; a failed one gives exit status 1."""
    names = f.scenario_names(scenario)
    results = switch_bench.sweep(
        [f.scenario_from(flags | {"scenario": name}) for name in names] or f.scenario_from(flags),
        algorithms=algorithms,
        seeds=seeds,
        out=out,
        criterion=criterion,
        slots=slots,
        max_memory=None if max_memory is None else f.memory_size(max_memory),
        bound=bound,
        workers=workers,
        ray_address=ray_address,
        settings=f.recipe_overrides(config, overrides, steps=steps, reward=reward),
    )
    print_with_report(results, as_json)
    if results.failed:
        raise Exit(1)
