"""The four regions of the 2×2 switch's states, and the actions that the paper proves optimal in three of them."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.oracle.coverage import require_structure
from baselines.policy import TIE
from switch_env.model import permutations
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, as_states

REGIONS = ("trivial", "interior", "critical-c-mu", "critical-switching")
"""The paper's regions of the 2×2 switch's states, which `region` tells apart."""
BUFFER_REGIONS = ("no-queue-full", "a-queue-full")
TRIVIAL, INTERIOR, CRITICAL_C_MU, SWITCHING = range(4)
QUEUE_NAMES = ("q11", "q12", "q21", "q22")
ACTION_NAMES = ("straight", "cross")
PAIRS = ((0, 3), (1, 2))  # the queues that each action serves
SERVICE = np.array([[1, 0, 0, 1], [0, 1, 1, 0]])


class Structure:
    """A state's region and proven action depend only on the costs and on which queues are empty."""

    def __init__(self, scenario: Scenario) -> None:
        require_structure(scenario, "A state's region")
        costs = np.ravel(scenario.costs)
        cases = [_classify(np.array(busy), costs) for busy in itertools.product((0, 1), repeat=4)]
        self._regions = np.array([region for region, _ in cases])
        self._cross = np.array([cross for _, cross in cases])

    def regions(self, queues: Ints) -> Ints:
        """Indices into `REGIONS`, shape (B,), for states of shape (B, 4)."""
        return self._regions[_pattern(queues)]

    def proven_cross(self, queues: Ints) -> Floats:
        """The probability of cross, shape (B,): 0 or 1, a half where both are optimal, and NaN on a switching state."""
        return self._cross[_pattern(queues)]


def _pattern(queues: Ints) -> Ints:
    return (queues > 0) @ np.array([8, 4, 2, 1])


def _classify(busy: Ints, costs: Floats) -> tuple[int, float]:
    """The region and the proven probability of cross, where `busy` is 1 for each queue that is not empty."""
    slack = TIE * costs.sum()
    covers = [not busy[list(PAIRS[1 - action])].any() for action in (0, 1)]  # each serves every busy queue
    if any(covers):  # Theorem 3.2
        return TRIVIAL, covers[1] / sum(covers)
    earns = SERVICE @ (costs * busy)
    best = earns >= (SERVICE @ costs).max() - slack
    if best.any():  # Theorem 3.5
        return INTERIOR, best[1] / best.sum()
    if busy.sum() == 3:  # Theorem 3.7; the pair with the empty queue is the dearer one, or this would be interior
        busy_pair = int(busy[list(PAIRS[1])].all())
        if earns[1 - busy_pair] <= earns[busy_pair] + slack:
            return CRITICAL_C_MU, float(busy_pair)
    return SWITCHING, np.nan


def region(queues: Any, scenario: Scenario) -> Any:
    """The region of one 2×2 state, as a name from `REGIONS`; or an array of names for a batch of shape (B, 4).

    >>> from switch_env import get_scenario
    >>> region([3, 0, 0, 1], get_scenario("costly-cross"))  # straight serves every busy queue
    'trivial'
    >>> region([3, 1, 0, 0], get_scenario("costly-cross"))  # the lengths decide
    'critical-switching'
    """
    states, single = as_states(queues, 2, "queues")
    names = np.array(REGIONS)[Structure(scenario).regions(states)]
    return str(names[0]) if single else names


def regions_of(scenario: Scenario) -> tuple[tuple[str, ...], Callable[[Ints], Ints]]:
    """What regret is split by: the regions' names, and what gives their indices for a batch of states."""
    buffer = scenario.buffer
    if not buffer:
        return REGIONS, Structure(scenario).regions

    def has_full_queue(states: Ints) -> Ints:
        is_full = states[:, : len(buffer)] >= buffer
        return np.asarray(is_full.any(axis=1), dtype=np.int64)

    return BUFFER_REGIONS, has_full_queue


def action_name(ports: int, action: int) -> str:
    """A schedule in words."""
    if ports == 2:
        return ACTION_NAMES[action]
    outputs = permutations(ports)[action].tolist()
    return " ".join(f"{port + 1}→{output + 1}" for port, output in enumerate(outputs))
