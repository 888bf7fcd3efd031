"""The synthetic traffic patterns of the switching literature."""

from collections.abc import Callable

import numpy as np

from switch_env.support import Floats, Ints, unknown

# The share of a port's load at offset k = (j − i) mod n.
PATTERNS: dict[str, Callable[[Ints, int], Floats]] = {
    "uniform": lambda k, n: np.full(k.shape, 1 / n),
    "diagonal": lambda k, n: np.select([k == 0, k == 1], [2 / 3, 1 / 3]),
    "log-diagonal": lambda k, n: 2.0 ** (n - 1 - k) / (2.0**n - 1),
    "quasi-diagonal": lambda k, n: np.where(k == 0, 1 / 2, 1 / (2 * (n - 1))),
}


def pattern_rates(pattern: str, ports: int, load: float) -> Floats:
    """Rates, shape (N, N), whose busiest port has this `load`."""
    if not isinstance(pattern, str) or pattern not in (*PATTERNS, "corner"):
        raise unknown("pattern", pattern, [*PATTERNS, "corner"])
    index = np.arange(ports)
    if pattern == "corner":  # one hot queue, the last
        return load * np.where(np.outer(index, index) == (ports - 1) ** 2, 2 / 3, 1 / (3 * (ports - 1)))
    return load * PATTERNS[pattern]((index[None, :] - index[:, None]) % ports, ports)
