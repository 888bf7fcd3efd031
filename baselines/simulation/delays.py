"""The arrival slot of every waiting packet, for delays. Its size follows the backlog, not the slots simulated."""

from typing import NamedTuple

import numpy as np

from switch_env.kernels import inline
from switch_env.support import Ints

MAX_DELAY = 2**20  # slots; the histogram's last bin holds this and more
_SLOT, _COUNT, _NEXT = range(3)  # the columns of `pool`
_HEAD, _TAIL = range(2)  # those of `ends`
FREE_LIST, FREE_COUNT = range(2)  # the places in `counters`
_LEAST_GROWTH = 1024  # entries; each growth leaves the compiled loop, so a small pool skips the first doublings


class PacketLog(NamedTuple):
    """For each queue, a first-in first-out linked list of (arrival slot, packets), with its nodes in one pool."""

    pool: Ints  # (entries, 3); entry 0 stands for "none"
    ends: Ints  # (switches, N², 2): each list's head and tail
    counters: Ints  # (2,): the head of the list of free entries, and their number
    histogram: Ints  # departures by delay; empty where delays are not kept


def new_packet_log(switches: int, queues: int, enabled: bool) -> PacketLog:
    """A packet log with no packets and no room."""
    return PacketLog(
        pool=np.zeros((1, 3), dtype=np.int64),
        ends=np.zeros((switches, queues if enabled else 0, 2), dtype=np.int64),
        counters=np.zeros(2, dtype=np.int64),
        histogram=np.zeros(MAX_DELAY + 1 if enabled else 0, dtype=np.int64),
    )


def enlarged(packet_log: PacketLog) -> PacketLog:
    """The same packet log with its pool doubled, at least."""
    old = len(packet_log.pool)
    queues = packet_log.ends.shape[1]
    pool = np.pad(packet_log.pool, ((0, max(old, 2 * queues, _LEAST_GROWTH)), (0, 0)))
    # The new entries go to the front of the free list.
    pool[old:, _NEXT] = np.arange(old + 1, len(pool) + 1)
    pool[-1, _NEXT] = packet_log.counters[FREE_LIST]
    packet_log.counters[FREE_LIST] = old
    packet_log.counters[FREE_COUNT] += len(pool) - old
    return packet_log._replace(pool=pool)


@inline
def is_kept(packet_log: PacketLog) -> bool:
    """Whether packets are timed at all."""
    return len(packet_log.histogram) > 0


@inline
def log_arrivals(packet_log: PacketLog, switch: int, queue: int, slot: int, count: int) -> None:
    """Record `count` packets that arrived in `slot`."""
    pool = packet_log.pool
    ends = packet_log.ends[switch, queue]
    entry = packet_log.counters[FREE_LIST]
    packet_log.counters[FREE_LIST] = pool[entry, _NEXT]
    packet_log.counters[FREE_COUNT] -= 1
    pool[entry, _SLOT] = slot
    pool[entry, _COUNT] = count
    pool[entry, _NEXT] = 0
    # The entry follows the tail; or in an empty list it becomes the head, and the unused entry 0 takes the link.
    # Whether a list is empty is hard to predict, so arithmetic stands in for a branch here.
    empty = ends[_HEAD] == 0
    pool[ends[_TAIL] * (not empty), _NEXT] = entry
    ends[_HEAD] += entry * empty
    ends[_TAIL] = entry


@inline
def log_departure(packet_log: PacketLog, switch: int, queue: int, slot: int) -> int:
    """Record that a queue's oldest packet left in `slot`, and return its delay."""
    pool = packet_log.pool
    ends = packet_log.ends[switch, queue]
    entry = ends[_HEAD]
    delay = slot - pool[entry, _SLOT]
    packet_log.histogram[min(delay, MAX_DELAY)] += 1
    pool[entry, _COUNT] -= 1
    if pool[entry, _COUNT] == 0:
        ends[_HEAD] = pool[entry, _NEXT]
        pool[entry, _NEXT] = packet_log.counters[FREE_LIST]
        packet_log.counters[FREE_LIST] = entry
        packet_log.counters[FREE_COUNT] += 1
    return delay


@inline
def write_ages(packet_log: PacketLog, switch: int, slot: int, ages: Ints) -> None:
    """How long each queue's oldest packet will have waited if it leaves in `slot`, or 0 for an empty queue."""
    for queue in range(len(ages)):
        entry = packet_log.ends[switch, queue, _HEAD]
        ages[queue] = (slot - packet_log.pool[np.uint64(entry), _SLOT]) * (entry != 0)
