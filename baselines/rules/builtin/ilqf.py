"""Iterative longest queue first (McKeown, 1995).

In each iteration every free output grants its longest request from a free input, and every input accepts its longest
grant. Ties are split at random.
"""

import numpy as np

from baselines.rules.queue_keys import fill, input_of, list_keys, output_of, with_new_noise
from baselines.rules.rule import Switch, matching_rule
from switch_env.kernels import draw


@matching_rule("ilqf:K", "iterative longest queue first with K iterations")
def ilqf(switch: Switch, stream: np.uint64) -> np.uint64:
    """Write `switch.schedule`, in `switch.parameter` iterations. Returns the stream that broke the ties."""
    keys = switch.queue_keys  # of the requests between free ports
    schedule = switch.schedule
    granted = switch.backlogs[0]  # the key that each output grants, or 0
    accepted = switch.backlogs[1]  # the key that each input accepts, or 0
    count, stream = list_keys(switch, stream)
    fill(schedule, -1)
    for _ in range(int(switch.parameter)):
        fill(granted, 0)
        fill(accepted, 0)
        for index in range(count):  # grant
            granted[output_of(keys[index])] = max(granted[output_of(keys[index])], keys[index])
        for output in range(len(granted)):  # accept
            stream, noise = draw(stream)
            grant = with_new_noise(granted[output], noise) * (granted[output] > 0)
            accepted[input_of(grant)] = max(accepted[input_of(grant)], grant)
        for port in range(len(schedule)):
            schedule[port] += (np.int64(output_of(accepted[port])) + 1) * (accepted[port] > 0)  # from -1 to the output
        kept = 0
        for index in range(count):  # keep the requests whose ports are both still free
            stream, noise = draw(stream)
            key = keys[index]
            source, target = input_of(key), output_of(key)
            keys[np.uint64(kept)] = with_new_noise(key, noise)
            kept += (schedule[source] < 0) & (schedule[input_of(granted[target])] != np.int64(target))
        count = kept
        if not count:
            break
    return stream
