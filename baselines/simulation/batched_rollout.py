"""Simulation under a cached policy, which is asked only about the states that the cache lacks, in batches."""

import numpy as np

from baselines.simulation.cache_table import CacheLookup
from baselines.simulation.policy_cache import PolicyCache
from baselines.simulation.simulator import Simulator
from switch_env.model import permutations


class BatchedRollout:
    """Runs in rounds: every switch goes on until its next cache miss, and those states make one batch."""

    def __init__(self, simulator: Simulator, cache: PolicyCache) -> None:
        self._simulator, self._cache = simulator, cache
        count, ports = simulator.state.schedules.shape
        self._all_schedules = permutations(ports)
        self._answers, self._asked_at = np.zeros(count, dtype=np.float32), np.full(count, -1)

    def run(self, slots: int) -> None:
        """Advance every switch by `slots`."""
        end = self._simulator.slot + slots
        while self._simulator.slot < end:
            self._advance(min(self._simulator.slot + self._simulator.longest_segment, end))

    def _advance(self, until: int) -> None:
        cache, state = self._cache, self._simulator.state
        while True:
            self._simulator.advance(until, CacheLookup(cache.table, self._all_schedules, self._answers, self._asked_at))
            (missed,) = (state.clocks < until).nonzero()
            if not len(missed):
                return
            cache.make_room(state.queues)
            self._answers[missed] = cache.query(self._simulator.rows(missed))
            self._asked_at[missed] = state.clocks[missed]
