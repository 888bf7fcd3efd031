"""The 2×2 box, whose four long axes have kernels of their own."""

import functools
import math
from collections.abc import Callable, Container, Sequence

import numpy as np
from numpy.typing import NDArray

from baselines.oracle.bellman import stencil_2x2 as stencil
from baselines.oracle.bellman.box import Box
from baselines.oracle.bellman.fixed_point import STRIDE
from baselines.oracle.bellman.stencil_2x2 import Bands
from baselines.policy import Policy
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints

_NEGLIGIBLE = 1e-15  # a probability that is lost in rounding beside 1


class Box2x2(Box):
    """A box with the axes q11, q12, q21, q22. Its table of a policy, `cross`, is each state's probability of cross."""

    port_queues = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]])  # the axes of each port

    def __init__(self, scenario: Scenario, caps: Sequence[int], tail: float) -> None:
        super().__init__(scenario, caps, tail)
        self._more = [_geometric_ratio(pmf, rate) for pmf, rate in zip(self._laws, self.rates, strict=True)]
        for axis in np.flatnonzero(self._more):  # a recursion needs no cut
            self.pmfs[axis] = np.array(self._laws[axis][: self.shape[axis]])

    @functools.cached_property
    def exit_probs(self) -> list[Floats]:
        """For each axis, the probability of any overflow from each queue length after service."""
        return [np.maximum(1 - self.band(axis, clip=False).sum(axis=0), 0) for axis in range(4)]

    @property
    def stride(self) -> int:
        """See `Box`: fewer where long arrival laws make a sweep costly."""
        return STRIDE if max(map(len, self.pmfs)) <= 2 else STRIDE // 3

    def _recursions(self, table: Floats, never_empty: Sequence[int]) -> dict[int, tuple[Floats, float]]:
        """The axes whose arrivals need no band, each with the arguments of its geometric pass."""
        return {
            axis: (table.reshape(math.prod(self.shape[:axis]), self.shape[axis], -1), more)
            for axis, more in enumerate(self._more)
            if more and axis not in never_empty
        }

    def _bands(self, discount: float, clip: bool, never_empty: Sequence[int], skipped: Container[int]) -> Bands:
        """The bands as the kernels read them. The `skipped` axes get no arrivals."""
        bands = []
        for axis, size in enumerate(self.shape):
            band = np.ones((1, size)) if axis in skipped else self.band(axis, clip)
            if axis in never_empty:
                band = _never_emptying(band)
            if len(band) == 1:  # the kernels always read two rows
                band = np.pad(band, ((0, 1), (0, 0)))
            bands.append(band)
        n21, n22 = self.shape[2:]
        return Bands(discount * bands[0], bands[1], np.repeat(bands[2], n22, axis=1), np.tile(bands[3], n21), n22)

    def _as_planes(self, table: Floats) -> Floats:
        """A view with the last two axes flattened."""
        return table.reshape(len(table), self.shape[1], -1)

    def _planes(self, count: int) -> Floats:
        """New planes of zeros, shape (count, n21·n22)."""
        return np.zeros((count, self.shape[2] * self.shape[3]))

    def _stack(self, count: int) -> Floats:
        """Planes shaped as a table with one column."""
        return self._planes(count).reshape(count, 1, -1)

    def backups(
        self,
        values: Floats,
        discount: float,
        rewards: Floats,
        offsets: Sequence[Floats],
        *,
        policy: Floats | None = None,
        never_empty: Sequence[int] = (),
    ) -> Callable[..., None]:
        """See `Box`. A queue in `never_empty` never empties once it has reached its cap."""
        cross = None if policy is None else self._as_planes(policy)
        outer_offset = offsets[0][:, None] + offsets[1]
        plane_offset = (offsets[2][:, None] + offsets[3]).ravel()
        recursions = self._recursions(values, never_empty)
        bands = self._bands(discount, True, never_empty, skipped=recursions)
        backward = functools.partial(
            stencil.backward, self._as_planes(values), bands, rewards, cross, outer_offset, plane_offset
        )
        recent = self._planes(self.shape[1] + 1)  # of W
        scratch = self._stack(len(bands.q12)), self._planes(2)

        def sweep(count: int, post_values: Floats | None = None) -> None:
            kept = recent if post_values is None else post_values.reshape(-1, len(plane_offset))
            if not recursions:
                backward(kept, *scratch, count)
                return
            for _ in range(count):
                for table, more in recursions.values():
                    stencil.expect_geometric(table, more)
                backward(kept, *scratch, 1)

        return sweep

    def flows(
        self, mass: Floats, policy: Floats, discount: float, clip: bool, never_empty: Sequence[int] = ()
    ) -> Callable[[int], None]:
        """See `Box`, and `backups` for `never_empty`."""
        recursions = self._recursions(mass, never_empty)
        bands = self._bands(discount, clip, never_empty, skipped=recursions)
        ring = self._as_planes(np.zeros((len(bands.q11), *self.shape[1:])))
        scratch = ring, self._stack(self.shape[1]), self._planes(2)
        q11, q12, q21, q22 = np.minimum(self.scenario.start, self.caps).tolist()
        start = (q11, q12, q21 * self.shape[3] + q22)
        source = 1.0 if discount < 1 else 0.0
        planes, cross = self._as_planes(mass), self._as_planes(policy)

        def sweep(count: int) -> None:
            if not recursions:
                stencil.forward(planes, cross, bands, start, source, *scratch, count)
                return
            for _ in range(count):
                stencil.forward(planes, cross, bands, start, 0.0, *scratch, 1)
                for table, more in recursions.values():
                    stencil.propagate_geometric(table, more, clip)
                planes[start] += source

        return sweep

    def moves(
        self, groups: NDArray[np.int32], count: int, weights: Floats, cross: Floats
    ) -> tuple[Ints, Floats, list[Floats]]:
        """The transitions of each of `count` groups of states, whose `weights` sum to 1 in each.

        Returns the sets of queues that can send together, shape (sets, 4); their probabilities, shape (count, sets);
        and for each axis the law of the arrivals that stay in the box, shape (count, support).
        """
        support = max(map(len, self.pmfs))
        served = np.zeros((count, 2, 2, 2))
        room = np.zeros((count, 4, support))
        stencil.tally(groups.reshape(self.shape), weights.reshape(self.shape), cross, served, room)
        sets = [(0, a, b, 0) if action else (a, 0, 0, b) for action, a, b in np.ndindex(2, 2, 2)]
        lengths = [np.maximum(cap - np.arange(support), 0) for cap in self.caps]
        laws = [room[:, axis] @ self.band(axis, clip=True)[:, lengths[axis]].T for axis in range(4)]
        return np.array(sets), served.reshape(count, -1), laws

    def marginals(self, mass: Floats, cross: Floats) -> tuple[list[Floats], list[Floats]]:
        """For each axis, the mass at each queue length, and the part of it where the policy schedules that queue."""
        total, crossing = _sums(mass), _sums(mass * cross)
        return total, [total[0] - crossing[0], crossing[1], crossing[2], total[3] - crossing[3]]

    def greedy(self, post_values: Floats, rewards: Floats) -> Floats:
        """1 where cross is the better action under the post-service values `post_values`, and 0 elsewhere."""
        down = [np.maximum(np.arange(size) - 1, 0) for size in self.shape]
        sent = [np.minimum(np.arange(size), 1) for size in self.shape]
        earned = np.ix_(*(reward * packets for reward, packets in zip(rewards, sent, strict=True)))
        lead = post_values.take(down[1], axis=1).take(down[2], axis=2) + (earned[1] + earned[2])
        lead -= post_values.take(down[0], axis=0).take(down[3], axis=3)
        return (lead > earned[0] + earned[3]).astype(np.float64)

    def tabulate(self, policy: Policy, max_memory: float = math.inf, known: Floats | None = None) -> Floats:
        """See `Box`. The policy is not asked again about the states of `known`, another box's table."""
        table = np.full(self.shape, np.nan)
        if known is not None:
            table[tuple(map(slice, known.shape))] = known[tuple(map(slice, self.shape))]
        for piece, states in self.chunks():
            values = table.reshape(-1)[piece]
            missing = np.isnan(values)
            if missing.any():
                values[missing] = np.minimum(self.checked_probs(policy, states[missing])[:, 1], 1)
        return table

    def action_probs(self, policy: Floats, piece: slice | Ints) -> Floats:
        """See `Box`."""
        cross = policy.reshape(-1)[piece]
        return np.stack([1 - cross, cross], axis=1)


