"""Greedy maximal matching: serve the longest queue, strike out its two ports, and repeat. Ties are split at random."""

import math

import numpy as np

from baselines.rules.queue_keys import fill, input_of, list_keys, output_of
from baselines.rules.rule import Switch, matching_rule
from switch_env.model import permutations
from switch_env.support import Floats, Ints


def probs(queues: Ints) -> Floats:
    """Each permutation's probability, shape (B, N!), if empty queues are then taken in the same way."""
    ports = math.isqrt(queues.shape[1])
    lengths = np.ascontiguousarray(queues.T)
    reached = {(-1,) * ports: np.ones(len(queues))}  # each partial schedule, with its probability in each state
    for _ in range(ports):
        following: dict[tuple[int, ...], Floats] = {}
        for partial, prob in reached.items():
            free = [(i, j) for i in range(ports) for j in range(ports) if partial[i] < 0 and j not in partial]
            left = lengths[[i * ports + j for i, j in free]]
            longest = left == left.max(axis=0)
            shares = longest * (prob / longest.sum(axis=0))
            for (i, j), share in zip(free, shares, strict=True):
                if share.any():
                    extended = (*partial[:i], j, *partial[i + 1 :])
                    following[extended] = following.get(extended, 0) + share
        reached = following
    never = np.zeros(len(queues))
    return np.column_stack([reached.get(tuple(schedule), never) for schedule in permutations(ports).tolist()])


@matching_rule("greedy", "a maximal matching, from the longest queue down", probs=probs)
def greedy(switch: Switch, stream: np.uint64) -> np.uint64:
    """With no sorting: a queue that is the longest left at both its ports would be taken in its turn."""
    keys = switch.queue_keys
    schedule = switch.schedule
    at_input = switch.backlogs[0]  # the largest key at each port
    at_output = switch.backlogs[1]
    count, stream = list_keys(switch, stream)
    fill(schedule, -1)
    while count:
        fill(at_input, 0)
        fill(at_output, 0)
        for index in range(count):
            key = keys[index]
            at_input[input_of(key)] = max(at_input[input_of(key)], key)
            at_output[output_of(key)] = max(at_output[output_of(key)], key)
        for port in range(len(schedule)):
            key = at_input[port]
            wins = (key > 0) & (at_output[output_of(key)] == key)
            schedule[port] += (np.int64(output_of(key)) + 1) * wins  # from -1 to the output
        kept = 0
        for index in range(count):  # keep the queues whose ports are both still free
            key = keys[index]
            keys[np.uint64(kept)] = key
            source, target = input_of(key), output_of(key)
            kept += (schedule[source] < 0) & (schedule[input_of(at_output[target])] != np.int64(target))
        count = kept
    return stream
