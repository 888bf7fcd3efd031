"""`switch-bench suite`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import switch_bench
from switch_bench.commands import flags as f
from switch_bench.display import print_with_report


def suite(
    entrant: Annotated[
        str, Argument(metavar="ENTRANT", help="module:function, FILE.py with a train(task), dqn, ppo or a baseline.")
    ],
    seeds: f.Seeds = "0,1,2",
    tasks: Annotated[str | None, Option(metavar="NAME,…", help="Only these, for a quick try.")] = None,
    steps: Annotated[int | None, Option(help="Another budget, for a quick try.", show_default="1,000,000")] = None,
    name: Annotated[str | None, Option(help="What the leaderboard calls it.", show_default="ENTRANT")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder, or an earlier one to finish it.")] = None,
    workers: f.Workers = None,
    ray_address: f.RayAddress = None,
    as_json: f.Json = False,
) -> None:
    """Score an algorithm on the suite's tasks. A rerun skips finished trials; a failed one gives exit status 1."""
    results = switch_bench.suite(
        entrant, seeds=seeds, tasks=tasks, steps=steps, name=name, out=out, workers=workers, ray_address=ray_address
    )
    print_with_report(results, as_json)
    if any(row["mark"] == "failed" for row in results.results):
        raise Exit(1)
