"""The interval around a stationary policy's cost that its occupancy d on one 2×2 box gives, and why it holds.

Discounted, a proof: `d(q) = Σ βᵗ P(q(t) = q, and the box was never left)` gives the reward Σ d·r inside the box.
Rewards lie in [0, r_max] once it is left, whatever the policy does, which bounds the rest.

Average, an estimate: J = Σ d(q) c·q for the stationary law of the chain that drops overflow, plus what that omits.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.evaluation import Evaluation
from baselines.oracle import bellman
from baselines.oracle.bellman import Box, Box2x2, PolicyTable, Residual, post_service_means
from baselines.oracle.rewards import best_reward, cost_from_value, costs_from_values, rounding_error
from switch_env.support import Floats, Ints


class Occupancy(NamedTuple):
    """A policy's evaluation, with the box, the occupancy d and the table of the policy that gave it."""

    evaluation: Evaluation
    box: Box
    mass: Floats
    table: PolicyTable  # of the policy


class Interval(NamedTuple):
    """Bounds on a policy's cost."""

    low: float
    high: float
    truncation_errors: Floats  # each axis's share of the width, shape (4,)


def share_above(mass: Floats, caps: Sequence[int], backlog: int) -> float:
    """The share of the mass in states with more packets than this."""
    totals = functools.reduce(np.add.outer, [np.arange(cap + 1, dtype=np.int32) for cap in caps])
    return max(float(mass[..., totals > backlog].sum() / mass.sum()), 0.0)


class DiscountedChain:
    """The chain of the policy `cross`, whose sweeps bring `mass` toward its discounted occupancy, in place.

    It begins at the scenario's start state, or at one drawn uniformly from `starts`, shape (B, 4).
    """

    note = "Discounted time in each state, for queues of up to {caps}; the interval bounds all beyond them."
    correct: bellman.Correction | None = None

    def __init__(self, box: Box2x2, mass: Floats, cross: Floats, starts: Ints | None) -> None:
        self._box = box
        self._mass = mass
        self._cross = cross
        self._starts = starts
        self._beta = box.scenario.discount
        self._most = best_reward(box.scenario) / (1 - self._beta)  # no state is worth more
        self._flow = box.flows(mass, cross, self._beta, clip=False)

    def sweep(self, count: int) -> None:
        """d ← (the law of the start) + β Pᵀ d, `count` times."""
        if self._starts is None:
            self._flow(count)
            return
        for _ in range(count):
            self._flow(1)
            self._mass[self._box.scenario.start] -= 1  # the flow's own source
            self._mass[tuple(self._starts.T)] += 1 / len(self._starts)

    def error(self, residual: Residual) -> float:
        """What an unfinished iteration adds to the width: mass yet to move is worth between 0 and the most."""
        return residual.l1_norm * self._most * self._beta / (1 - self._beta)

    def interval(self, residual: Residual) -> Interval:
        """V is at least the reward earned in the box, and at most r_max / (1 − β) less the reward forgone there."""
        box, beta = self._box, self._beta
        total, scheduled = box.marginals(self._mass, self._cross)
        earned = sum(box.costs[axis] * scheduled[axis][1:].sum() for axis in range(4))
        forgone = self._most * (1 - beta) * total[0].sum() - earned
        slack = rounding_error(box.scenario)
        # Both sums are short by the residual's mass times a value in [0, most]; only lost mass can overstate them.
        low = self._cost(self._most - forgone + residual.lost * self._most) - slack
        high = self._cost(earned - residual.lost * self._most) + slack
        exits = post_service_means(total, scheduled, box.exit_probs)
        return Interval(low, high, exits * self._most * beta**2 / (1 - beta))

    def _cost(self, value: float) -> float:
        if self._starts is None:
            return cost_from_value(self._box.scenario, value)
        return float(costs_from_values(self._box.scenario, self._starts, np.array(value)).mean())


class StationaryChain:
    """The chain of the policy `cross` that drops overflow, whose sweeps bring `mass` toward its stationary law."""

    note = "Long-run share of each state, for queues of up to {caps}; the interval estimates the rest."

    def __init__(self, box: Box2x2, mass: Floats, cross: Floats) -> None:
        self._box = box
        self._mass = mass
        self._cross = cross
        self._slack = 1 - box.scenario.load
        self.sweep = box.flows(mass, cross, 1.0, clip=True)
        self.correct = bellman.mass_correction(box, mass, cross)

    def error(self, residual: Residual) -> float:
        """Mass yet to move changes the cost by at most a boxful, for as long as the chain takes to mix."""
        mixing = min(sum(self._box.caps) ** 2, 4 / self._slack**2)
        return residual.l1_norm * mixing * float(self._box.costs @ self._box.caps) / 4

    def interval(self, residual: Residual) -> Interval:
        """The mean of c·q, and above it an estimate of what the dropped packets would have cost."""
        box = self._box
        total, scheduled = box.marginals(self._mass / self._mass.sum(), self._cross)
        cost = sum(box.costs[axis] * (total[axis] @ np.arange(box.shape[axis])) for axis in range(4))
        truncation_errors = post_service_means(total, scheduled, box.overflow) * (box.costs @ box.caps)
        for axis, marginal in enumerate(total):
            # A dropped packet would have held up a boxful of others until the switch made up a slot. That is the
            # busiest port's slack, or less where this queue's tail shows that the policy wastes some.
            half = box.caps[axis] // 2
            decay = math.log(max(marginal[half], 1e-15) / max(marginal[-1], 1e-30)) / (box.caps[axis] - half)
            truncation_errors[axis] /= max(min(self._slack, decay / 4), 1e-4)
        error = self.error(residual) / 2
        return Interval(float(cost - error), float(cost + error + truncation_errors.sum()), truncation_errors)
