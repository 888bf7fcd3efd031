"""`switch-bench compare`."""

from typing import Annotated

from typer import Argument

import switch_bench
from switch_bench.commands import flags as f
from switch_bench.display import paired_table, print_json, print_table


def compare(
    first: Annotated[str, Argument(metavar="A", help="A folder that suite wrote.")],
    second: Annotated[str, Argument(metavar="B", help="Another, or the name of a reference entrant.")],
    as_json: f.Json = False,
) -> None:
    """Tell whether A beats B on a suite: the ratio of their scores, paired by instance, and A's share of wins."""
    result = switch_bench.compare(first, second)
    if as_json:
        print_json(result)
    else:
        print_table(paired_table([result]))
