"""How far a long solve or exact evaluation has come, for whoever wants to show it."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

Listener = Callable[[str, float], None]  # a stage's name, and the share of it that is done
PROGRESS: ContextVar[Listener | None] = ContextVar("progress", default=None)
BOUNDS: ContextVar["Bounds | None"] = ContextVar("bounds", default=None)


@dataclass
class Bounds:
    """The narrowest interval around the optimal cost that a solve has proved so far."""

    low: float = 0.0
    high: float = math.inf

    def narrow(self, low: float = 0.0, high: float = math.inf) -> None:
        """Take in another interval that holds."""
        self.low = max(self.low, low)
        self.high = min(self.high, high)

    def __str__(self) -> str:
        """Rounded outwards; empty while nothing is known."""
        low = Context(7, ROUND_FLOOR).create_decimal(self.low)
        if self.high < math.inf:
            return f"from {low:f} to {Context(7, ROUND_CEILING).create_decimal(self.high):f}"
        return f"at least {low:f}" if low else ""


@contextmanager
def watching_bounds() -> Iterator[Bounds]:
    """Follow the interval of the one solve in this block. An unbounded long run has none, since it proves nothing."""
    bounds = Bounds()
    token = BOUNDS.set(bounds)
    try:
        yield bounds
    finally:
        BOUNDS.reset(token)


@contextmanager
def reporting_to(listener: Listener, after: float = 1.0) -> Iterator[None]:
    """Have the work in this block report its stages, from `after` seconds on. Reports may come from other threads.

    Each box is a stage, since how many there will be is not known.
    """
    due = time.monotonic() + after

    def when_due(stage: str, share: float) -> None:
        if time.monotonic() >= due:
            listener(stage, share)

    token = PROGRESS.set(when_due)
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
        report_share(f"{math.prod(shape):,} states", math.log(first / error) / math.log(first / target))
