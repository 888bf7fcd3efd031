"""A queue's sort key is one 64-bit integer: from the top, its length, a random number, its input and its output.

So the largest key is that of the longest queue, with ties split at random, and it says which queue that is.
"""

from typing import Any

import numpy as np

from baselines.rules.rule import REQUESTS, Switch
from switch_env.kernels import draw, inline, trailing_zeros
from switch_env.support import Ints

_PORT_BITS = 7  # for up to 128 ports
_PORT = (1 << _PORT_BITS) - 1
_LENGTH_SHIFT = 32
_NOISE = (1 << _LENGTH_SHIFT) - (1 << 2 * _PORT_BITS)  # the bits between the length and the two ports


@inline
def queue_key(length: int, noise: Any, port: int, output: int) -> int:
    """A queue's key, which is positive if it has packets. Lengths tie from 2³¹ on."""
    return (min(length, 2**31 - 1) << _LENGTH_SHIFT) | (noise & _NOISE) | (port << _PORT_BITS) | output


@inline
def with_new_noise(key: int, noise: Any) -> int:
    """The same queue's key with another random number."""
    return (key & ~_NOISE) | (noise & _NOISE)


@inline
def input_of(key: int) -> np.uint64:
    """The key's input."""
    return np.uint64((key >> _PORT_BITS) & _PORT)


@inline
def output_of(key: int) -> np.uint64:
    """The key's output."""
    return np.uint64(key & _PORT)


@inline
def list_keys(switch: Switch, stream: np.uint64) -> tuple[int, np.uint64]:
    """Put the key of every non-empty queue in `switch.queue_keys`, and return their number."""
    ports = len(switch.schedule)
    count = 0
    for output in range(ports):
        for word in range((ports + 63) >> 6):
            asking = switch.sets[REQUESTS, output, word]
            while asking:
                port = 64 * word + trailing_zeros(asking)
                asking &= asking - 1  # clears the lowest bit
                stream, noise = draw(stream)
                length = switch.queues[np.uint64(port * ports + output)]
                switch.queue_keys[np.uint64(count)] = queue_key(length, noise, port, output)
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
