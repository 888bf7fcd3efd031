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
    keys, schedule, granted, accepted = switch.queue_keys, switch.schedule, switch.backlogs[0], switch.backlogs[1]
    count, stream = list_keys(switch, stream)
    fill(schedule, -1)
    for _ in range(int(switch.parameter)):
        fill(granted, 0)
        fill(accepted, 0)
        for index in range(count):
            granted[output_of(keys[index])] = max(granted[output_of(keys[index])], keys[index])
        for output in range(len(granted)):
            stream, noise = draw(stream)
            grant = with_new_noise(granted[output], noise) * (granted[output] > 0)
            accepted[input_of(grant)] = max(accepted[input_of(grant)], grant)
        for port in range(len(schedule)):
            schedule[port] += (np.int64(output_of(accepted[port])) + 1) * (accepted[port] > 0)
        kept = 0
        for index in range(count):
            stream, noise = draw(stream)
            key = keys[index]
            source, target = input_of(key), output_of(key)
            keys[np.uint64(kept)] = with_new_noise(key, noise)
            kept += (schedule[source] < 0) & (schedule[input_of(granted[target])] != np.int64(target))
        count = kept
        if not count:
            break
    return stream
