"""The flags of `loads`."""

from typing import Annotated

from typer import Argument, Exit, Option

import switch_bench
from switch_bench.commands import flags as f
from switch_bench.commands.flags import ScenarioFlags, with_scenario_flags
from switch_bench.output import print_with_report


@with_scenario_flags
def loads(
    flags: ScenarioFlags,
    policies: Annotated[
        list[str] | None, Argument(metavar="[POLICY]...", help="As in evaluate. Default: the usual schedulers.")
    ] = None,
    load: Annotated[
        str | None, Option("--loads", "--load", metavar="RHO,…", help="The busiest port's.", show_default="0.3 to 0.95")
    ] = None,
    scenario: f.Scenarios = None,
    pattern: Annotated[str | None, Option("--pattern", "--patterns", metavar="NAME,…", help="One or more.")] = None,
    slots: f.Slots = None,
    seed: Annotated[int, Option(help="The seed of the traffic.")] = 0,
    precision: Annotated[
        str | None, Option(metavar="1%", help="Run each point until its intervals are within ± this.")
    ] = None,
    max_slots: Annotated[int | None, Option(help="A point's limit.", show_default="64 times its first run")] = None,
    out: f.Out = None,
    workers: f.Workers = None,
    ray_address: f.RayAddress = None,
    as_json: f.Json = False,
) -> None:
    """Draw mean delay, 99th percentile and throughput against load. A failed point gives exit status 1."""
    from switch_bench.arguments import listed_names
    from switch_bench.load_curves.loads import USUAL_LOADS

    levels = USUAL_LOADS if load is None else f.numbers("loads", load)
    names = [{"scenario": name} for name in f.scenario_names(scenario)] or [{}]
    patterns = [{"pattern": name} for name in listed_names(pattern)] if pattern else [{}]
    # Read at the highest load, since that settles whether a replay needs Poisson arrivals.
    scenarios = [f.scenario_from(flags | name | each | {"load": max(levels)}) for name in names for each in patterns]
    results = switch_bench.loads(
        policies,
        scenarios,
        levels,
        slots=slots,
        seed=seed,
        precision=None if precision is None else f.share("precision", precision),
        max_slots=max_slots,
        out=out,
        workers=workers,
        ray_address=ray_address,
    )
    print_with_report(results, as_json)
    if results.failed:
        raise Exit(1)
