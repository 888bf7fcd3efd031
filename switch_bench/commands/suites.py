"""The flags of `suite`, `compare` and `verify`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import switch_bench
from switch_bench.commands import flags as f
from switch_bench.output import print_json, print_line, print_problem, print_table, print_with_report

_ENTRANT = (
    "Your FILE.py with a train(task), or module:function; one of our learners, such as ppo; or a rule, or its file."
)


def suite(
    entrant: Annotated[str, Argument(metavar="ENTRANT", help=_ENTRANT)],
    suite: Annotated[
        str | None, Option(metavar="NAME", help="v1; offline-v1, for logged data; or v0.", show_default="v0")
    ] = None,
    tune: Annotated[bool, Option("--tune", help="Run on the tuning instances, and keep off the test set.")] = False,
    pairs: Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="A keyword for your train.")] = None,
    seeds: Annotated[str | None, Option(metavar="0,1,2", help="Listed, or as 0-4.", show_default="the suite's")] = None,
    tasks: Annotated[str | None, Option(metavar="NAME,…", help="Only these, for a quick try.")] = None,
    steps: Annotated[int | None, Option(help="The budget of each trial.", show_default="the suite's")] = None,
    name: Annotated[str | None, Option(help="What the leaderboard calls it.", show_default="ENTRANT")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder, or an earlier one to finish it.")] = None,
    workers: f.Workers = None,
    ray_address: f.RayAddress = None,
    references: f.References = None,
    no_report: Annotated[bool, Option("--no-report", help="Skip the report, as when tuning.")] = False,
    as_json: f.Json = False,
) -> None:
    """Score an algorithm on a suite's tasks. A rerun skips finished trials; a failed one gives exit status 1."""
    results = switch_bench.suite(
        entrant,
        suite=suite,
        seeds=seeds,
        tune=tune,
        tasks=tasks,
        steps=steps,
        settings=f.keywords(pairs),
        name=name,
        out=out,
        workers=workers,
        ray_address=ray_address,
        references=references,
        report=not no_report,
    )
    print_with_report(results, as_json)
    if any(row["mark"] == "failed" for row in results.results):
        raise Exit(1)


def compare(
    first: Annotated[str, Argument(metavar="A", help="A folder that suite wrote.")],
    second: Annotated[str, Argument(metavar="B", help="Another, or the name of a reference entrant.")],
    as_json: f.Json = False,
) -> None:
    """Tell whether A beats B on a suite: the ratio of their scores, paired by instance, and A's share of wins."""
    from switch_bench.suites.tables import paired_table

    result = switch_bench.compare(first, second)
    if as_json:
        print_json(result)
    else:
        print_table(paired_table([result]))


def verify(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="A folder that suite wrote.")], as_json: f.Json = False
) -> None:
    """Check a claimed result from its stored policies, with none of its code. A wrong one gives exit status 1."""
    result = switch_bench.verify(folder)
    if as_json:
        print_json(result)
    else:
        statuses = Counter(row["status"] for row in result["results"])
        counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
        if result["verified"]:
            verdict = "verified"
        elif result["problems"]:
            verdict = "not verified"
        else:
            verdict = "verified only in part"
        print_line(f"{result['name']} on suite {result['suite']} is {verdict}. Trials: {counts}.")
        print_line(f"Its tables prove a score from {result['proved_low']:.4g}% to {result['proved_high']:.4g}%.")
        print_line(result["note"])
    for problem in result["problems"]:
        print_problem("Wrong", problem)
    if result["problems"]:
        raise Exit(1)
