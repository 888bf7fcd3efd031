"""A cache of a stationary policy's actions by state: what to ask the policy at a miss, and when to evict."""

from typing import Any

import numpy as np

from baselines.policy import Policy
from baselines.simulation.cache_table import SIDE_BITS, Entries, clear, new_table, store
from baselines.simulation.simulator import checked_schedules
from switch_env.model import PermutationActions
from switch_env.support import Ints, SwitchError

MAX_CACHED_PORTS = 4  # beyond this, states hardly ever recur
_TILE = np.indices((2**SIDE_BITS,) * 4).reshape(4, -1).T  # a tile's states, from its corner
_MOST_TILES, _MOST_STATES = 2**16, 2**18  # 66 MiB at 2×2, and 9 MiB beyond
_FIRST_ROOM = 2**10
_TILES_AT_ONCE = 2**6
_CALL = 2**8  # what a call costs besides its states, in states, where they are answered in bulk


class PolicyCache:
    """A policy's answers during one simulation, of `replications` switches for `slots` each.

    Args:
        above: the backlog beyond which a guard decides, so that the policy is not asked.
        buffer: the lengths beyond which there are no states to ask about.
    """

    def __init__(
        self, policy: Policy, replications: int, slots: int, above: int | None, buffer: tuple[int, ...] | None = None
    ) -> None:
        self._buffer = buffer
        self._policy, self._above, self._coding = policy, above, PermutationActions(policy.ports)
        self.ports = policy.ports
        self.table = new_table(self.ports, _MOST_TILES if self.ports == 2 else _MOST_STATES)
        # Without a cache it would be called once a slot. Whole tiles may take up to half of that work.
        work = slots * (replications + _CALL * policy.answers_in_bulk)
        self._spare_tiles = work // (2 * len(_TILE)) if policy.ports == 2 else 0
        self._room, self._backlogs, self._queried = _FIRST_ROOM, 0, 0

    def query(self, states: Ints) -> Entries:
        """Ask about states that the table lacks, and keep the answers. Returns their entries, shape (B,)."""
        self._backlogs, self._queried = self._backlogs + int(states.sum()), self._queried + len(states)
        if self._spare_tiles > 0:
            corners = states >> SIDE_BITS << SIDE_BITS
            distinct: dict[tuple[int, ...], int] = {}
            rows = [distinct.setdefault(corner, len(distinct)) for corner in map(tuple, corners.tolist())]
            if len(distinct) <= min(self._spare_tiles, _TILES_AT_ONCE):
                cells = np.ravel_multi_index(tuple((states - corners).T), (2**SIDE_BITS,) * 4)
                return self._query_tiles(np.array(list(distinct)))[rows, cells]
        entries = self._ask(states.copy())
        store(self.table, self.ports, states, entries[:, None])
        return entries

    def is_full(self) -> bool:
        """Whether `make_room` is due."""
        return bool(self.table.used[0] + 1 >= self._room)

    def make_room(self, present: Ints) -> None:
        """Grow the table; or clear it, at its limit or once every `present` backlog is above the cached states' mean.

        So an unstable policy, which never revisits a state, keeps a small table.
        """
        left_behind = present.sum(axis=1).min() * self._queried > self._backlogs
        if left_behind or self._room == len(self.table.entries):
            clear(self.table)
            self._backlogs = self._queried = 0
        else:
            self._room *= 2

    def _query_tiles(self, corners: Ints) -> Entries:
        self._spare_tiles -= len(corners)
        states = (corners[:, None] + _TILE).reshape(-1, 4)
        entries = np.zeros(len(states), dtype=np.float32)
        wanted: Any = np.s_[:]
        if self._buffer:
            wanted = (states <= self._buffer).all(axis=1) & (self._above is None or states.sum(axis=1) <= self._above)
        elif self._above is not None and corners.sum(axis=1).max() + _TILE[-1].sum() > self._above:
            wanted = states.sum(axis=1) <= self._above
        entries[wanted] = self._ask(states[wanted])
        store(self.table, 2, corners, entries.reshape(len(corners), -1))
        return entries.reshape(len(corners), -1)

    def _ask(self, states: Ints) -> Entries:
        policy = self._policy
        if self.ports > 2:
            schedules = checked_schedules(policy, policy.schedules(states, None), len(states))
            return (1 + self._coding.encode(schedules)).astype(np.float32)
        probs = np.asarray(policy.action_chances(states))
        if probs.shape != (len(states), 2) or not probs.min() >= -1e-6:
            raise SwitchError(
                f"The policy {policy.name!r} must return the probabilities of straight and cross for each state, shape "
                f"{(len(states), 2)}; it returned something else, of shape {probs.shape}."
            )
        return (1 + probs[:, 1]).astype(np.float32)
