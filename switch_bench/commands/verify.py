"""`switch-bench verify`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

import switch_bench
from switch_bench.commands import flags as f
from switch_bench.display import print_json, print_line, print_problem


def verify(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="A folder that suite wrote.")], as_json: f.Json = False
) -> None:
    """Check a claimed result from its stored policies, with none of its code. A wrong one gives exit status 1."""
    result = switch_bench.verify(folder)
    if as_json:
        print_json(result)
    else:
        counts = ", ".join(
            f"{count} {status}" for status, count in Counter(row["status"] for row in result["results"]).items()
        )
        verdict = (
            "verified" if result["verified"] else "not verified" if result["problems"] else "verified only in part"
        )
        print_line(f"{result['name']} on suite {result['suite']} is {verdict}. Trials: {counts}.")
        print_line(result["note"])
    for problem in result["problems"]:
        print_problem("Wrong", problem)
    if result["problems"]:
        raise Exit(1)
