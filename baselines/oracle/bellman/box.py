"""The truncated state space 0 ≤ q ≤ caps: what arrivals do at its edge, and the sweeps that solvers ask of it."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from baselines.oracle.bellman.fixed_point import STRIDE
from baselines.oracle.rewards import mean_arrivals
from baselines.oracle.truncation import Caps
from baselines.policy import Policy
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, SwitchError
from switch_env.traffic import queue_laws

PolicyTable = Any  # a policy's action probabilities in every state of a box, in the form that the box's kernels read
EPSILON = float(np.finfo(np.float64).eps)
_CHUNK = 2**15  # states that a policy sees at once: enough to hide the cost of a call, in a few MB
_SUM_TOLERANCE = 1e-5  # on a policy's probabilities, which may be float32


class Box(ABC):
    """The states up to `caps`, with a scenario's arrivals: `pmfs[i][k] = P(Aᵢ = k)`.

    An arrival law is cut where it leaves out a mean of at most `tail`. Packets past that cut count as overflow too.
    Its mean is kept, so that callers can bound its effect. Tails are summed, never subtracted from 1: a large charge
    for drops would magnify that rounding.
    """

    is_threaded = False  # whether a sweep uses all cores

    def __init__(self, scenario: Scenario, caps: Sequence[int], tail: float) -> None:
        self.scenario = scenario
        self.caps: Caps = tuple(int(cap) for cap in caps)
        self.shape = tuple(cap + 1 for cap in self.caps)
        self.start = scenario.start  # as an index into a table
        self.no_offsets = [np.zeros(size) for size in self.shape]
        self.schedule_count = math.factorial(scenario.ports)
        self.costs = np.ravel(scenario.costs)
        self.rates = mean_arrivals(scenario)
        laws = queue_laws(scenario.arrivals, len(self.caps)) or ()
        self._laws = [law.pmf(np.array(rate)) for law, rate in zip(laws, self.rates, strict=True)]
        self.pmfs: list[Floats] = [_cut(law, tail)[:size] for law, size in zip(self._laws, self.shape, strict=True)]

    @property
    def size(self) -> int:
        """The number of states."""
        return math.prod(self.shape)

    @property
    def phases(self) -> Sequence["Box"]:
        """For each phase, a box whose arrivals are that phase's."""
        return [self]

    def band(self, axis: int, clip: bool) -> Floats:
        """One queue's arrivals as a banded matrix: `band[k, y] = P(y → y + k)`, shape (support, cap + 1).

        What would overflow stays at the cap where `clip`, and is left out otherwise.
        """
        pmf, size = self.pmfs[axis], self.shape[axis]
        k = np.arange(len(pmf))[:, None]
        level = np.arange(size)
        band = np.where(k + level < size, pmf[:, None], 0.0)
        if clip:
            most = self._most_admitted(axis)
            band[most, level] = _tail_sums(self._laws[axis])[most]
        return band

    def _most_admitted(self, axis: int) -> Ints:
        """The most arrivals that a queue takes in at each post-service length."""
        return np.minimum(len(self.pmfs[axis]) - 1, np.arange(self.caps[axis], -1, -1))

    @functools.cached_property
    def overflow(self) -> list[Floats]:
        """For each queue, its mean overflow in a slot from each post-service length y, shape (cap + 1,)."""
        # E (A − m)⁺ is the sum of P(A ≥ k) over k > m.
        return [_tail_sums(_tail_sums(law))[self._most_admitted(axis) + 1] for axis, law in enumerate(self._laws)]

    def discounted_overflow(self, discount: float) -> list[Floats]:
        """`overflow`, discounted to the first slot in which it could be served: after all that wait ahead of it."""
        ahead = (np.arange(cap + 1) + self._most_admitted(axis) for axis, cap in enumerate(self.caps))
        return [discount ** (1 + count) * overflow for count, overflow in zip(ahead, self.overflow, strict=True)]

    @property
    def rounding(self) -> float:
        """A bound on the rounding of one backup, relative to the largest value that it reads or adds."""
        return EPSILON * sum(len(pmf) + 2 for pmf in self.pmfs)

    @property
    def stride(self) -> int:
        """The plain sweeps between two steps of Anderson acceleration."""
        return STRIDE

    def chunks(self) -> Iterator[tuple[slice, Ints]]:
        """Every state, in pieces: a slice of the flattened box, and its states of shape (count, D)."""
        for first in range(0, self.size, _CHUNK):
            piece = slice(first, min(first + _CHUNK, self.size))
            yield piece, self.states(np.arange(piece.start, piece.stop))

    def states(self, places: Ints) -> Ints:
        """The state rows, shape (count, D), at these places of the flattened box."""
        return np.stack(np.unravel_index(places, self.shape), axis=1)

    def places(self, states: Ints) -> Ints:
        """The inverse of `states`."""
        return np.asarray(np.ravel_multi_index(tuple(states.T), self.shape))

    @abstractmethod
    def backups(
        self, values: Floats, discount: float, rewards: Floats, offsets: Sequence[Floats], *, policy: PolicyTable = None
    ) -> Callable[..., None]:
        """Bellman backups: `sweep(count, post_values=None)` sets `V(q) ← max_s r(q, s) + W(y)` in place, `count` times.

        `W(y) = β E V(min(y + A, caps)) + Σᵢ offsets[i][yᵢ]`, and `post_values` receives the last W. Queue i earns
        `rewards[i]` for a packet. With a `policy`, its mean over s takes the place of the maximum.
        """

    @abstractmethod
    def flows(self, mass: Floats, policy: PolicyTable, discount: float, clip: bool) -> Callable[[int], None]:
        """Forward steps: `sweep(count)` sets `d ← e_start + β Pᵀ d` in place, where P is the policy's chain.

        Mass that overflows stays at the cap where `clip`, and is lost otherwise. With β = 1 there is no e_start.
        """

    @abstractmethod
    def greedy(self, post_values: Floats, rewards: Floats) -> PolicyTable:
        """The policy `argmax_s r(q, s) + W(y)`."""

    @abstractmethod
    def tabulate(self, policy: Policy, max_memory: float = math.inf) -> PolicyTable:
        """Ask a policy about every state. `max_memory` limits what the table takes beyond 8 bytes a state."""

    @abstractmethod
    def action_probs(self, policy: PolicyTable, piece: slice | Ints) -> Floats:
        """The probability of each schedule in a piece from `chunks` or at some `places`, shape (count, N!)."""

    def checked_probs(self, policy: Policy, states: Ints) -> Floats:
        """A policy's `action_chances` at these states, shape (count, N!), if they are probabilities."""
        probs = np.asarray(policy.action_chances(states))
        shape = (len(states), math.factorial(policy.ports))
        if probs.shape != shape or not (probs >= 0).all() or abs(probs @ np.ones(shape[1]) - 1).max() > _SUM_TOLERANCE:
            raise SwitchError(
                f"The policy {policy.name!r} must return {'two' if shape[1] == 2 else shape[1]} probabilities that "
                f"sum to 1 for each state, shape {shape}; it returned something else, of shape {probs.shape}."
            )
        return probs


def strides_of(shape: Sequence[int]) -> Ints:
    """How far one step along each axis moves in a flattened table."""
    return np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))], dtype=np.int64)


def _cut(pmf: Floats, tail: float) -> Floats:
    """A copy of the first terms of a law: at least two, and enough to leave out a mean of at most `tail`."""
    left_out = pmf[::-1].cumsum().cumsum()  # E (A − m)⁺, from the largest m down
    return np.array(pmf[: max(int((left_out > tail).sum()), 2)])


def _tail_sums(terms: Floats) -> Floats:
    """`Σ terms[k:]` for each k, and a last 0."""
    return np.append(terms[::-1].cumsum()[::-1], 0.0)


def extended(table: Floats, shape: Sequence[int], mode: str) -> Floats:
    """A table of one box as the start for another: cut, or filled by `numpy.pad`'s "edge" or "constant"."""
    table = table[tuple(map(slice, shape))]
    widths = [(0, new - old) for new, old in zip(shape, table.shape, strict=True)]
    return np.pad(table, widths, "edge") if mode == "edge" else np.pad(table, widths)
