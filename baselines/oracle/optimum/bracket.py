"""An interval around the optimal cost."""

from typing import NamedTuple

from baselines.evaluation import Remark
from switch_env.support import Floats


class Bracket(NamedTuple):
    """Bounds on the optimal cost from the start state, and the post-service values `W` that gave them."""

    low: float
    high: float
    pessimistic: Floats  # under the discounted criterion, a lower bound on W* at every state of the box
    optimistic: Floats  # … and an upper bound, once `spread` is added
    spread: float = 0.0
    rounding: float = 0.0  # with buffers, the part of `high − low` that allows for rounding


def is_closed(low: float, high: float, tolerance: float) -> bool:
    """Whether an interval's relative width is within `tolerance`."""
    return high - low <= tolerance * low


def why_open(low: float, rounding: float, tolerance: float, otherwise: str) -> Remark:
    """The remark on a bracket that is not closed: its allowance for `rounding` is the cause, or `otherwise` is."""
    wider = f"It is still wider than {tolerance:g}"
    if rounding > tolerance * low / 2:
        return Remark("rounding", f"{wider}: rounding allows no better. Lower drop_cost or the discount.")
    return Remark("wide", f"{wider}: {otherwise}.")
