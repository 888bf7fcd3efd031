"""The cμ rule (Cox and Smith, 1961), which earns the most in this slot, and its twin for equal costs."""

from baselines.rules.weighing import weight_rule


@weight_rule("c-mu", "the largest reward r(q, s)")
def reward(length: int, cost: float) -> float:
    return cost * (length > 0)


@weight_rule("max-size", "the most non-empty queues")
def size(length: int) -> float:
    return length > 0