def _geometric_ratio(pmf: Floats, rate: float) -> float:
    """P(A > k | A ≥ k) for a law that is geometric up to rounding, and 0 for any other."""
    more = float(rate / (1 + rate))
    expected = (1 - more) * more ** np.arange(len(pmf))
    is_geometric = more ** len(pmf) < _NEGLIGIBLE and np.abs(pmf - expected).max() < _NEGLIGIBLE
    return more if is_geometric else 0.0


def _never_emptying(band: Floats) -> Floats:
    """A band whose moves to one below the cap go on to the cap, so that service never brings a full queue down."""
    cap = band.shape[1] - 1
    band = np.pad(band, ((0, 1), (0, 0)))
    for k in range(min(len(band) - 1, cap)):
        band[k + 1, cap - 1 - k] += band[k, cap - 1 - k]
        band[k, cap - 1 - k] = 0.0
    return band[: cap + 1]


def _sums(table: Floats) -> list[Floats]:
    """For each axis, the table summed over the other three."""
    outer, inner = table.sum(axis=(2, 3)), table.sum(axis=(0, 1))
    return [outer.sum(axis=1), outer.sum(axis=0), inner.sum(axis=1), inner.sum(axis=0)]


def post_service_means(total: list[Floats], scheduled: list[Floats], functions: list[Floats]) -> Floats:
    """`|Σ_y d(y) functions[i][yᵢ]|` for each queue i, shape (4,), from the pair that `Box2x2.marginals` gives."""
    means = []
    for before, sent, function in zip(total, scheduled, functions, strict=True):
        after = before.copy()
        after[1:] -= sent[1:]
        after[:-1] += sent[1:]
        means.append(after @ function)
    return np.abs(means)
