"""What is known exactly: the optimum, any policy's cost in a box of states, and the optimum's structure.

Notation, for every module here. Vectors have one entry for each of the N² queues.

    q, s, A    the queue lengths; a schedule, as zeros and ones; a slot's arrivals
    y          the post-service state (q − s)⁺. The next state is y + A, clipped at the buffers if there are any
    c, β       the holding costs; the discount, which is 1 under the average criterion
    J(q)       the cost E Σ βᵗ c·q(t), with any charges for drops; under the average criterion, its mean per slot
    r(q, s)    the reward Σ cᵢ sᵢ [qᵢ > 0], at most r_max. The solver maximises it; `rewards` turns it into J
    V, W, Q    values: V(q) = max_s Q(q, s), with Q(q, s) = r(q, s) + W(y) and W(y) = β E V(y + A)
    d(q)       a policy's occupancy Σ βᵗ P(q(t) = q), or its stationary law; `mass` in the code
    box, caps  the truncated state space 0 ≤ q ≤ caps. A table over it has one axis of length cap + 1 for each queue
    mode       the circuit, wait and phase, where a switch has them. Tables then have a leading axis of modes
    overflow   arrivals that would take a queue past its cap
    sweep      one update of every state of a box. Work is counted in state updates
    bracket    an interval around a cost. It is *closed* once its relative width is within the tolerance
    cross      at 2×2, the probability of serving q12 and q21; *straight* serves q11 and q22
"""

from baselines.oracle.bellman import Box, PolicyTable, TableTooLarge
from baselines.oracle.coverage import (
    FINITE_BYTES_PER_STATE,
    finite_states,
    has_structure,
    is_bracketed,
    require_oracle,
    require_structure,
    why_no_oracle,
)
from baselines.oracle.optimum import (
    MAX_DEPTH,
    FiniteMDP,
    OptimalPolicy,
    Solution,
    TabularMDP,
    can_solve,
    is_closed,
    look_ahead_depth,
    make_look_ahead,
    quick_bracket,
    solve,
    tabular,
    why_open,
)
from baselines.oracle.policy_evaluation import (
    Occupancy,
    SearchLimits,
    compute_occupancy,
    mean_optimal_cost,
    occupancy_fits,
    optimal_any_start,
    rough_worst_gap,
    share_above,
    starts_up_to,
    worst_finite_start,
    worst_start,
)
from baselines.oracle.progress import reporting_to, watching_bounds
from baselines.oracle.regions import ACTION_NAMES, REGIONS, action_name, region, regions_of
from baselines.oracle.theory import (
    DecisionPicture,
    SwitchingCurve,
    curves_of,
    decision_figure,
    mode_maps,
    port_load_bound,
    switching_curves,
)
from baselines.oracle.truncation import count_states
