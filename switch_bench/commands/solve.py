"""`switch-bench solve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from switch_bench.commands import flags as f
from switch_bench.commands.flags import ScenarioFlags, with_scenario_flags


@with_scenario_flags
def solve(
    flags: ScenarioFlags,
    criterion: f.Criterion = "discounted",
    caps: Annotated[
        str | None,
        Option(metavar="20,20,20,20", help="The longest queues to solve for. Default: as long as the tolerance needs."),
    ] = None,
    tolerance: Annotated[
        float | None, Option(help="How far apart the bounds may be, relative to the cost.", show_default="1e-5")
    ] = None,
    max_memory: f.MaxMemory = "4GiB",
    cache: Annotated[bool, Option(help="Use and keep solutions on disk.")] = True,
    curves: Annotated[
        bool, Option("--curves", help="Also give the queue lengths at which the best action changes.")
    ] = False,
    figure: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the curves, or the modes' maps, in a new .png, .svg or .pdf.")
    ] = None,
    state: Annotated[
        str | None, Option(metavar="3,0,1,2", help="Also give the best action at these queue lengths, and the values.")
    ] = None,
    mode: Annotated[
        str | None,
        Option(
            metavar="circuit=1,wait=0,phase=1", help="That state's mode. A circuit is an action.", show_default="0s"
        ),
    ] = None,
    epsilon: Annotated[float | None, Option(help="Also give the look-ahead depth that guarantees this error.")] = None,
    as_json: f.Json = False,
) -> None:
    """Compute the least cost that any policy can have, with bounds on its error. For small switches."""
    from switch_bench.jobs import solve as job

    settings = {"criterion": criterion, "tolerance": tolerance, "max_memory": f.memory_size(max_memory), "cache": cache}
    settings["caps"] = None if caps is None else f.numbers("caps", caps)  # type: ignore[assignment]
    queues = None if state is None else f.numbers("state", state)
    parts = None if mode is None else f.settings_in("mode", mode)
    job.solve(f.scenario_from(flags), settings, curves, figure, queues, parts, epsilon, as_json)
