"""`values`: the true Q and V of any policy that has an exact score."""

import math
from typing import Any

import numpy as np

from baselines.evaluation import EXACT
from baselines.oracle import require_oracle
from baselines.scoring import MAX_WORK, resolve
from baselines.true_values.sources import Limits, Source, source_of
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.model import modes_of
from switch_env.scenario import Scenario
from switch_env.stepping import REWARDS
from switch_env.support import (
    MAX_ENV_QUEUES,
    MAX_SEED,
    SOLVER_MEMORY,
    Floats,
    Observations,
    SwitchError,
    number_between,
    unknown,
    whole_number,
)

_FINITE_TOLERANCE = 1e-9  # more digits cost only more sweeps
_UNBOUNDED_TOLERANCE = 1e-3  # more digits cost a larger box, and the true error is far below its bound


class TrueValues:
    """The true values of one policy, under one reward and discount. `baselines.values` makes it.

    V(x) is the expected `Σ γᵗ R(t)` after a reset to the state x, and Q(x, a) the same with a first action a. The end
    of an episode is only a truncation, so the sum never ends.

    Attributes:
        policy: the policy's name.
        reward, discount: R, as the envs' keyword names it, and γ.
        error: a bound on the error of each value that `q` and `v` return.
        note: how they were obtained.
    """

    def __init__(self, source: Source, reward: str) -> None:
        self._source = source
        self.policy = source.policy.name
        self.scenario = source.scenario
        self.reward = reward
        self.discount = source.discount
        self.error = source.error(reward)
        self.note = f"{source.note} {source.policy.remark}".strip()

    def __repr__(self) -> str:
        return (
            f"TrueValues(policy={self.policy!r}, reward={self.reward!r}, discount={self.discount!r}, "
            f"error={self.error:.2g})"
        )

    def q(self, observations: Any) -> Floats:
        """Q of each permutation action: shape (B, N!) for a batch of raw observations, or (N!,) for one."""
        states, single = modes_of(self.scenario).checked_rows(observations)
        values = self._source.precise_q(states, self.reward)
        return values[0] if single else values

    def v(self, observations: Any) -> Any:
        """V: shape (B,) for a batch of raw observations, or a float for one."""
        states, single = modes_of(self.scenario).checked_rows(observations)
        action_values = self.q(states)
        if self._source.is_optimum:
            values = action_values.max(axis=1)
        else:
            values = (self._source.chances(states) * action_values).sum(axis=1)
        return float(values[0]) if single else values

    def sample(self, count: int, seed: int = 0) -> Observations:
        """Raw observations, shape (count, D), drawn independently from the policy's discounted occupancy.

        That is the law of the state at a time t with `P(t) = (1 − γ) γᵗ`, in an episode from the scenario's start.
        """
        count = whole_number("count", count, 1, MAX_ENV_QUEUES // self.scenario.ports**2)
        return self._source.sample(count, whole_number("seed", seed, 0, MAX_SEED)).astype(np.float32)


def values(
    policy: Any,
    scenario: ScenarioLike,
    reward: str = "shaped",
    discount: float | None = None,
    *,
    env: Any = None,
    deterministic: bool = True,
    tolerance: float | None = None,
    max_memory: float = SOLVER_MEMORY,
) -> TrueValues:
    """The true Q and V of a policy that has an exact score. Those of "optimal" are Q* and V*.

    Args:
        policy, env, deterministic: as in `evaluate`.
        reward: "shaped", "cost" or "service", as the envs pay them. Their values differ, even in sign.
        discount: the learner's γ, by default the scenario's β. With another, the charges for drops and the policy
            "optimal" stay the scenario's.
        tolerance: the `error` to aim for, as a share of `r_max / (1 − γ)`, where r_max is the most that one slot's
            service can earn. Default: 1e-9 with buffers, and 1e-3 without. Under "service" it is 1 − γ times that.
        max_memory: in bytes.

    Without buffers, the first question about states far from the start takes a while, since it needs a larger box.

    Example:
        >>> scenario = Scenario([0.3] * 4, costs=[1, 3, 2, 1], discount=0.9, buffer=2)
        >>> truth = values("max-weight", scenario, reward="cost")
        >>> round(truth.v([0, 0, 0, 0]), 2)  # minus the policy's cost
        -28.31
        >>> truth.q(truth.sample(100)).shape
        (100, 2)
    """
    scenario = get_scenario(scenario)
    max_memory = number_between("max_memory", max_memory, 0, math.inf)
    require_oracle(scenario, "A table of true values", max_memory)
    reward = checked_reward(reward, scenario)
    discount = checked_discount(scenario.discount if discount is None else discount)
    tolerance = default_tolerance(scenario) if tolerance is None else number_between("tolerance", tolerance, 0, 1)
    policy = resolve(policy, scenario, max_memory=max_memory, env=env, deterministic=deterministic)
    return TrueValues(source_of(policy, scenario, discount, Limits(tolerance, max_memory, MAX_WORK[EXACT])), reward)


def default_tolerance(scenario: Scenario) -> float:
    """That of `values`."""
    return _FINITE_TOLERANCE if scenario.buffer else _UNBOUNDED_TOLERANCE


def checked_reward(reward: str, scenario: Scenario) -> str:
    """The name of a reward that has a value function. With buffers, the envs' "long-run" is their "shaped"."""
    if reward not in REWARDS:
        raise unknown("reward", reward, REWARDS)
    if reward != "long-run":
        return reward
    if scenario.buffer:
        return "shaped"
    raise SwitchError(
        'The reward "long-run" of an unbounded switch changes with its estimates of the loads, so it has no value '
        'function. Use "shaped", "cost" or "service".'
    )


def checked_discount(discount: Any) -> float:
    """A learner's discount, which may be 0."""
    if discount == 0:
        return 0.0
    return number_between("discount", discount, 0, 1)
