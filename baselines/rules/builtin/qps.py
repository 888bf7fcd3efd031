"""Queue-proportional sampling, QPS-r (Gong, Xu, Liu and Maguluri, 2020).

In each round every free input proposes to one output, drawn in proportion to the lengths of all its queues. Every free
output accepts the longest queue that is proposed to it.
"""

import numpy as np

from baselines.rules.queue_keys import accept_best, fill, queue_key
from baselines.rules.rule import Switch, matching_rule
from switch_env.kernels import SCALE, draw, inline


@inline
def sample_matching(switch: Switch, rounds: int, stream: np.uint64) -> np.uint64:
    """Write the matching of so many rounds into `switch.schedule`."""
    schedule = switch.schedule
    ports = len(schedule)
    best = switch.backlogs[0]  # the largest key proposed to each output in this round
    taken = switch.backlogs[1]  # not 0 for an output that is matched
    fill(schedule, -1)
    fill(taken, 0)
    for _ in range(rounds):
        fill(best, 0)
        for port in range(ports):
            if schedule[port] >= 0:
                continue
            lengths = switch.queues[port * ports : (port + 1) * ports]
            total = 0
            for output in range(ports):
                total += lengths[output]
            stream, noise = draw(stream)
            packet = min(int(noise / SCALE * total), total - 1)  # one of the input's, drawn uniformly
            chosen = 0
            for output in range(ports):  # count the queues before that packet's
                packet -= lengths[output]
                chosen += packet >= 0
            proposes = (total > 0) & (taken[chosen] == 0)
            key = queue_key(lengths[chosen], noise, port, chosen) * proposes
            best[chosen] = max(best[chosen], key)
        accept_best(best, schedule)
        for output in range(ports):
            taken[output] |= best[output]
    return stream


@matching_rule("qps:R", "queue-proportional sampling with R rounds")
def qps(switch: Switch, stream: np.uint64) -> np.uint64:
    return sample_matching(switch, int(switch.parameter), stream)
