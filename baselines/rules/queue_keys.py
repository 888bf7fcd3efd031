"""A queue's sort key is one 64-bit integer: from the top, its length, a random number, its input and its output.

So the largest key is that of the longest queue, with ties split at random, and it says which queue that is.
"""

from typing import Any

import numpy as np

from baselines.rules.rule import REQUESTS, Switch
from switch_env.kernels import draw, inline, trailing_zeros
from switch_env.support import Ints

_NOISE = (1 << 18) - 1 << 14


@inline
def queue_key(length: int, noise: Any, port: int, output: int) -> int:
    """Positive for a non-empty queue. Lengths tie from 2³¹ on."""
    return min(length, 2**31 - 1) << 32 | noise & _NOISE | port << 7 | output


@inline
def with_new_noise(key: int, noise: Any) -> int:
    """The same queue's key with another random number."""
    return key & ~_NOISE | noise & _NOISE


@inline
def input_of(key: int) -> np.uint64:
    """The key's input."""
    return np.uint64(key >> 7 & 127)


@inline
def output_of(key: int) -> np.uint64:
    """The key's output."""
    return np.uint64(key & 127)


@inline
def list_keys(switch: Switch, stream: np.uint64) -> tuple[int, np.uint64]:
    """Put the key of every non-empty queue in `switch.queue_keys`, and return their number."""
    ports, count = len(switch.schedule), 0
    for output in range(ports):
        for word in range((ports + 63) >> 6):
            asking = switch.sets[REQUESTS, output, word]
            while asking:
                port, asking = 64 * word + trailing_zeros(asking), asking & (asking - 1)
                stream, noise = draw(stream)
                switch.queue_keys[np.uint64(count)] = queue_key(
                    switch.queues[np.uint64(port * ports + output)], noise, port, output
                )
                count += 1
    return count, stream


@inline
def fill(row: Ints, value: int) -> None:
    """Set every entry."""
    for index in range(len(row)):
        row[index] = value


@inline
def accept_best(best: Ints, schedule: Ints) -> None:
    """Match each output to the input of its `best` key, where it has one. No input may have two."""
    for output in range(len(best)):
        port = input_of(best[output])
        schedule[port] += (output - schedule[port]) * (best[output] > 0)
