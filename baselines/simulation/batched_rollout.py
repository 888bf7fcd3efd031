"""Simulators that share a cache. They run on several cores, but the policy is asked on the caller's thread."""

from concurrent.futures import Executor

import numpy as np

from baselines.simulation.cache_table import CacheLookup
from baselines.simulation.policy_cache import PolicyCache
from baselines.simulation.simulator import Simulator
from switch_env.model import permutations

_MIN_THREAD_SLOTS = 20_000  # slots in a round; fewer are over before another thread has woken


class BatchedRollout:
    """Runs in rounds: every switch goes on until it meets a new state, and those states make one batch."""

    def __init__(self, simulators: list[Simulator], cache: PolicyCache, pool: Executor) -> None:
        self._simulators, self._cache, self._pool = simulators, cache, pool
        edges = np.cumsum([len(each.state.clocks) for each in simulators])
        self._answers, self._asked_at = np.zeros(edges[-1], dtype=np.float32), np.full(edges[-1], -1)
        shares = zip(np.split(self._answers, edges[:-1]), np.split(self._asked_at, edges[:-1]), strict=True)
        self._lookups = [CacheLookup(cache.table, permutations(cache.ports), *share) for share in shares]
        self._slots_run, self._slots_per_round = 0, 0.0  # over all switches: so far, and in a recent round

    def run(self, slots: int) -> None:
        """Advance every switch by `slots`."""
        first = self._simulators[0]
        end = first.slot + slots
        while first.slot < end:
            until = min(first.slot + first.longest_segment, end)
            while not self._round(until):
                pass

    def _round(self, until: int) -> bool:
        """Whether all switches have reached `until`."""
        own, others = list(zip(self._simulators, self._lookups, strict=True)), []
        if self._slots_per_round > _MIN_THREAD_SLOTS:
            own, others = own[:1], [self._pool.submit(each.advance, until, lookup) for each, lookup in own[1:]]
        for each, lookup in own:
            each.advance(until, lookup)
        for other in others:
            other.result()
        clocks = np.concatenate([each.state.clocks for each in self._simulators])
        before, self._slots_run = self._slots_run, int(clocks.sum())
        self._slots_per_round += (self._slots_run - before - self._slots_per_round) / 4
        (waiting,) = (clocks < until).nonzero()
        if len(waiting):
            queues = np.concatenate([each.state.queues for each in self._simulators])
            if self._cache.is_full():
                self._cache.make_room(queues)
            self._answers[waiting], self._asked_at[waiting] = self._cache.query(queues[waiting]), clocks[waiting]
        return not len(waiting)
