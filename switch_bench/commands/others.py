"""The flags of `reproduce`, `report`, `compile` and `list`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import switch_bench
from switch_bench.commands import flags as f
from switch_bench.output import print_json, print_line


def reproduce(
    out: f.Out = None,
    slots: Annotated[int, Option(help="Slots simulated at load 0.99; lighter loads take fewer.")] = 1_500_000_000,
    seed: Annotated[int, Option(help="The seed of simulated traffic.")] = 0,
    as_json: f.Json = False,
) -> None:
    """Reproduce the paper's figures and table, with its numbers beside ours."""
    from switch_bench.paper import reproduce_paper

    reproduce_paper(out, slots, seed, as_json)


def report(
    folder: Annotated[
        list[Path], Argument(metavar="DIR...", help="A command's output; or several of suite's, to compare.")
    ],
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder for the report.", show_default="DIR")] = None,
    references: f.References = None,
    as_json: f.Json = False,
) -> None:
    """Write report.html, with tables as CSV, Markdown and LaTeX and figures as SVG and PDF."""
    page = switch_bench.report(folder, out, references)
    if as_json:
        print_json({"report": str(page)})
    else:
        print_line(f"Report: {page}")


def compile_all(as_json: f.Json = False) -> None:
    """Compile now what first calls would wait for, as for a container image or a cluster's nodes."""
    from switch_bench.compile_all import compile_all

    compile_all(as_json)


def list_names(as_json: f.Json = False) -> None:
    """List the built-in scenarios, the suites' tasks, the rules and the pretrained agents."""
    from switch_bench import list_names as job

    job.list_names(as_json)
