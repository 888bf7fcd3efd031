"""Look-ahead: the policy that is greedy in V_L, the best reward of L slots. V_0 = 0, and V_(L+1) = T V_L."""

import math
import warnings

import numpy as np

from baselines.evaluation import DISCOUNTED, TOLERANCES
from baselines.oracle.bellman import Box2x2, extended
from baselines.oracle.coverage import require_oracle, require_structure
from baselines.oracle.optimum.finite import FiniteMDP
from baselines.oracle.optimum.greedy import GreedyPolicy
from baselines.oracle.optimum.solver import solve
from baselines.oracle.regions import SERVICE
from baselines.oracle.rewards import best_reward
from baselines.policy import Policy, split_ties
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, SwitchWarning, number_between

MAX_EXACT_DEPTH = 80  # its table has 82⁴ states, and takes about 1 GiB to build
MAX_DEPTH = 100_000
_SWEEPS_PER_BOX = 8  # while the box grows with the depth: more means fewer copies, but sweeps of a larger box


def value_tables(scenario: Scenario, depth: int, caps: tuple[int, ...]) -> tuple[Floats, Floats]:
    """V_depth and its W, on the box `caps`. Both are exact if every cap is at least `depth`.

    No queue can send more than L packets in L slots, so V_L depends only on `min(q, L)`, whatever the arrivals.
    That also lets the box grow with the depth.
    """
    values = np.zeros((1, 1, 1, 1))
    rewards = np.ravel(scenario.costs)

    def sweep(box: Box2x2, table: Floats, count: int, post_values: Floats | None = None) -> None:
        box.backups(table, scenario.discount, rewards, box.no_offsets)(count, post_values)

    done = 0
    while done < depth:
        reach = depth if done >= max(caps) else min(done + _SWEEPS_PER_BOX, depth)
        box = Box2x2(scenario, [min(cap, reach) for cap in caps], tail=0.0)
        values = extended(values, box.shape, "edge")
        sweep(box, values, reach - done)
        done = reach
    box = Box2x2(scenario, caps, tail=0.0)
    values = extended(values, box.shape, "edge")
    post_values = np.empty(box.shape)
    sweep(box, values.copy(), 1, post_values)
    return values, post_values


class _Myopic(Policy):
    """Depth 0: the cμ rule, with its ties split evenly even where a cost is 0."""

    is_baseline = True

    def __init__(self, name: str, scenario: Scenario, actions: str | None) -> None:
        super().__init__(name, 2, actions)
        self._costs = np.ravel(scenario.costs)

    def action_chances(self, queues: Ints) -> Floats:
        return split_ties((queues > 0) * self._costs @ SERVICE.T)


def _with_buffers(scenario: Scenario, depth: int) -> Floats:
    """The post-service values of `value_tables`, over every state."""
    finite = FiniteMDP(scenario, DISCOUNTED, TOLERANCES[DISCOUNTED])
    values = np.zeros(finite.box.shape)
    post_values = np.empty(finite.box.shape)
    sweep = finite.box.backups(values, scenario.discount, finite.box.costs, finite.solver.offsets(finite.box))
    for _ in range(min(depth, math.ceil(math.log(1e-17) / math.log(scenario.discount)))):  # deeper is lost in rounding
        sweep(1)
    sweep(1, post_values)
    return post_values


def make_look_ahead(scenario: Scenario, depth: int, actions: str | None, max_memory: float) -> Policy:
    """The schedule with the largest `r(q, s) + β E V_depth((q − s)⁺ + A)`."""
    name = f"look-ahead:{depth}"
    require_oracle(scenario, name, max_memory)
    rewards = np.ravel(scenario.costs)
    if scenario.buffer:
        return GreedyPolicy(name, scenario, _with_buffers(scenario, depth), rewards, saturated=True, actions=actions)
    if depth == 0:
        return _Myopic(name, scenario, actions)
    exact = depth <= MAX_EXACT_DEPTH
    if exact:
        caps: tuple[int, ...] = (depth + 1,) * 4
    else:
        caps = solve(scenario).caps
        message = (
            f"{name} is deeper than the {MAX_EXACT_DEPTH} that can be tabulated for every queue length. It is computed "
            f"in the oracle's box {caps}, and acts outside it as `optimal` does."
        )
        warnings.warn(message, SwitchWarning, stacklevel=3)
    _, post_values = value_tables(scenario, depth, caps)
    return GreedyPolicy(name, scenario, post_values, rewards, saturated=exact, actions=actions)


def look_ahead_depth(scenario: Scenario, epsilon: float) -> int:
    """The least depth L at which Theorem 3.15 guarantees a cost within `epsilon` of the optimum, from every state.

    The theorem asks for `‖V_{L+1} − V_L‖ < ε (1 − β)² / (2β²)`. That norm is exactly `βᴸ r_max`: backups contract,
    and a state with long queues earns r_max in every slot. Far smaller depths are usually as good.

    >>> look_ahead_depth(Scenario([0.4] * 4, discount=0.9), epsilon=0.01)
    99
    """
    require_structure(scenario, "Theorem 3.15")
    require_oracle(scenario, "Theorem 3.15")
    epsilon = number_between("epsilon", epsilon, 0, math.inf)
    beta = scenario.discount
    log_bound = math.log(epsilon) + 2 * math.log((1 - beta) / beta) - math.log(2 * best_reward(scenario))
    return max(math.floor(log_bound / math.log(beta)) + 1, 0)
