"""`switch-bench report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import switch_bench
from switch_bench.commands import flags as f
from switch_bench.display import print_json, print_line


def report(
    folder: Annotated[
        list[Path], Argument(metavar="DIR...", help="A command's output; or several of suite's, to compare.")
    ],
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder for the report.", show_default="DIR")] = None,
    as_json: f.Json = False,
) -> None:
    """Write report.html, with tables as CSV, Markdown and LaTeX and figures as SVG and PDF."""
    page = switch_bench.report(folder, out)
    if as_json:
        print_json({"report": str(page)})
    else:
        print_line(f"Report: {page}")
