"""`switch-bench evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import switch_bench
from switch_bench.commands import flags as f
from switch_bench.commands.flags import ScenarioFlags, with_scenario_flags


@with_scenario_flags
def evaluate(
    flags: ScenarioFlags,
    policies: Annotated[
        list[str],
        Argument(
            metavar="POLICY...", help="A rule (see list), a run's or trial's folder, an SB3 .zip or module:function."
        ),
    ],
    criterion: f.Criterion = "discounted",
    method: Annotated[str, Option(metavar="auto|exact|simulate", help="auto is exact where it can be.")] = "auto",
    slots: f.Slots = None,
    seed: Annotated[int, Option(help="The seed of simulated traffic.")] = 0,
    regret: Annotated[bool, Option("--regret", help="Show in which states each policy loses to the optimum.")] = False,
    any_start: Annotated[
        int | None, Option(metavar="K", help="Also give the worst gap from any start with at most K packets.")
    ] = None,
    long_run: Annotated[
        bool, Option("--long-run", help="Also give the average cost per slot in the long run.")
    ] = False,
    env: Annotated[
        str | None, Option(metavar="MODULE:MAKE", help="A function that returns the env that your agent trained in.")
    ] = None,
    vecnormalize: Annotated[Path | None, Option(metavar="FILE", help="A .zip's saved VecNormalize statistics.")] = None,
    stochastic: Annotated[bool, Option("--stochastic", help="Score a model's sampled actions.")] = False,
    max_memory: f.MaxMemory = "4GiB",
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write the results and a report here.")] = None,
    as_json: f.Json = False,
) -> None:
    """Give each policy's gap: how far its cost is above the optimum, or else above the best rule's."""
    from switch_bench.display import print_regret
    from switch_bench.results import print_results

    scoring = {"criterion": criterion, "method": method, "slots": slots, "seed": seed, "regret": regret}
    scoring |= {"any_start": any_start, "long_run": long_run}
    results = switch_bench.evaluate(
        policies,
        f.scenario_from(flags) if flags else None,
        out=out,
        env=env,
        vecnormalize=vecnormalize,
        deterministic=not stochastic,
        max_memory=f.memory_size(max_memory),
        **scoring,
    )
    print_results(results, as_json)
    if regret and not as_json:
        print_regret(results.rows)
