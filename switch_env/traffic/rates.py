"""Matrices of rates: phases, which are a Markov chain on K of them, and the switching literature's patterns."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from switch_env.support import MAX_PHASES, MAX_RATE, Floats, Ints, SwitchError, as_matrix, as_numbers, brief, unknown

_ROW_SUM_ERROR = 1e-6  # what rounded probabilities, such as three times 0.3333333, may leave


def checked_transitions(given: Any) -> Floats:
    """`given`, K×K or flat, as a stochastic matrix of shape (K, K) that has one stationary law."""
    array = as_numbers("transitions", given)
    count = math.isqrt(array.size)
    if array.shape not in ((count, count), (count * count,)) or not 1 <= count <= MAX_PHASES:
        raise SwitchError(
            f"transitions is {brief(given)}; give K×K probabilities for up to {MAX_PHASES} phases, where row z has "
            "those of moving from phase z to each phase."
        )
    matrix = array.reshape(count, count) + 0.0  # turns -0.0 into 0.0
    for phase, row in enumerate(matrix):
        if not ((row >= 0).all() and abs(row.sum() - 1) <= _ROW_SUM_ERROR):
            raise SwitchError(
                f"The transitions from phase {phase} are {brief(row.tolist())}; give probabilities that sum to 1."
            )
        if abs(row.sum() - 1) > 1e-14:  # so that a stored matrix is read back to the last bit
            row /= row.sum()
    if not _recurrent(matrix).any():
        raise SwitchError(
            "transitions splits the phases into groups that never reach each other, so they have no one mean rate. "
            "Join the groups, or make a scenario of each."
        )
    return matrix


def checked_phases(given: Any, count: int, highest: float = MAX_RATE, ports: int | None = None) -> Floats:
    """`given` as the rates of `count` phases, shape (K, N, N). Each matrix may be flat, and so may the whole."""
    array = as_numbers("phases", given)
    if array.ndim == 1 and array.size % count == 0:
        array = array.reshape(count, -1)
    if array.ndim < 2 or len(array) != count:
        held = f"{len(array)} matrices" if array.ndim > 1 else f"{array.size} values"
        raise SwitchError(f"phases has {held}, but transitions is {count}×{count}; give {count} N×N matrices of rates.")
    return np.array([as_matrix(f"Phase {phase}", rates, highest, ports) for phase, rates in enumerate(array)])


def stationary_law(transitions: Floats) -> Floats:
    """π with `π P = π`, shape (K,), by the elimination of Grassmann, Taksar and Heyman, which never subtracts."""
    recurrent = _recurrent(transitions)
    chain = transitions[np.ix_(recurrent, recurrent)]
    for last in range(len(chain) - 1, 0, -1):
        chain[:last, last] /= chain[last, :last].sum()
        chain[:last, :last] += np.outer(chain[:last, last], chain[last, :last])
    weights = np.ones(len(chain))
    for phase in range(1, len(chain)):
        weights[phase] = weights[:phase] @ chain[:phase, phase]
    law = np.zeros(len(transitions))
    law[recurrent] = weights / weights.sum()
    return law


def stationary_mean(phases: Floats, transitions: Floats) -> Floats:
    """The long-run mean of the phases' rates, shape (N, N)."""
    return np.sum(stationary_law(transitions)[:, None, None] * phases, axis=0)


def _recurrent(transitions: Floats) -> Any:
    """Which phases can be reached from every phase."""
    reaches = (transitions > 0) | np.eye(len(transitions), dtype=bool)
    for _ in range(len(transitions).bit_length()):
        reaches = reaches @ reaches
    return reaches.all(axis=0)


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
    offsets = (index[None, :] - index[:, None]) % ports
    return load * PATTERNS[pattern](offsets, ports)
