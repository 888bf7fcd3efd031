"""Exact evaluation of any stationary policy on the 2×2 switch, from its occupancy d.

Discounted: the occupancy `d(q) = Σ βᵗ P(q(t) = q, and the box was never left)` gives the reward Σ d·r inside the box.
Rewards lie in [0, r_max] once it is left, whatever the policy does, which bounds the rest.

Average: J = Σ d(q) c·q for the stationary law of the chain that drops overflow, with an estimate of what that omits.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from baselines.evaluation import AVERAGE, BRACKET, EXACT, Evaluation
from baselines.oracle import bellman
from baselines.oracle.bellman import Box, Box2x2, PolicyTable, Residual, extended, iterate, post_service_means
from baselines.oracle.optimum import is_closed, tail_cut
from baselines.oracle.policy_evaluation import tails
from baselines.oracle.rewards import best_reward, cost_from_value, costs_from_values, least_cost, rounding_error
from baselines.oracle.truncation import BoxGrowth, count_states, fits
from baselines.policy import Policy
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints

BYTES_PER_STATE = bellman.ITERATION_BYTES + 24  # and under the average criterion, that of lumping
_EXTRAPOLATE_FROM = 10**5  # states; the tails in a smaller box say too little, and it costs too little to matter


class Occupancy(NamedTuple):
    """A policy's evaluation, with the box, the occupancy d and the table of the policy that gave it."""

    evaluation: Evaluation
    box: Box
    mass: Floats
    table: PolicyTable  # of the policy


class _Estimate(NamedTuple):
    low: float
    high: float
    truncation_errors: Floats  # each axis's share of the width


def occupancy_fits(scenario: Scenario, max_memory: float) -> bool:
    """Whether the first box of `compute_occupancy` is within a memory limit."""
    return fits(scenario.start, BYTES_PER_STATE, max_memory)


def compute_occupancy(
    policy: Policy,
    scenario: Scenario,
    criterion: str,
    tolerance: float,
    max_memory: float,
    max_work: float,
    *,
    persist: bool = False,
    starts: Ints | None = None,
    caps: Sequence[int] | None = None,
    tolerance_at: Callable[[float], float] | None = None,
) -> Occupancy:
    """A policy's d and cost, in a box that grows until the bracket closes or `max_memory` or `max_work` is reached.

    It also stops once the tails show that a limit will come first, unless it is to `persist` for the narrowest
    interval. With `starts`, shape (B, 4), a discounted cost is the mean over those. With `caps`, that is the only box.
    `tolerance_at` gives a wider tolerance that will do, from a lower bound on the cost.
    """
    average = criterion == AVERAGE
    start = (0, 0, 0, 0) if average else scenario.start if starts is None else tuple(starts.max(axis=0).tolist())
    growth = BoxGrowth(start, BYTES_PER_STATE + average * bellman.LUMPING_BYTES, max_memory)
    mass, cross = np.full((1, 1, 1, 1), float(average)), np.empty((0, 0, 0, 0))
    scale, work, tail = least_cost(scenario, criterion), 0, 1e-13 if average else tail_cut(scenario, tolerance)
    while True:
        box = Box2x2(scenario, caps or growth.caps, tail)
        mass, cross = extended(mass, box.shape, "constant"), box.tabulate(policy, known=cross)
        chain = _Stationary(box, mass, cross) if average else _Discounted(box, mass, cross, starts)
        # Sweep only as precisely as the box deserves: a rough pass shows whether it is too small.
        target, earlier = max(tolerance, 1e-2) * scale, work
        while True:
            residual, sweeps = iterate(
                mass, chain.sweep, chain.error, target, (max_work - work) / max(mass.size, 1e4), correct=chain.correct
            )
            work += sweeps * max(mass.size, 10**4)
            low, high, truncation_errors = chain.estimate(residual)
            scale = max(low, least_cost(scenario, criterion))
            tolerance = max(tolerance, tolerance_at(scale)) if tolerance_at else tolerance
            needed = max(0.3 * tolerance * scale, truncation_errors.sum() / 3)
            if chain.error(residual) <= needed or chain.error(residual) > target:
                break
            target = max(needed / 2, target / 100)
        low = min(max(low, least_cost(scenario, criterion)), high)
        if not scale:  # nothing that has a cost ever waits
            low = high = 0.0
        closed = is_closed(low, high, tolerance)
        hopeless = work >= max_work or chain.error(residual) > max(truncation_errors.sum(), tolerance * scale)
        if closed or hopeless or caps:
            break
        marginals, budget = box.marginals(mass, cross)[0], 0.6 * tolerance * scale
        if not persist and mass.size >= _EXTRAPOLATE_FROM:
            last = tails.needed_caps(marginals, start, truncation_errors, budget)
            ahead = 2 * (work - earlier) * count_states(last) / mass.size  # that box, and those on the way
            affordable = growth.holds(last) and work + ahead <= max_work
            guard = policy.guard.above if policy.guard else 0
            if not affordable or (average and tails.looks_unstable(marginals, 1 - scenario.load, guard)):
                break
        if not growth.grow(truncation_errors, budget):
            break
        if mass.size >= _EXTRAPOLATE_FROM / 10:
            growth.trim(tails.used_caps(marginals))
    note = chain.note.format(caps=box.caps, states=count_states(box.caps))
    remark = "" if closed else f"It is still wider than {tolerance:g}: a limit on memory or work stopped it."
    evaluation = Evaluation(
        *(policy.name, scenario, criterion, (low + high) / 2, low, high, EXACT if closed else BRACKET, note),
        stable=True if average else None,
        guard_share=share_above(mass, box.caps, policy.guard.above) if policy.guard else None,
    ).with_remark("wide", remark)
    return Occupancy(evaluation, box, mass, cross)


