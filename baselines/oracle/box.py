"""A finite box of 2×2 states, `0 ≤ q ≤ caps`, and what arrivals do at its edge."""

import functools
import math
from collections.abc import Callable, Container, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from baselines.oracle import geometric
from baselines.oracle.fixed_point import STRIDE
from baselines.oracle.stencil import Bands, backward, forward, tally
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, SwitchError
from switch_env.traffic import queue_laws

Caps = tuple[int, ...]
_CHUNK = 2**15  # states that a policy sees at once


def why_no_oracle(scenario: Scenario) -> str | None:
    """Why exact methods do not apply to a scenario, or None where they do."""
    if scenario.ports != 2:
        return f"exact methods cover the 2×2 switch, and this one is {scenario.ports}×{scenario.ports}"
    if not scenario.iid:
        kind = "replayed" if scenario.replay else scenario.arrivals
        return f"exact methods need arrivals that are independent across queues and i.i.d., and {kind} arrivals are not"
    return None


def require_oracle(scenario: Scenario, what: str) -> None:
    """Refuse `what` where it would answer for a different model."""
    if reason := why_no_oracle(scenario):
        raise SwitchError(f"{what} is not available here: {reason}. Compare simulated policies instead.")


def count_states(caps: Sequence[int]) -> int:
    """The size of a box."""
    return math.prod(cap + 1 for cap in caps)


def along(axis: int, vector: Floats) -> Floats:
    """A vector shaped to broadcast along one axis of a box."""
    return vector.reshape([-1 if other == axis else 1 for other in range(4)])


