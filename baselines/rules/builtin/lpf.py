"""Longest port first (Mekkittikul and McKeown, 1998)."""

from baselines.rules.weighing import weight_rule


@weight_rule("lpf", "longest port first: a non-empty queue weighs its row sum plus its column sum")
def weight(length: int, input_backlog: int, output_backlog: int) -> float:
    return (input_backlog + output_backlog) * (length > 0)
