"""Progress bars, on stderr."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


@contextmanager
def progress_bars() -> Iterator["Progress"]:
    """Bars on stderr, for the time that work goes on. Whatever users' code prints meanwhile goes there too."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal)
    with bars, redirect_stdout(sys.stderr):
        yield bars


@contextmanager
def oracle_bar(bars: "Progress", bounds: object = "") -> Iterator[None]:
    """Show the box that exact methods are working on, and any `bounds` so far, once they have taken a second."""
    from baselines.oracle import reporting_to

    task = bars.add_task("", total=1, visible=False)

    def show(stage: str, share: float) -> None:
        bars.update(task, description=stage + f"; optimum {bounds}" * bool(str(bounds)), completed=share, visible=True)

    try:
        with reporting_to(show):
            yield
    finally:
        bars.remove_task(task)
