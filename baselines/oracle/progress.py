"""How far a long solve or exact evaluation has come, for whoever wants to show it."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]  # a stage's name, and the share of it that is done
PROGRESS: ContextVar[Listener | None] = ContextVar("progress", default=None)


@contextmanager
def reporting_to(listener: Listener, after: float = 1.0) -> Iterator[None]:
    """Have the work in this block report its stages, from `after` seconds on. Reports may come from other threads.

    Each box is a stage, since how many there will be is not known.
    """
    due = time.monotonic() + after
    token = PROGRESS.set(lambda stage, share: listener(stage, share) if time.monotonic() >= due else None)
    try:
        yield
    finally:
        PROGRESS.reset(token)


def report_share(stage: str, share: float) -> None:
    """Tell how much of a stage is done."""
    if listener := PROGRESS.get():
        listener(stage, share)


def report(shape: Sequence[int], first: float, error: float, target: float) -> None:
    """Tell of an iteration on a box, whose error falls about geometrically from `first` to `target`."""
    if 0 < target < error <= first < math.inf:
        report_share(f"box of {math.prod(shape):,} states", math.log(first / error) / math.log(first / target))
