"""The box of a switch of any size, swept on all cores. `stencil_nxn` says what blocks, groups and lines are."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from baselines.oracle.bellman import stencil_nxn as stencil
from baselines.oracle.bellman.box import strides_of
from baselines.oracle.bellman.fixed_point import STRIDE
from baselines.oracle.bellman.policy_table import SparseBox
from baselines.oracle.bellman.stencil_nxn import Group, Passes, Scratch, Service, SparsePolicy
from switch_env.model import permutations
from switch_env.scenario import Scenario
from switch_env.support import Floats, usable_cores

_BLOCK = 700  # states; with its bands, this fills the first-level cache
_ROWS = 128  # of a group's strip, at most
_WIDTH = 256  # of a strip, at most; it then takes 256 kB, which stays in the second-level cache
_PER_THREAD = 10**5  # states; fewer are swept before another thread has woken

Work = Callable[[Scratch, int, int], None]  # `work(scratch, first, last)` does a range of items
Share = Callable[[int, Work], None]  # `share(items, work)` has threads do all the items
# `arrive(share, out, table)` writes one flat array from another, or from itself. Each holds one or more whole tables.
ArrivalPass = Callable[[Share, Floats, Floats], None]


class BoxNxN(SparseBox):
    """A box with N² short axes."""

    def __init__(self, scenario: Scenario, caps: Sequence[int], tail: float) -> None:
        super().__init__(scenario, caps, tail)
        self._schedules = permutations(scenario.ports)
        self._strides = strides_of(self.shape)
        self._inner = len(self.shape) - 1  # the block's first axis
        while self._inner > 0 and math.prod(self.shape[self._inner - 1 :]) <= _BLOCK:
            self._inner -= 1
        self._block = math.prod(self.shape[self._inner :])
        self._line = math.prod(self.shape[-scenario.ports :])
        self._groups = list(self._outer_groups())
        threads = max(min(usable_cores(), self.size // _PER_THREAD), 1)
        self._scratches = [self._new_scratch() for _ in range(threads)]

    @property
    def stride(self) -> int:
        """See `Box`: fewer without buffers, where a whole run takes only a few dozen sweeps."""
        return STRIDE if self.scenario.buffer else STRIDE // 2

    def _outer_groups(self) -> Iterator[Group]:
        """The axes before the block, in groups that are as large as `_ROWS` allows."""
        first = 0
        for last in range(1, self._inner + 1):
            if last == self._inner or math.prod(self.shape[first : last + 1]) > _ROWS:
                pitch = math.prod(self.shape[last:])
                strips = math.ceil(pitch / _WIDTH)
                width = math.ceil(pitch / strips)
                yield Group(first, last, width, math.ceil(pitch / width))
                first = last

    def _new_scratch(self) -> Scratch:
        ports = self.scenario.ports
        return Scratch(
            blocks=np.zeros((2, self._block)),
            best=np.zeros((ports, self._line)),
            shifts=np.zeros(self.schedule_count, dtype=np.int64),
            gains=np.zeros(self.schedule_count),
            waiting=np.zeros(ports**2, dtype=np.int64),
        )

    @contextmanager
    def threads(self) -> Iterator[Share]:
        """Start this box's threads, and give the function that shares out work among them."""
        count = len(self._scratches)
        if count == 1:
            yield lambda items, work: work(self._scratches[0], 0, items)
            return

        def share(items: int, work: Work) -> None:
            parts = [(own, items * i // count, items * (i + 1) // count) for i, own in enumerate(self._scratches)]
            others = [pool.submit(work, *part) for part in parts[1:]]
            work(*parts[0])
            for other in others:
                other.result()

        with ThreadPoolExecutor(count) as pool:
            yield share

    def _passes(self, discount: float, clip: bool, backward: bool) -> Passes:
        """The bands of all axes. The first carries the discount.

        Forward, mass moves up each axis. That is a backward pass over a table with all its axes reversed.
        """
        support = np.array([max(len(pmf), 2) for pmf in self.pmfs])
        bands = np.zeros((len(self.shape), support.max(), max(self.shape)))
        for axis, size in enumerate(self.shape):
            for k, probs in enumerate(self.band(axis, clip)):
                inside = probs[: size - k]
                bands[axis, k, : size - k] = inside if backward else inside[::-1]
        bands[0] *= discount
        levels = np.indices(self.shape[self._inner :]).reshape(-1, self._block)
        spread = np.array([band[:, own] for band, own in zip(bands[self._inner :], levels, strict=True)])
        return Passes(np.array(self.shape), self._strides, support, bands, np.ascontiguousarray(spread))

    def _service(self, rewards: Floats) -> Service:
        ports = self.scenario.ports
        busy = np.indices(self.shape[-ports:]).reshape(ports, -1) > 0
        served = (np.arange(self._line) - busy * self._strides[-ports:, None]).astype(np.uint32)
        earned = busy * rewards[-ports:, None]
        return Service(np.array(self.shape), self._strides, self._schedules, rewards, served, earned)

    def _arrivals(self, passes: Passes, offsets: Sequence[Floats]) -> ArrivalPass:
        """The pass `out(y) ← E table(y + A) + Σᵢ offsets[i][yᵢ]`."""
        summed = _outer_sum(offsets[: self._inner]), _outer_sum(offsets[self._inner :])

        def arrive(share: Share, out: Floats, table: Floats) -> None:
            for group in self._groups:
                spans = len(out) // math.prod(self.shape[group.first :])
                work = functools.partial(stencil.expect_group, out, table, table is out, passes, group)
                share(spans * group.strips, work)
                table = out
            share(len(out) // self._block, functools.partial(stencil.expect_blocks, out, table, passes, summed))

        return arrive

    def expectation(self, discount: float, offsets: Sequence[Floats]) -> ArrivalPass:
        """The pass from V to W."""
        return self._arrivals(self._passes(discount, clip=True, backward=True), offsets)

    def propagation(self, discount: float, clip: bool) -> ArrivalPass:
        """The pass from the mass after service to β times the mass after arrivals, both in reversed order."""
        return self._arrivals(self._passes(discount, clip, backward=False), self.no_offsets)

    def backups(
        self,
        values: Floats,
        discount: float,
        rewards: Floats,
        offsets: Sequence[Floats],
        *,
        policy: SparsePolicy | None = None,
    ) -> Callable[..., None]:
        """See `Box`."""
        expect = self.expectation(discount, offsets)
        service = self._service(rewards)
        flat, after = values.reshape(-1), np.empty(self.size)
        if policy is None:
            step = functools.partial(stencil.choose, flat, after, service)
        else:
            step = functools.partial(stencil.follow, flat, after, service, policy)

        def sweep(count: int, post_values: Floats | None = None) -> None:
            with self.threads() as share:
                for _ in range(count):
                    expect(share, after, flat)
                    share(self.size // self._line, step)
            if post_values is not None:
                post_values.reshape(-1)[:] = after

        return sweep

    def flows(self, mass: Floats, policy: SparsePolicy, discount: float, clip: bool) -> Callable[[int], None]:
        """See `Box`."""
        propagate = self.propagation(discount, clip)
        service = self._service(self.costs)
        flat = mass.reshape(-1)
        backwards = np.empty(self.size)  # the mass after service, in the reversed order that arrivals need

        def sweep(count: int) -> None:
            with self.threads() as share:
                for _ in range(count):
                    backwards[:] = 0.0
                    stencil.serve(backwards, flat, service, policy, self._scratches[0])
                    propagate(share, backwards, backwards)
                    flat[:] = backwards[::-1]
                    if discount < 1:
                        mass[self.start] += 1.0

        return sweep

    def greedy(self, post_values: Floats, rewards: Floats) -> SparsePolicy:
        """See `Box`."""
        actions = np.empty(self.size, dtype=np.int32)
        work = functools.partial(stencil.best_actions, actions, post_values.reshape(-1), self._service(rewards))
        with self.threads() as share:
            share(self.size // self._line, work)
        return self.deterministic(actions)


def _outer_sum(vectors: Sequence[Floats]) -> Floats:
    """The flattened table of `Σᵢ vectors[i][yᵢ]`."""
    return functools.reduce(np.add.outer, vectors, np.zeros(1)).ravel()
