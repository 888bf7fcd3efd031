"""Greedy maximal matching: serve the longest queue, strike out its two ports, and repeat. Ties are split at random."""

import math

import numpy as np

from baselines.rules.bids import fill, input_of, list_bids, output_of
from baselines.rules.rule import Switch, matching_rule
from switch_env.model import permutations
from switch_env.support import Floats, Ints


def chances(queues: Ints) -> Floats:
    """Each permutation's chance, shape (B, N!), if empty queues are then taken in the same way."""
    ports = math.isqrt(queues.shape[1])
    lengths, reached = np.ascontiguousarray(queues.T), {(-1,) * ports: np.ones(len(queues))}
    for _ in range(ports):
        following: dict[tuple[int, ...], Floats] = {}
        for partial, chance in reached.items():
            free = [(i, j) for i in range(ports) for j in range(ports) if partial[i] < 0 and j not in partial]
            left = lengths[[i * ports + j for i, j in free]]
            longest = left == left.max(axis=0)
            for (i, j), share in zip(free, longest * (chance / longest.sum(axis=0)), strict=True):
                if share.any():
                    extended = (*partial[:i], j, *partial[i + 1 :])
                    following[extended] = following.get(extended, 0) + share
        reached = following
    never = np.zeros(len(queues))
    return np.column_stack([reached.get(tuple(schedule), never) for schedule in permutations(ports).tolist()])


@matching_rule("greedy", "a maximal matching, from the longest queue down", chances=chances)
def greedy(switch: Switch, stream: np.uint64) -> np.uint64:
    """With no sorting: a queue that is the longest left at both its ports would be taken in its turn."""
    bids, schedule, at_input, at_output = switch.bids, switch.schedule, switch.backlogs[0], switch.backlogs[1]
    count, stream = list_bids(switch, stream)
    fill(schedule, -1)
    while count:
        fill(at_input, 0)
        fill(at_output, 0)
        for index in range(count):
            offer = bids[index]
            at_input[input_of(offer)] = max(at_input[input_of(offer)], offer)
            at_output[output_of(offer)] = max(at_output[output_of(offer)], offer)
        for port in range(len(schedule)):
            offer = at_input[port]
            schedule[port] += (np.int64(output_of(offer)) + 1) * ((offer > 0) & (at_output[output_of(offer)] == offer))
        kept = 0
        for index in range(count):
            offer = bids[np.uint64(kept)] = bids[index]
            source, target = input_of(offer), output_of(offer)
            kept += (schedule[source] < 0) & (schedule[input_of(at_output[target])] != np.int64(target))
        count = kept
    return stream
