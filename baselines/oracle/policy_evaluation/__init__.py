"""A given policy's cost and occupancy, from one start or from many, and its action values.

The bounds are in `occupancy`, `start_bounds` and `action_values`, and hold on any box. The two `_search` files only
choose the boxes.
"""

from baselines.oracle.policy_evaluation.action_values import (
    Bounded,
    ValueTable,
    finite_values,
    unbounded_values,
    under_reward,
    value_gain,
)
from baselines.oracle.policy_evaluation.occupancy import Occupancy, share_above
from baselines.oracle.policy_evaluation.occupancy_search import compute_occupancy, occupancy_fits
from baselines.oracle.policy_evaluation.start_bounds import starts_up_to
from baselines.oracle.policy_evaluation.start_search import SearchLimits
from baselines.oracle.policy_evaluation.starts import (
    mean_optimal_cost,
    optimal_any_start,
    rough_worst_gap,
    worst_finite_start,
    worst_start,
)
