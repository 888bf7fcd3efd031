"""A hash table from states to a policy's answers, for compiled code.

A state's entry is 1 plus its probability of cross at 2×2, and otherwise 1 plus the index of its schedule.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from switch_env.kernels import SCALE, draw, inline, kernel
from switch_env.support import Ints

Entries = NDArray[np.float32]
UNKNOWN = 0.0  # the entry of an empty bucket
_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing


class CacheTable(NamedTuple):
    """Buckets, found by linear probing. At most half of them are used."""

    keys: Ints  # a state row's D columns, in 64 // D bits each
    entries: Entries
    used: Ints  # (1,)


class CacheLookup(NamedTuple):
    """The cache as B switches read it. Each one's last answer is kept apart, since the table may not take it."""

    table: CacheTable
    all_schedules: Ints  # (N!, N)
    answers: Entries  # (B,)
    asked_at: Ints  # (B,): the slot that each answer is for


def new_table(states: int) -> CacheTable:
    """An empty table with room for this many states, a power of two."""
    return CacheTable(np.zeros(2 * states, np.int64), np.zeros(2 * states, np.float32), np.zeros(1, np.int64))


@inline
def _key(queues: Ints) -> tuple[int, bool]:
    """A state's key, and whether its queues are short enough to have one."""
    bits = 64 // len(queues)
    key = longest = 0
    for queue in range(len(queues)):
        key |= queues[queue] << (queue * bits)
        longest |= queues[queue]
    return key, longest >> bits == 0


@inline
def _bucket(table: CacheTable, key: int) -> np.uint64:
    """The bucket that holds a key, or the empty one that would."""
    last = np.uint64(len(table.keys) - 1)
    scattered = np.uint64(key ^ (key >> 29)) * _SCATTER
    bucket = (scattered >> np.uint64(40)) & last  # a product's high bits depend on the whole key
    while table.keys[bucket] != key and table.entries[bucket] != UNKNOWN:
        bucket = (bucket + np.uint64(1)) & last
    return bucket


@inline
def _insert(table: CacheTable, key: int, entry: np.float32) -> None:
    bucket = _bucket(table, key)
    if table.entries[bucket] == UNKNOWN and 2 * table.used[0] < len(table.keys):
        table.keys[bucket] = key
        table.entries[bucket] = entry
        table.used[0] += 1


@inline
def look_up(table: CacheTable, queues: Ints) -> np.float32:
    """A state's entry, or `UNKNOWN`."""
    key, fits = _key(queues)
    return table.entries[_bucket(table, key)] if fits else np.float32(UNKNOWN)


@kernel
def store(table: CacheTable, states: Ints, entries: Entries) -> None:
    """Keep the entries, shape (B,), of these states, shape (B, N²), while there is room."""
    for index in range(len(states)):
        key, fits = _key(states[index])
        if fits:
            _insert(table, key, entries[index])


@kernel
def copy_entries(source: CacheTable, target: CacheTable) -> None:
    """Insert all of one table into another."""
    for bucket in range(len(source.keys)):
        if source.entries[bucket] != UNKNOWN:
            _insert(target, source.keys[bucket], source.entries[bucket])


@inline
def sample_schedule(entry: np.float32, ports: int, all_schedules: Ints, stream: np.uint64, schedule: Ints) -> np.uint64:
    """Write the schedule that an entry stands for, and return the stream that drew it."""
    if ports == 2:
        stream, value = draw(stream)
        cross = int(entry > 1 + value / SCALE)
        schedule[0] = cross
        schedule[1] = 1 - cross
    else:
        for port in range(ports):
            schedule[port] = all_schedules[int(entry) - 1, port]
    return stream
