"""The caps that a policy needs, from the tails of its occupancy. `marginals[i][n]` is the mass at qᵢ = n."""

import math
from collections.abc import Sequence

from baselines.oracle.truncation import Caps
from switch_env.support import Floats

_MAX_GROWTH = 6  # times an axis's room: a flat tail may end anywhere, so it is followed no further
_FAR_OUT = 1000  # packets, or ten times the scale of heavy traffic if that is more
_NEGLIGIBLE = 1e-14  # of the mass


def needed_caps(marginals: Sequence[Floats], start: Sequence[int], truncation_errors: Floats, budget: float) -> Caps:
    """The caps at which no axis has an error above `budget`, if each tail went on falling as it does."""
    caps = []
    for at, level, error in zip(marginals, start, truncation_errors.tolist(), strict=True):
        room = len(at) - 1 - level
        near, far = level + room // 2, level + room - max(room // 8, 1)  # the edge itself distorts
        fall = math.log(max(at[near], 1e-300) / max(at[far], 1e-300)) / max(far - near, 1)
        more = math.log(max(error / max(budget, 1e-300), 1)) / max(fall, 1e-9)
        caps.append(level + min(room + math.ceil(more), _MAX_GROWTH * room))
    return tuple(caps)


def used_caps(marginals: Sequence[Floats]) -> Caps:
    """For each axis, the longest queue that has any mass."""
    return tuple(int((abs(at) > _NEGLIGIBLE * at.sum()).nonzero()[0].max(initial=0)) for at in marginals)


def looks_unstable(marginals: Sequence[Floats], slack: float, guard: int) -> bool:
    """Whether a stationary law has most of its mass near a far cap. `slack` is 1 − load."""
    far = max(_FAR_OUT, 10 / slack, 2 * guard)
    return any(len(at) > far and at[-len(at) // 4 :].sum() > at.sum() / 2 for at in marginals)
