"""A schedule drawn uniformly, whatever the queues hold: every matching ties."""

from baselines.rules.weighing import weight_rule


@weight_rule("random", "a uniform schedule")
def weight(length: int) -> float:
    return 0.0
