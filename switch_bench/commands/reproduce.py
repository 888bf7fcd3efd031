"""`switch-bench reproduce`."""

from typing import Annotated

from typer import Option

from switch_bench.commands import flags as f


def reproduce(
    out: f.Out = None,
    slots: Annotated[int, Option(help="Slots simulated at load 0.99; lighter loads take fewer.")] = 1_500_000_000,
    seed: Annotated[int, Option(help="The seed of simulated traffic.")] = 0,
    as_json: f.Json = False,
) -> None:
    """Reproduce the paper's figures and table, with its numbers beside ours."""
    from switch_bench.paper import reproduce_paper

    reproduce_paper(out, slots, seed, as_json)
