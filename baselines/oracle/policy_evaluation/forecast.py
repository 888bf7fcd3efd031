"""What the tails of a policy's occupancy in one box say about the box that it needs."""

import math
from collections.abc import Sequence

from baselines.oracle.truncation import Caps
from switch_env.support import Floats

_REACH = 6  # times an axis's room: a flat tail may end anywhere, so it is followed no further
_ENDLESS = 1000  # packets, or ten times the scale of heavy traffic if that is more
_NOTHING = 1e-14  # of the mass


def needed_caps(marginals: Sequence[Floats], start: Sequence[int], losses: Floats, budget: float) -> Caps:
    """The caps at which no axis would lose more than `budget`, if each tail went on falling as it does."""
    caps = []
    for at, level, loss in zip(marginals, start, losses.tolist(), strict=True):
        room = len(at) - 1 - level
        near, far = level + room // 2, level + room - max(room // 8, 1)  # the edge itself distorts
        fall = math.log(max(at[near], 1e-300) / max(at[far], 1e-300)) / max(far - near, 1)
        more = math.log(max(loss / max(budget, 1e-300), 1)) / max(fall, 1e-9)
        caps.append(level + min(room + math.ceil(more), _REACH * room))
    return tuple(caps)


def used_caps(marginals: Sequence[Floats]) -> Caps:
    """For each axis, the longest queue that has any mass."""
    return tuple(int((abs(at) > _NOTHING * at.sum()).nonzero()[0].max(initial=0)) for at in marginals)


def piles_up(marginals: Sequence[Floats], slack: float, guard: int) -> bool:
    """Whether a stationary law leans on a cap so far out that the queue seems never to turn back."""
    far = max(_ENDLESS, 10 / slack, 2 * guard)
    return any(len(at) > far and at[-len(at) // 4 :].sum() > at.sum() / 2 for at in marginals)
