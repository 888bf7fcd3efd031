"""A policy's action values Q in every state of a box, and how the envs' three rewards follow from them.

Sweeps at a discount γ give the values U of the reward `r + δ·D`, where D counts a step's drops. Every packet that
arrives is served, dropped or still waits, so with `held = (c·q + γ Σ γᵗ E c·A(t)) / (1 − γ)`:

    service     Q = U                               with δ = c − (1 − β) d, as the env pays
    cost        Q = γ U / (1 − γ) − held            with δ = c − (1 − γ) d
    shaped      Q = U / (1 − γ) − held              with the same δ

Without buffers δ is 0, and the box drops overflow. Its values are right until the first overflow. After that the true
ones lie in [0, r_max / (1 − γ)], as the box's do, so the discounted overflows from a state bound its error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.oracle.bellman import Box, Box2x2, PolicyTable, Residual, iterate
from baselines.oracle.optimum import action_values, anderson_depth, nearest_inside, rounding_noise
from baselines.oracle.rewards import best_reward, mean_arrivals
from baselines.oracle.truncation import sweeps_within
from switch_env.model import PHASE, drop_rewards, modes_of
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints


class Bounded(NamedTuple):
    """Action values in B states, shape (B, N!), and a bound on the error of each state's, shape (B,)."""

    values: Floats
    errors: Floats


class ValueTable(NamedTuple):
    """The post-service values W of U in a box, and a bound on their error: one number, or one for each state."""

    box: Box
    post_values: Floats
    errors: float | Floats

    def at(self, states: Ints) -> Bounded:
        """U in these state rows, shape (B, D). Beyond the box the error is infinite."""
        scenario = self.box.scenario
        inside = nearest_inside(states, self.box.caps, scenario)
        values = action_values(self.post_values, self.box.costs, inside, scenario)
        errors = self.errors
        if isinstance(errors, np.ndarray):
            errors = action_values(errors, np.zeros_like(self.box.costs), inside, scenario).max(axis=1)
        return Bounded(values, np.where((inside == states).all(axis=1), errors, np.inf))


def finite_values(box: Box, policy: PolicyTable, reward: str, discount: float, width: float, work: float) -> ValueTable:
    """U on a switch with buffers, to within `width` if the `work` suffices. With no `policy`, the optimal one's."""
    scenario = box.scenario
    paid = drop_rewards(scenario)
    if reward != "service" and discount != scenario.discount:
        paid = box.costs - (1 - discount) * scenario.drop_costs
    offsets = [each * packets for each, packets in zip(paid, box.overflow, strict=True)]
    return ValueTable(box, *_post_values(box, policy, discount, box.costs, offsets, width, work))


def unbounded_values(box: Box2x2, cross: Floats, discount: float, width: float, work: float) -> ValueTable:
    """U of the policy `cross` on the unbounded 2×2 switch. Stopping early adds about `width` to the errors."""
    post_values, error = _post_values(box, cross, discount, box.costs, box.no_offsets, width / 2, work)
    price = discount * best_reward(box.scenario) / (1 - discount)
    charges = [price * probs for probs in box.exit_probs]
    overflow_errors, margin = _post_values(box, cross, discount, np.zeros(4), charges, width / 2, work)
    return ValueTable(box, post_values, overflow_errors + margin + error)


def _post_values(
    box: Box,
    policy: PolicyTable,
    discount: float,
    rewards: Floats,
    offsets: Sequence[Floats],
    width: float,
    work: float,
) -> tuple[Floats, float]:
    """The box's own W, as the middle of its span bounds, and the most by which it can be off."""
    horizon = discount / (1 - discount)
    values = np.zeros(box.shape)
    sweep = box.backups(values, discount, rewards, offsets, policy=policy)

    def error(residual: Residual) -> float:
        return horizon * (residual.most - residual.least) / 2

    sweeps = sweeps_within(work, box.size)
    residual, _ = iterate(
        values, sweep, error, width, sweeps, up_to_constant=True, stride=box.stride, depth=anderson_depth(box)
    )
    values += horizon * (residual.most + residual.least) / 2
    post_values = np.empty(box.shape)
    sweep(1, post_values)
    return post_values, error(residual) + rounding_noise(box, values, offsets) / (1 - discount)


def value_gain(reward: str, discount: float) -> float:
    """What U is multiplied by in a reward's values, and so is its error."""
    if reward == "service":
        return 1.0
    if reward == "cost":
        return discount / (1 - discount)
    return 1 / (1 - discount)


def under_reward(found: Bounded, states: Ints, scenario: Scenario, reward: str, discount: float) -> Bounded:
    """A reward's action values in these state rows, from U there."""
    if reward == "service":
        return found
    costs = np.ravel(scenario.costs)
    queues, modes = modes_of(scenario).split(states)
    arriving = _discounted_arrivals(scenario, discount) @ costs
    held = (queues @ costs + discount * arriving[modes[:, PHASE]]) / (1 - discount)
    gain = value_gain(reward, discount)
    return Bounded(gain * found.values - held[:, None], gain * found.errors)


def _discounted_arrivals(scenario: Scenario, discount: float) -> Floats:
    """Σ γᵗ E A(t) from each phase, shape (K, N²)."""
    if not scenario.transitions:
        return mean_arrivals(scenario)[None] / (1 - discount)
    count = len(scenario.transitions)
    chain = np.eye(count) - discount * np.array(scenario.transitions)
    return np.asarray(np.linalg.solve(chain, scenario.rate_matrices.reshape(count, -1)))
