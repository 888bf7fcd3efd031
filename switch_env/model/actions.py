"""The two ways in which an action names a schedule."""

import functools
import itertools
import math
from typing import Any

import numpy as np
from gymnasium import spaces

from switch_env.kernels import kernel
from switch_env.model.matching import best_matchings
from switch_env.support import MAX_PERMUTATION_PORTS, Bools, Ints, SwitchError, brief, unknown


@functools.cache
def permutations(ports: int) -> Ints:
    """All N! schedules in lexicographic order, shape (N!, N). For N = 2: straight, then cross."""
    return np.array(list(itertools.permutations(range(ports))), dtype=np.int64)


@functools.cache
def service_masks(ports: int) -> Ints:
    """For each schedule of `permutations`, 1 at the queues that it serves. Shape (N!, N²)."""
    return np.eye(ports, dtype=np.int64)[permutations(ports)].reshape(-1, ports**2)


class PermutationActions:
    """`Discrete(N!)`: an index into `permutations`."""

    kind = "permutation"

    def __init__(self, ports: int) -> None:
        if ports > MAX_PERMUTATION_PORTS:
            raise SwitchError(
                f"Permutation actions go up to {MAX_PERMUTATION_PORTS} ports, not {ports}; use actions='scores'."
            )
        self.ports = ports
        self.space: spaces.Space[Any] = spaces.Discrete(math.factorial(ports))

    def decode(self, actions: Any, count: int) -> tuple[Ints, Ints]:
        """A table of schedules, shape (rows, N), and the row of it that each of `count` actions names."""
        table = permutations(self.ports)
        array = _as_array(actions)
        if array.shape != (count,):
            raise SwitchError(f"The actions have shape {array.shape}; give {count} whole numbers, shape ({count},).")
        if array.dtype.kind not in "iub":
            raise SwitchError(f"The action {brief(array.tolist()[0])} is outside {self.space}; give an integer type.")
        rows = np.ascontiguousarray(array, dtype=np.int64)
        if count and rows.view(np.uint64).max() >= len(table):  # a negative action is huge when unsigned
            bad = array[(rows < 0) | (rows >= len(table))][0]
            raise SwitchError(f"The action {bad} is outside {self.space}; give 0 to {len(table) - 1}.")
        return table, rows

    def encode(self, schedules: Ints) -> Ints:
        """The actions, shape (B,), for whole schedules of shape (B, N)."""
        # Read as numbers in base N, the permutations are in rising order.
        digits = self.ports ** np.arange(self.ports)[::-1]
        return np.searchsorted(permutations(self.ports) @ digits, schedules @ digits).astype(np.int64)


class ScoreActions:
    """`Box(-1, 1, (N²,))`: a score for each queue. The schedule is the matching with the largest total."""

    kind = "scores"

    def __init__(self, ports: int) -> None:
        self.ports = ports
        self.space: spaces.Space[Any] = spaces.Box(-1.0, 1.0, (ports**2,), np.float32)

    def decode(self, actions: Any, count: int) -> tuple[Ints, Ints]:
        """A table of schedules, shape (rows, N), and the row of it that each of `count` actions names."""
        array = _as_array(actions)
        ports = self.ports
        if array.shape not in ((count, ports**2), (count, ports, ports)) or array.dtype.kind not in "iufb":
            raise SwitchError(
                f"The actions have shape {array.shape} and type {array.dtype}; give {ports**2} scores for each of "
                f"{count} switches."
            )
        outside = ~((array >= -1) & (array <= 1))
        if outside.any():
            raise SwitchError(
                f"The score {array[outside][0]} is outside {self.space}; divide the scores by their largest magnitude."
            )
        return best_matchings(array.reshape(count, ports, ports)), np.arange(count)

    def encode(self, schedules: Ints) -> Any:
        """The actions, float32 of shape (B, N²), for whole schedules of shape (B, N)."""
        return np.eye(self.ports, dtype=np.float32)[schedules].reshape(len(schedules), self.ports**2)


Actions = PermutationActions | ScoreActions


def make_actions(kind: str | None, ports: int) -> Actions:
    """The coding called `kind`. By default permutations where they fit, and scores beyond."""
    if kind is None:
        kind = "permutation" if ports <= MAX_PERMUTATION_PORTS else "scores"
    if kind == "permutation":
        return PermutationActions(ports)
    if kind == "scores":
        return ScoreActions(ports)
    raise unknown("kind of actions", kind, ("permutation", "scores"))


def _as_array(actions: Any) -> Any:
    try:
        return np.asarray(actions)
    except ValueError:
        raise SwitchError(f"The actions {brief(actions)} are not an array; give one action per switch.") from None


def maximal_schedules(queues: Ints, ports: int) -> Bools:
    """Shape (B, N!): whether each permutation leaves no non-empty queue with both of its ports unused."""
    out = np.empty((len(queues), math.factorial(ports)), dtype=bool)
    _mark_maximal(queues, permutations(ports), out)
    return out


@kernel
def _mark_maximal(queues: Ints, schedules: Ints, out: Bools) -> None:
    count, ports = schedules.shape
    for index in range(len(queues)):
        for action in range(count):
            state = queues[index]
            schedule = schedules[action]
            wasted = False  # whether a packet waits between an input and an output that are both unused
            for port in range(ports):
                if state[port * ports + schedule[port]] == 0:
                    for other in range(ports):
                        output = schedule[other]
                        wasted |= (state[other * ports + output] == 0) & (state[port * ports + output] > 0)
            out[index, action] = not wasted