class Box:
    """The states up to `caps`, with a scenario's arrivals.

    An arrival law is cut where it leaves out a mean of at most `tail`. Packets past that cut or past a cap *overflow*:
    their mean is kept exactly, from the law's own mean, so that callers can bound their effect.
    """

    port_queues = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]])  # the axes of each port

    def __init__(self, scenario: Scenario, caps: Sequence[int], tail: float) -> None:
        self.scenario = scenario
        self.caps: Caps = tuple(int(cap) for cap in caps)
        self.shape = tuple(cap + 1 for cap in self.caps)
        self.costs, self.rates = np.ravel(scenario.costs), np.ravel(scenario.rates)
        self.pmfs: list[Floats] = []
        self._more: list[float] = []  # for each axis; see `geometric`
        for law, rate, size in zip(queue_laws(scenario.arrivals, 4) or (), self.rates, self.shape, strict=True):
            pmf = law.pmf(np.array(rate))
            self._more.append(geometric.chance_of_more(pmf, rate))
            taps = len(pmf) if self._more[-1] else int((pmf[::-1].cumsum().cumsum() > tail).sum())
            self.pmfs.append(np.array(pmf[: min(max(taps, 2), size)]))

    def _band(self, axis: int, keep: bool) -> Floats:
        pmf, size = self.pmfs[axis], self.shape[axis]
        taps, level = np.arange(len(pmf))[:, None], np.arange(size)
        band = np.where(taps + level < size, pmf[:, None], 0.0)
        if keep:
            band[np.minimum(len(pmf) - 1, size - 1 - level), level] += np.maximum(1 - band.sum(axis=0), 0)
        return band

    @functools.cached_property
    def overflow(self) -> list[Floats]:
        """For each axis, the mean packets that overflow from each queue length after service."""
        kept = [np.arange(len(self.pmfs[axis])) @ self._band(axis, keep=True) for axis in range(4)]
        return [np.maximum(rate - mean, 0) for rate, mean in zip(self.rates, kept, strict=True)]

    @functools.cached_property
    def exit_chance(self) -> list[Floats]:
        """For each axis, the chance of any overflow from each queue length after service."""
        return [np.maximum(1 - self._band(axis, keep=False).sum(axis=0), 0) for axis in range(4)]

    @property
    def stride(self) -> int:
        """The plain sweeps that are worth making between proposals: fewer where long laws make them dear."""
        return STRIDE if max(map(len, self.pmfs)) <= 2 else STRIDE // 3

    def _recursions(self, table: Floats, endless: Sequence[int]) -> dict[int, tuple[Floats, float]]:
        """The axes whose arrivals need no band, each with the arguments of its `geometric` pass."""
        return {
            axis: (table.reshape(math.prod(self.shape[:axis]), self.shape[axis], -1), more)
            for axis, more in enumerate(self._more)
            if more and axis not in endless
        }

    def _bands(self, discount: float, keep: bool, endless: Sequence[int], skipped: Container[int]) -> Bands:
        bands = [
            np.outer([1.0, 0.0], np.ones(size)) if axis in skipped else self._band(axis, keep)
            for axis, size in enumerate(self.shape)
        ]
        for axis in endless:  # one below the cap counts as the cap, so service never brings the queue down
            band, cap = np.pad(bands[axis], ((0, 1), (0, 0))), self.caps[axis]
            for tap in range(min(len(band) - 1, cap)):
                band[tap + 1, cap - 1 - tap] += band[tap, cap - 1 - tap]
                band[tap, cap - 1 - tap] = 0.0
            bands[axis] = band[: cap + 1]
        bands = [np.pad(band, ((0, (2 - len(band)) % 4), (0, 0))) for band in bands]
        n21, n22 = self.shape[2:]
        return Bands(discount * bands[0], bands[1], np.repeat(bands[2], n22, axis=1), np.tile(bands[3], n21), n22)

    def _planar(self, table: Floats) -> Floats:
        return table.reshape(len(table), self.shape[1], -1)

    def _planes(self, count: int) -> Floats:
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
        endless: Sequence[int] = (),
        cross: Floats | None = None,
    ) -> Callable[..., None]:
        """`sweep(count, post=None)`: Bellman backups of `values` in place; see `stencil.backward`.

        `offsets` has one vector per axis. A queue in `endless` never empties once it has reached its cap.
        With `cross`, a policy's chance of cross in each state, they are that policy's backups.
        """
        policy = np.empty((0, 0, 0)) if cross is None else self._planar(cross)
        outer, plane = offsets[0][:, None] + offsets[1], (offsets[2][:, None] + offsets[3]).ravel()
        recursions = self._recursions(values, endless)
        bands = self._bands(discount, True, endless, recursions)
        recent, ring, planes = self._planes(self.shape[1] + 1), self._stack(len(bands.q12)), self._planes(2)

        def sweep(count: int, post: Floats | None = None) -> None:
            kept = recent if post is None else post.reshape(-1, len(plane))
            for run in [1] * count if recursions else [count]:
                for table, more in recursions.values():
                    geometric.pull(table, more)
                backward(self._planar(values), bands, rewards, policy, outer, plane, kept, ring, planes, run)

        return sweep

    def flows(
        self, mass: Floats, cross: Floats, discount: float, keep: bool, endless: Sequence[int] = ()
    ) -> Callable[[int], None]:
        """`sweep(count)`: steps of `mass` toward a policy's occupancy, in place; see `stencil.forward`.

        Mass that overflows stays at the edge where `keep`, and is lost otherwise. A discount of 1 has no source.
        """
        recursions = self._recursions(mass, endless)
        bands, scratch = self._bands(discount, keep, endless, recursions), (self._stack(self.shape[1]), self._planes(2))
        ring = self._planar(np.zeros((len(bands.q11), *self.shape[1:])))
        q11, q12, q21, q22 = np.minimum(self.scenario.start, self.caps).tolist()
        start, source = (q11, q12, q21 * self.shape[3] + q22), float(discount < 1)
        planar, policy = self._planar(mass), self._planar(cross)

        def sweep(count: int) -> None:
            if not recursions:
                return forward(planar, policy, bands, start, source, ring, *scratch, count)
            for _ in range(count):
                forward(planar, policy, bands, start, 0.0, ring, *scratch, 1)
                for table, more in recursions.values():
                    geometric.push(table, more, keep)
                planar[start] += source

        return sweep

    def moves(
        self, groups: NDArray[np.int32], count: int, weights: Floats, cross: Floats
    ) -> tuple[Ints, Floats, list[Floats]]:
        """What a slot does in each of `count` groups of states, whose `weights` sum to 1 in each.

        Returns the sets of queues that can send together, shape (sets, 4); their chances, shape (count, sets); and for
        each axis the law of the arrivals that stay in the box, shape (count, taps).
        """
        taps = max(map(len, self.pmfs))
        served, room = np.zeros((count, 2, 2, 2)), np.zeros((count, 4, taps))
        tally(groups.reshape(self.shape), weights.reshape(self.shape), cross, served, room)
        sets = [(0, a, b, 0) if action else (a, 0, 0, b) for action, a, b in np.ndindex(2, 2, 2)]
        lengths = [np.maximum(cap - np.arange(taps), 0) for cap in self.caps]
        laws = [room[:, axis] @ self._band(axis, keep=True)[:, lengths[axis]].T for axis in range(4)]
        return np.array(sets), served.reshape(count, -1), laws

    def chunks(self) -> Iterator[tuple[slice, Ints]]:
        """Every state, in pieces: a slice of the flattened box, and its states of shape (count, 4)."""
        total = count_states(self.caps)
        for first in range(0, total, _CHUNK):
            piece = slice(first, min(first + _CHUNK, total))
            yield piece, np.stack(np.unravel_index(np.arange(piece.start, piece.stop), self.shape), axis=1)

    def marginals(self, mass: Floats, cross: Floats) -> tuple[list[Floats], list[Floats]]:
        """For each axis, the mass at each queue length, and the part of it where the policy schedules that queue."""
        total, crossing = _sums(mass), _sums(mass * cross)
        return total, [crossing[axis] if axis in (1, 2) else total[axis] - crossing[axis] for axis in range(4)]

    def greedy(self, post: Floats, rewards: Floats) -> Floats:
        """1 where cross is the better action under the post-service values `post`, and 0 elsewhere."""
        down = [np.maximum(np.arange(size) - 1, 0) for size in self.shape]
        earned = [along(axis, rewards[axis] * (np.arange(size) > 0)) for axis, size in enumerate(self.shape)]
        lead = post.take(down[1], axis=1).take(down[2], axis=2) + (earned[1] + earned[2])
        lead -= post.take(down[0], axis=0).take(down[3], axis=3)
        return (lead > earned[0] + earned[3]).astype(np.float64)


def _sums(table: Floats) -> list[Floats]:
    outer, inner = table.sum(axis=(2, 3)), table.sum(axis=(0, 1))
    return [outer.sum(axis=1), outer.sum(axis=0), inner.sum(axis=1), inner.sum(axis=0)]


def after_service(total: Floats, scheduled: Floats) -> Floats:
    """One axis's marginal after service, from the pair that `Box.marginals` gives."""
    after = total.copy()
    after[1:] -= scheduled[1:]
    after[:-1] += scheduled[1:]
    return after


def extended(table: Floats, shape: Sequence[int], mode: str) -> Floats:
    """A table of one box as the start for another: cut, or filled by `numpy.pad`'s "edge" or "constant"."""
    table = table[tuple(map(slice, shape))]
    widths = [(0, new - old) for new, old in zip(shape, table.shape, strict=True)]
    return np.pad(table, widths, "edge") if mode == "edge" else np.pad(table, widths)
