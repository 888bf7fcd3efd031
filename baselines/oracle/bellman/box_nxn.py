"""The box of a switch of any size, swept on all cores."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

from baselines.oracle.bellman import stencil_nxn as stencil
from baselines.oracle.bellman.box import Box
from baselines.oracle.bellman.fixed_point import STRIDE
from baselines.oracle.bellman.policy_table import dense_probs, deterministic, tabulate
from baselines.oracle.bellman.stencil_nxn import Passes, Scratch, Service, SparsePolicy
from baselines.policy import Policy
from switch_env.model import permutations
from switch_env.scenario import Scenario
from switch_env.support import Floats, usable_cores

_BLOCK = 700  # states; with its bands, this fills the first-level cache
_ROWS, _WIDTH = 128, 256  # of a group's strip
_PER_THREAD = 10**5  # states; fewer are swept before another thread has woken
Share = Callable[[int, Callable[[Scratch, int, int], None]], None]  # has threads work on ranges of so many items
ArrivalPass = Callable[[Share, Floats, Floats], None]  # writes a flat table from another, which is lost


class BoxNxN(Box):
    """A box with N² short axes. Its table of a policy is a `SparsePolicy`."""

    is_threaded = True

    def __init__(self, scenario: Scenario, caps: Sequence[int], tail: float) -> None:
        super().__init__(scenario, caps, tail)
        self._schedules = permutations(scenario.ports)
        self._strides = np.array([math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))])
        self._inner = len(self.shape) - 1  # the block's first axis
        while self._inner and math.prod(self.shape[self._inner - 1 :]) <= _BLOCK:
            self._inner -= 1
        self._block, self._line = math.prod(self.shape[self._inner :]), math.prod(self.shape[-scenario.ports :])
        self._groups: list[tuple[int, int]] = []
        for axis in range(self._inner):
            joins = self._groups and math.prod(self.shape[self._groups[-1][0] : axis + 1]) <= _ROWS
            self._groups.append((self._groups.pop()[0] if joins else axis, axis + 1))
        threads = max(min(usable_cores(), self.size // _PER_THREAD), 1)
        self._scratches = [self._new_scratch() for _ in range(threads)]

    @property
    def stride(self) -> int:
        """See `Box`: fewer without buffers, where a whole run takes only a few dozen sweeps."""
        return STRIDE if self.scenario.buffer else STRIDE // 2

    def _new_scratch(self) -> Scratch:
        count, ports = self._schedules.shape
        shifts, waiting = np.zeros(count, dtype=np.int64), np.zeros(ports**2, dtype=np.int64)
        return Scratch(np.zeros((2, self._block)), np.zeros((ports, self._line)), shifts, np.zeros(count), waiting)

    @contextmanager
    def threads(self) -> Iterator[Share]:
        """What shares out a pass among this box's threads."""
        count = len(self._scratches)

        def share(items: int, work: Callable[[Scratch, int, int], None]) -> None:
            parts = [(own, items * i // count, items * (i + 1) // count) for i, own in enumerate(self._scratches)]
            others = [pool.submit(work, *part) for part in parts[1:]]
            work(*parts[0])
            for other in others:
                other.result()

        with ThreadPoolExecutor(count) as pool:
            yield share

    def _passes(self, discount: float, clip: bool, backward: bool) -> Passes:
        """Forward, mass moves up each axis. That is a backward pass over a table with all its axes reversed."""
        support = np.array([max(len(pmf), 2) for pmf in self.pmfs])
        bands = np.zeros((len(self.shape), support.max(), max(self.shape)))
        for axis, size in enumerate(self.shape):
            for k, probs in enumerate(self.band(axis, clip) * (discount if axis == 0 else 1.0)):
                bands[axis, k, : size - k] = probs[: size - k][:: 1 if backward else -1]
        levels = np.indices(self.shape[self._inner :]).reshape(-1, self._block)
        spread = np.array([band[:, own] for band, own in zip(bands[self._inner :], levels, strict=True)])
        return Passes(np.array(self.shape), self._strides, support, bands, np.ascontiguousarray(spread))

    def _service(self, rewards: Floats) -> Service:
        ports = self.scenario.ports
        busy = np.indices(self.shape[-ports:]).reshape(ports, -1) > 0
        served = (np.arange(self._line) - busy * self._strides[-ports:, None]).astype(np.uint32)
        earned = busy * rewards[-ports:, None]
        return Service(np.array(self.shape), self._strides, self._schedules, rewards, served, earned)

    def _offsets(self, vectors: Sequence[Floats]) -> tuple[Floats, Floats]:
        parts = vectors[: self._inner], vectors[self._inner :]
        outer, inner = (functools.reduce(np.add.outer, part, np.zeros(1)).ravel() for part in parts)
        return outer, inner

    def _expect(self, share: Share, out: Floats, table: Floats, passes: Passes, offsets: tuple[Floats, Floats]) -> None:
        """`out ← E table(y + A) + offsets`. The groups take turns between the two arrays, so `table` is lost."""
        source, target = table, out
        for axes in self._groups:
            pitch = int(self._strides[axes[1] - 1])
            width = math.ceil(pitch / math.ceil(pitch / _WIDTH))
            strips = math.prod(self.shape[: axes[0]]) * math.ceil(pitch / width)
            share(strips, functools.partial(stencil.expect_group, target, source, passes, axes, width))
            source, target = target, source
        share(self.size // self._block, functools.partial(stencil.expect_blocks, out, source, passes, offsets))

    def expectation(self, discount: float, offsets: Sequence[Floats]) -> ArrivalPass:
        """The pass from V to W."""
        passes, added = self._passes(discount, True, True), self._offsets(offsets)
        return lambda share, out, table: self._expect(share, out, table, passes, added)

    def propagation(self, discount: float, clip: bool) -> ArrivalPass:
        """The pass from the mass after service, in reversed order, to β times the mass after arrivals."""
        passes, nothing = self._passes(discount, clip, False), self._offsets(self.no_offsets)

        def propagate(share: Share, out: Floats, table: Floats) -> None:
            self._expect(share, out, table, passes, nothing)
            table[:] = out
            out[:] = table[::-1]

        return propagate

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
        expect, service = self.expectation(discount, offsets), self._service(rewards)
        flat, spare = values.reshape(-1), np.empty(self.size)
        step: Any = functools.partial(stencil.choose, flat, spare, service)
        if policy is not None:
            step = functools.partial(stencil.follow, flat, spare, service, policy)

        def sweep(count: int, post_values: Floats | None = None) -> None:
            with self.threads() as share:
                for _ in range(count):
                    expect(share, spare, flat)
                    share(self.size // self._line, step)
            if post_values is not None:
                post_values.reshape(-1)[:] = spare

        return sweep

    def flows(self, mass: Floats, policy: SparsePolicy, discount: float, clip: bool) -> Callable[[int], None]:
        """See `Box`."""
        propagate, service = self.propagation(discount, clip), self._service(self.costs)
        flat, left = mass.reshape(-1), np.empty(self.size)

        def sweep(count: int) -> None:
            with self.threads() as share:
                for _ in range(count):
                    left[:] = 0.0
                    stencil.serve(left, flat, service, policy, self._scratches[0])
                    propagate(share, flat, left)
                    mass[self.scenario.start] += discount < 1

        return sweep

    def greedy(self, post_values: Floats, rewards: Floats) -> SparsePolicy:
        """See `Box`."""
        rows = np.empty(self.size, dtype=np.int32)
        with self.threads() as share:
            work = functools.partial(stencil.best_actions, rows, post_values.reshape(-1), self._service(rewards))
            share(self.size // self._line, work)
        return deterministic(rows, len(self._schedules))

    def tabulate(self, policy: Policy, max_memory: float = math.inf) -> SparsePolicy:
        """See `Box`."""
        return tabulate(policy, self, max_memory)

    def action_probs(self, policy: SparsePolicy, piece: slice) -> Floats:
        """See `Box`."""
        return dense_probs(policy, piece, len(self._schedules))
