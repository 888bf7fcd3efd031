"""Lower bounds on every policy's cost, at any size and on any traffic, from a scheduler that knows all arrivals.

No policy beats that scheduler on any path of arrivals. So a lower bound on its cost, averaged over paths, is a lower
bound on the optimum. `ports` and `linear_program` each give one, and `bound` makes the estimate and a gap's ceiling.
"""

from baselines.hindsight.bound import (
    PORTS,
    HindsightBound,
    check_bound,
    gap_at_most,
    hindsight_bound,
    sampled_bound,
    why_no_bound,
)
