"""Simulation under a cache of a policy's actions by state. The policy is asked, in batches, only at a miss."""

import numpy as np

from baselines.policy import Policy
from baselines.simulation.cache_table import CacheLookup, Entries, copy_entries, new_table, store
from baselines.simulation.simulator import Simulator, checked_schedules
from switch_env.model import PermutationActions, permutations
from switch_env.support import Ints, SwitchError

MAX_CACHED_PORTS = 4  # beyond this, states hardly ever recur
_FIRST_STATES = 2**10  # the table's room at first
_MOST_STATES = 2**21  # and at most, which takes 48 MiB


class PolicyCache:
    """A policy's answers during one simulation."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._coding = PermutationActions(policy.ports)
        self.table = new_table(_FIRST_STATES)
        self._queried = self._backlogs = 0  # states asked about since the table was cleared, and their packets

    def query(self, states: Ints) -> Entries:
        """Ask about states that the table lacks, and keep the answers. Returns their entries, shape (B,)."""
        self._backlogs += int(states[:, : self._policy.ports**2].sum())
        self._queried += len(states)
        entries = self._ask(states.copy())
        store(self.table, states, entries)
        return entries

    def make_room(self, present: Ints) -> None:
        """Double a full table; or clear it, at its limit or once every `present` backlog is above its states' mean.

        So an unstable policy, which never revisits a state, keeps a small table.
        """
        old = self.table
        room = len(old.keys) // 2
        if old.used[0] < room:
            return
        if room == _MOST_STATES or present.sum(axis=1).min() * self._queried > self._backlogs:
            self.table = new_table(room)
            self._queried = self._backlogs = 0
        else:
            self.table = new_table(2 * room)
            copy_entries(old, self.table)

    def _ask(self, states: Ints) -> Entries:
        policy = self._policy
        if policy.ports > 2:
            schedules = checked_schedules(policy, policy.schedules(states, None), len(states))
            return (1 + self._coding.encode(schedules)).astype(np.float32)
        probs = np.asarray(policy.action_chances(states))
        if probs.shape != (len(states), 2) or not probs.min() >= -1e-6:
            raise SwitchError(
                f"The policy {policy.name!r} must return the probabilities of straight and cross for each state, shape "
                f"{(len(states), 2)}; it returned something else, of shape {probs.shape}."
            )
        return (1 + probs[:, 1]).astype(np.float32)


class BatchedRollout:
    """Runs in rounds: every switch goes on until its next cache miss, and those states make one batch."""

    def __init__(self, simulator: Simulator, cache: PolicyCache) -> None:
        self._simulator = simulator
        self._cache = cache
        count, ports = simulator.state.schedules.shape
        self._all_schedules = permutations(ports)
        self._answers = np.zeros(count, dtype=np.float32)
        self._asked_at = np.full(count, -1)

    def run(self, slots: int) -> None:
        """Advance every switch by `slots`."""
        end = self._simulator.slot + slots
        while self._simulator.slot < end:
            self._advance(min(self._simulator.slot + self._simulator.longest_segment, end))

    def _advance(self, until: int) -> None:
        cache = self._cache
        state = self._simulator.state
        while True:
            self._simulator.advance(until, CacheLookup(cache.table, self._all_schedules, self._answers, self._asked_at))
            (missed,) = (state.clocks < until).nonzero()
            if not len(missed):
                return
            cache.make_room(state.queues)
            self._answers[missed] = cache.query(self._simulator.rows(missed))
            self._asked_at[missed] = state.clocks[missed]
