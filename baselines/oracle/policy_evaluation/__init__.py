"""A given policy's cost and occupancy, from one start or from many."""

from baselines.oracle.policy_evaluation.occupancy import Occupancy, can_occupy, occupy, share_above
from baselines.oracle.policy_evaluation.starts import (
    Limits,
    optimal_mean,
    optimal_start,
    rough_worst_gap,
    starts_up_to,
    worst_buffered_start,
    worst_start,
)

__all__ = [
    "Limits",
    "Occupancy",
    "can_occupy",
    "occupy",
    "optimal_mean",
    "optimal_start",
    "rough_worst_gap",
    "share_above",
    "starts_up_to",
    "worst_buffered_start",
    "worst_start",
]
