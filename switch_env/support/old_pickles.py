"""The attributes that objects pickled by earlier releases lack. Each function makes such a state today's.

A class's `__setstate__` calls its function here, and knows nothing else of old releases. An attribute whose class gives
it a default needs no function, which is why a field that is added to `Scenario` or `Task` must have one.
"""

import math
from typing import Any

import numpy as np

Attributes = dict[str, Any]

# Release 0.1.0 knew a rule by its place in this list.
_NUMBERED_RULES = (
    "c-mu",
    "max-weight",
    "c-max-weight",
    "max-size",
    "msmw",
    "msmw-log",
    "lpf",
    "random",
    "pim:K",
    "islip:K",
)


def upgraded_env(state: Attributes) -> Attributes:
    """A scalar or vector env. One that does not say which generator its arrivals follow follows its own."""
    return {"_source": state.get("_np_random")} | state


def upgraded_switches(state: Attributes) -> Attributes:
    """`Switches`. Before buffers, nothing was dropped; before modes, every switch was in the first."""
    count, queues = state["queues"].shape
    first_mode = np.array([0, 0, *range(math.isqrt(queues))], dtype=np.int64)
    missing = {
        "dropped": np.zeros((count, 0), dtype=np.int64),
        "mode": np.tile(first_mode, (count, 1)),
        "connected": np.ones(count, dtype=bool),
    }
    return missing | state


def upgraded_rule(state: Attributes) -> Attributes:
    """A `Rule`, which had a number in place of its spelling."""
    if "code" not in state:
        return state
    return state | {"_rule": _NUMBERED_RULES[state["code"]], "_parameter": state["iterations"]}
