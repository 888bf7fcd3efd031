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

The whole idea is value iteration. Here it is on the costs of a 2×2 switch with Bernoulli arrivals and buffers of 3:

    J(q) = c·q + β min_s E [drop_cost · (packets dropped) + J(min((q − s)⁺ + A, 3))]

>>> import numpy as np
>>> rates, c, beta, drop_cost = np.array([0.5, 0.2, 0.3, 0.4]), np.array([1, 4, 3, 2]), 0.9, 30
>>> q = np.array(list(np.ndindex(4, 4, 4, 4)))  # every state, (256, 4)
>>> s = np.array([[1, 0, 0, 1], [0, 1, 1, 0]])  # straight and cross
>>> A = np.array(list(np.ndindex(2, 2, 2, 2)))  # every vector of arrivals, (16, 4)
>>> p = np.where(A, rates, 1 - rates).prod(axis=1)  # and its probability
>>> y = np.maximum(q[:, None] - s, 0)  # (state, schedule, queue)
>>> arrived = y[:, :, None] + A  # (state, schedule, arrivals, queue)
>>> dropped = np.maximum(arrived - 3, 0).sum(axis=-1)
>>> following = np.minimum(arrived, 3) @ [64, 16, 4, 1]  # the next state's row of q
>>> J = np.zeros(len(q))
>>> for _ in range(400):
...     J = q @ c + beta * ((drop_cost * dropped + J[following]) @ p).min(axis=1)

The solver's interval holds that cost from the empty switch:

>>> from switch_env import Scenario
>>> solution = solve(Scenario(rates, c, beta, buffer=3, drop_cost=drop_cost), tolerance=1e-9, cache=False)
>>> print(solution.method, solution.low <= J[0] <= solution.high)
exact True

The rest makes that fast (`bellman`), and bounds unbounded queues from a box (`optimum`, `policy_evaluation`). The one
loop that grows a box is `BoxSearch`, in `truncation`. No proof rests on `growth` or on a `_search` file.
"""

from baselines.oracle.bellman import Box, Box2x2, PolicyTable, TableTooLarge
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
    checked_bounds,
    is_closed,
    look_ahead_depth,
    make_look_ahead,
    quick_bracket,
    solve,
    tabular,
    why_open,
)
from baselines.oracle.policy_evaluation import (
    Bounded,
    Occupancy,
    SearchLimits,
    ValueTable,
    compute_occupancy,
    finite_values,
    mean_optimal_cost,
    occupancy_fits,
    optimal_any_start,
    rough_worst_gap,
    share_above,
    starts_up_to,
    unbounded_values,
    under_reward,
    value_gain,
    worst_finite_start,
    worst_start,
)
from baselines.oracle.progress import report_share, reporting_to, watching_bounds
from baselines.oracle.regions import ACTION_NAMES, REGIONS, action_name, region, regions_of
from baselines.oracle.rewards import best_reward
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
