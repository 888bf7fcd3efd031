"""Boxes: their size, and the one loop that grows a box until an interval closes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from switch_env.support import SwitchError

Caps = tuple[int, ...]
Result = TypeVar("Result")
TINY = 1e-300  # stands in for 0 as a divisor, or under a logarithm
SMALLEST_SWEEP = 10**4  # states. A smaller box's sweep counts as this much work, so that work limits its sweeps too


class BoxSearch(ABC, Generic[Result]):
    """Larger and larger boxes, until the interval that one of them leaves is narrow enough.

    An interval holds on whichever box it is measured. So `next_caps` decides only how soon the search ends and how
    narrow the interval then is, and a reader who checks the bounds can ignore it.
    """

    def run(self, caps: Caps) -> Result:
        """The result on the last box, starting from the box `caps`. It is still open where a limit ended the search."""
        while True:
            result = self.measure(caps)
            if self.is_closed(result):
                return result
            larger = self.next_caps(result)
            if larger is None:
                return result
            caps = larger
            del result  # its tables make room for those of the next box

    @abstractmethod
    def measure(self, caps: Caps) -> Result:
        """The interval that this box leaves, with whatever shows which of its axes are short."""

    @abstractmethod
    def is_closed(self, result: Result) -> bool:
        """Whether the interval is narrow enough."""

    @abstractmethod
    def next_caps(self, result: Result) -> Caps | None:
        """The box to try next, or None to stop."""


def count_states(caps: Sequence[int]) -> int:
    """The size of a box."""
    return math.prod(cap + 1 for cap in caps)


def sweeps_within(work: float, states: int) -> float:
    """How many sweeps of a box of `states` this many state updates pay for."""
    return work / max(states, SMALLEST_SWEEP)


def format_bytes(size: float) -> str:
    """A size in the unit that suits it."""
    if size >= 2**30:
        return f"{size / 2**30:,.3g} GiB"
    return f"{size / 2**20:.3g} MiB"


def check_fits(caps: Sequence[int], bytes_per_state: int, max_memory: float) -> None:
    """Refuse a box that is too large, before anything is allocated."""
    needed = count_states(caps) * bytes_per_state
    if needed > max_memory:
        raise SwitchError(
            f"Refused: the box with caps {tuple(caps)} needs about {format_bytes(needed)}, over the memory limit of "
            f"{format_bytes(max_memory)}. Raise the limit (--max-memory), or use a smaller box or start state."
        )