def share_above(mass: Floats, caps: Sequence[int], backlog: int) -> float:
    """The share of the mass in states with more packets than this."""
    totals = functools.reduce(np.add.outer, [np.arange(cap + 1, dtype=np.int32) for cap in caps])
    return max(float(mass[..., totals > backlog].sum() / mass.sum()), 0.0)


class _Discounted:
    note = "Discounted time in each state, for queues of up to {caps}; the interval bounds all beyond them."

    def __init__(self, box: Box2x2, mass: Floats, cross: Floats, starts: Ints | None) -> None:
        self._box, self._mass, self._cross, self._starts = box, mass, cross, starts
        self._beta = beta = box.scenario.discount
        self._most = best_reward(box.scenario) / (1 - beta)  # no state is worth more
        self._flow = box.flows(mass, cross, beta, clip=False)
        self.correct: bellman.Correction | None = None

    def sweep(self, count: int) -> None:
        if self._starts is None:
            return self._flow(count)
        for _ in range(count):
            self._flow(1)
            self._mass[self._box.scenario.start] -= 1  # the flow's own source
            self._mass[tuple(self._starts.T)] += 1 / len(self._starts)

    def _cost(self, value: float) -> float:
        if self._starts is None:
            return cost_from_value(self._box.scenario, value)
        return float(costs_from_values(self._box.scenario, self._starts, np.array(value)).mean())

    def error(self, residual: Residual) -> float:
        """What an unfinished iteration adds to the width: mass yet to move is worth between 0 and the most."""
        return residual.l1_norm * self._most * self._beta / (1 - self._beta)

    def estimate(self, residual: Residual) -> _Estimate:
        box, beta = self._box, self._beta
        total, scheduled = box.marginals(self._mass, self._cross)
        earned = sum(box.costs[axis] * scheduled[axis][1:].sum() for axis in range(4))
        forgone = self._most * (1 - beta) * total[0].sum() - earned
        slack = rounding_error(box.scenario)
        # Both sums are short by the residual's mass times a value in [0, most]; only lost mass can overstate them.
        low = self._cost(self._most - forgone + residual.lost * self._most) - slack
        high = self._cost(earned - residual.lost * self._most) + slack
        exits = post_service_means(total, scheduled, box.exit_probs)
        return _Estimate(low, high, exits * self._most * beta**2 / (1 - beta))


class _Stationary:
    note = "Long-run share of each state, for queues of up to {caps}; the interval estimates the rest."

    def __init__(self, box: Box2x2, mass: Floats, cross: Floats) -> None:
        self._box, self._mass, self._cross = box, mass, cross
        self._slack = 1 - box.scenario.load
        self.sweep = box.flows(mass, cross, 1.0, clip=True)
        self.correct = bellman.mass_correction(box, mass, cross)

    def error(self, residual: Residual) -> float:
        """Mass yet to move changes the cost by at most a boxful, for as long as the chain takes to mix."""
        mixing = min(sum(self._box.caps) ** 2, 4 / self._slack**2)
        return residual.l1_norm * mixing * float(self._box.costs @ self._box.caps) / 4

    def estimate(self, residual: Residual) -> _Estimate:
        box = self._box
        total, scheduled = box.marginals(self._mass / self._mass.sum(), self._cross)
        cost = sum(box.costs[axis] * (total[axis] @ np.arange(box.shape[axis])) for axis in range(4))
        truncation_errors = post_service_means(total, scheduled, box.overflow) * (box.costs @ box.caps)
        for axis, at in enumerate(total):
            # A dropped packet would have held up a boxful of others until the switch made up a slot. That is the
            # busiest port's slack, or less where this queue's tail shows that the policy wastes some.
            half = box.caps[axis] // 2
            decay = math.log(max(at[half], 1e-15) / max(at[-1], 1e-30)) / (box.caps[axis] - half)
            truncation_errors[axis] /= max(min(self._slack, decay / 4), 1e-4)
        error = self.error(residual) / 2
        return _Estimate(float(cost - error), float(cost + error + truncation_errors.sum()), truncation_errors)
