"""Maximum size, then maximum weight: Algorithm 1 of Lu, Maguluri, Squillante, Suk and Wu, at any N.

One more non-empty queue outweighs anything that the lengths can add.
"""

import math

from baselines.rules.weighing import weight_rule


@weight_rule("msmw", "another name for algorithm-1")
@weight_rule("algorithm-1", "the most non-empty queues, then the largest Σ q")
def linear(length: int, longest: int, ports: int) -> float:
    return length + ports * longest * (length > 0)


@weight_rule("msmw-log", "the most non-empty queues, then the largest Σ log q")
def logarithmic(length: int, longest: int, ports: int) -> float:
    for_length = math.log(length) if length > 1 else 0.0
    for_size = ports * math.log(max(longest, 1)) + 1
    return for_length + for_size * (length > 0)
