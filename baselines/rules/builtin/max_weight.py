"""MaxWeight (Tassiulas and Ephremides, 1992): serve the matching that holds the most packets, or the most cost."""

from baselines.rules.weighing import weight_rule


@weight_rule("max-weight", "the largest Σ q (MWS)")
def packets(length: int) -> float:
    return length


@weight_rule("c-max-weight", "the largest Σ c·q (C-MWS)")
def holding(length: int, cost: float) -> float:
    return cost * length


@weight_rule("max-weight:ALPHA", "the largest Σ q^ALPHA (Keslassy and McKeown, 2001)")
def power(length: int, parameter: float) -> float:
    return length**parameter if length > 1 else float(length)
