"""An interval around the optimal cost."""

from typing import NamedTuple

from switch_env.support import Floats


class Bracket(NamedTuple):
    """Bounds on the optimal cost from the start state, and the post-service values `W` that gave them."""

    low: float
    high: float
    pessimistic: Floats  # under the discounted criterion, a lower bound on W* at every state of the box
    optimistic: Floats  # … and an upper bound, once `spread` is added
    spread: float = 0.0


def is_closed(low: float, high: float, tolerance: float) -> bool:
    """Whether an interval's relative width is within `tolerance`."""
    return high - low <= tolerance * low
