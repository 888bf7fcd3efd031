"""A hash table of a policy's answers, for compiled code.

A row holds a tile, a cube of neighbouring states: 4⁴ of them at 2×2, and one on a larger switch. A state's entry is
1 plus its probability of cross at 2×2, and otherwise 1 plus the index of its schedule. 0 marks a miss.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from switch_env.kernels import SCALE, draw, inline, kernel
from switch_env.support import Ints

Entries = NDArray[np.float32]
UNKNOWN = 0.0
SIDE_BITS = 2  # a tile at 2×2 spans 2² lengths of each queue
_KEY, _ROW = range(2)
_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing


class CacheTable(NamedTuple):
    """The table. Row 0 of its entries stays unknown, and stands for every tile that is not held."""

    buckets: Ints  # (2 · rows, 2): a tile's key and its row in `entries`, by linear probing
    entries: Entries  # (rows, states in a tile)
    used: Ints  # (1,): the rows in use, besides row 0


class CacheLookup(NamedTuple):
    """The cache as B switches read it. Each one's last answer is kept apart, since the table may not take it."""

    table: CacheTable
    all_schedules: Ints  # (N!, N)
    answers: Entries  # (B,)
    asked_at: Ints  # (B,): the slot that each answer is for


def new_table(ports: int, rows: int) -> CacheTable:
    """An empty table, for a power of two of rows. Rows take up memory only as they are used."""
    entries = np.zeros((rows, 2 ** (4 * SIDE_BITS) if ports == 2 else 1), dtype=np.float32)
    return CacheTable(np.zeros((2 * rows, 2), dtype=np.int64), entries, np.zeros(1, dtype=np.int64))


def clear(table: CacheTable) -> None:
    """Forget everything."""
    table.buckets[:] = table.entries[: table.used[0] + 1] = 0
    table.used[0] = 0


@inline
def _locate(table: CacheTable, ports: int, queues: Ints) -> tuple[bool, int, np.uint64, np.uint64]:
    """Whether a state's queues are short enough for a key; that key; its bucket; and its cell in the tile."""
    side_bits, key_bits = SIDE_BITS * (ports == 2), 64 // (ports * ports)
    key = cell = longest = 0
    for queue in range(ports * ports):
        length = queues[queue]
        key |= length >> side_bits << queue * key_bits
        cell = cell << side_bits | length & (1 << side_bits) - 1
        longest |= length
    last = np.uint64(len(table.buckets) - 1)
    bucket = np.uint64(key ^ key >> 29) * _SCATTER >> np.uint64(40) & last
    while table.buckets[bucket, _KEY] != key and table.buckets[bucket, _ROW]:
        bucket = bucket + np.uint64(1) & last
    return longest >> side_bits + key_bits == 0, key, bucket, np.uint64(cell)


@inline
def look_up(table: CacheTable, ports: int, queues: Ints) -> np.float32:
    """A state's entry, or `UNKNOWN`."""
    fits, _, bucket, cell = _locate(table, ports, queues)
    return table.entries[np.uint64(table.buckets[bucket, _ROW]), cell] if fits else np.float32(UNKNOWN)


@inline
def sample_schedule(entry: np.float32, ports: int, all_schedules: Ints, stream: np.uint64, schedule: Ints) -> np.uint64:
    """Write the schedule that an entry stands for, and return the stream that drew it."""
    if ports == 2:
        stream, value = draw(stream)
        cross = int(entry > 1 + value / SCALE)
        schedule[0], schedule[1] = cross, 1 - cross
    else:
        for port in range(ports):
            schedule[port] = all_schedules[int(entry) - 1, port]
    return stream


@kernel
def store(table: CacheTable, ports: int, states: Ints, entries: Entries) -> None:
    """Keep the entries, shape (B, 1) for these states or (B, states in a tile) for their tiles, while there is room."""
    for index in range(len(states)):
        fits, key, bucket, cell = _locate(table, ports, states[index])
        if fits and not table.buckets[bucket, _ROW] and table.used[0] + 1 < len(table.entries):
            table.used[0] += 1
            table.buckets[bucket, _KEY], table.buckets[bucket, _ROW] = key, table.used[0]
        row = table.buckets[bucket, _ROW]
        if fits and row:
            first = int(np.int64(cell)) if entries.shape[1] == 1 else 0
            for offset in range(entries.shape[1]):
                table.entries[row, first + offset] = entries[index, offset]
