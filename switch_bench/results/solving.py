"""A progress bar for the oracle's long computations."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from baselines.oracle import reporting_to

if TYPE_CHECKING:
    from rich.progress import Progress


@contextmanager
def oracle_bar(bars: "Progress") -> Iterator[None]:
    """Show the box that exact methods are working on, once they have taken a second."""
    task = bars.add_task("", total=1, visible=False)
    try:
        with reporting_to(lambda stage, share: bars.update(task, description=stage, completed=share, visible=True)):
            yield
    finally:
        bars.remove_task(task)
