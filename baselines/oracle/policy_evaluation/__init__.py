"""A given policy's cost and occupancy, from one start or from many."""

from baselines.oracle.policy_evaluation.finite_starts import worst_finite_start
from baselines.oracle.policy_evaluation.occupancy import Occupancy, compute_occupancy, occupancy_fits, share_above
from baselines.oracle.policy_evaluation.starts import (
    SearchLimits,
    mean_optimal_cost,
    optimal_any_start,
    rough_worst_gap,
    starts_up_to,
    worst_start,
)
