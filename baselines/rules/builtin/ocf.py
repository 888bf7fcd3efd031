"""Oldest cell first (McKeown, Mekkittikul, Anantharam and Walrand, 1999): no queue can starve."""

from baselines.rules.weighing import weight_rule


@weight_rule("ocf", "oldest cell first: the largest Σ of the waits of the queues' oldest packets")
def weight(age: int) -> float:
    return age
