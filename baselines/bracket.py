"""Value iteration that brackets the optimum of the unbounded 2×2 switch from inside a box.

Discounted: an extra packet adds between 0 and its cost c to the optimal reward. So a *pessimistic* run, where overflow
is never served, and an *optimistic* one, where it is served at once, bound the optimum from both sides.

Average: relative value iteration, where overflow is dropped and charged a generous estimate of its long-run cost.
The interval reaches down by the same charge on every slot spent at a cap: an estimate, and no proof. (To drop overflow
for free would prove a lower bound, but the policy then steers packets over the edge, and the box must be huge.)
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from baselines import fixed_point
from baselines.box import Box, Caps, after_service, count_states, extended
from baselines.criteria import AVERAGE, cost_from_value, least_cost, rounding_error
from baselines.fixed_point import Residual, iterate
from baselines.sizing import Growth, check_fits
from switch_env.arrays import Floats
from switch_env.scenario import Scenario

BYTES_PER_STATE = fixed_point.BYTES_PER_STATE + 56  # one run, the other's tables, and a policy's occupancy
_WORK = 6e10  # state updates that one run may take, about a minute and a half
_SWEEP_SHARE = 0.2  # of the tolerance, for stopping each run early; the box gets the rest


class Bracket(NamedTuple):
    """Bounds on the optimal cost from the start state, and the post-service values `W` that gave them."""

    low: float
    high: float
    pessimistic: Floats  # under the discounted criterion, a lower bound on W* at every state of the box
    optimistic: Floats  # … and an upper bound


class _Run(NamedTuple):
    low: float
    high: float
    values: Floats
    post: Floats


def is_closed(low: float, high: float, tolerance: float) -> bool:
    """Whether an interval is as narrow as was asked."""
    return high - low <= tolerance * low


def tail_cut(scenario: Scenario, tolerance: float) -> float:
    """A tail of an arrival law that is small enough to treat as overflow in every state."""
    return tolerance * (1 - scenario.discount) ** 2 / 200


class Problem:
    """One scenario under one criterion, to a relative tolerance."""

    def __init__(self, scenario: Scenario, criterion: str, tolerance: float) -> None:
        self.scenario, self.criterion, self.tolerance = scenario, criterion, tolerance
        self.average = criterion == AVERAGE
        self.discount = 1.0 if self.average else scenario.discount
        self.rewards = np.zeros(4) if self.average else np.ravel(scenario.costs)
        self.floor = least_cost(scenario, criterion)
        self._work = 0

    def _box(self, caps: Sequence[int]) -> Box:
        return Box(self.scenario, caps, 1e-13 if self.average else tail_cut(self.scenario, self.tolerance))

    def _overflow_prices(self, box: Box) -> Floats:
        """What one overflowing packet of each queue costs in the pessimistic run, over the optimistic one."""
        if self.average:  # it holds up a boxful of packets, for as long as the busiest port needs to make up a slot
            return np.full(4, (box.costs @ box.caps) / (1 - self.scenario.load))
        return box.costs * self.discount**2 / (1 - self.discount)

    def run(
        self, box: Box, optimistic: bool, guess: Floats | None, tolerance: float, endless: Sequence[int] = ()
    ) -> _Run:
        """Iterate until span bounds on the box's own optimum are within `tolerance`, relative."""
        beta, start = self.discount, self.scenario.start
        if self.average:
            prices = self._overflow_prices(box)
            offsets = [
                -box.costs[axis] * (np.arange(box.shape[axis]) + box.rates[axis]) - prices[axis] * box.overflow[axis]
                for axis in range(4)
            ]
        else:
            offsets = [optimistic * beta * box.costs[axis] * box.overflow[axis] for axis in range(4)]
            for axis in endless:  # its overflow is served in time, but for the tail that the box cuts off the law
                offsets[axis] = np.full_like(offsets[axis], offsets[axis][0] * (len(box.pmfs[axis]) < box.shape[axis]))
        values = np.zeros(box.shape) if guess is None else extended(guess, box.shape, "edge")
        sweep = box.backups(values, beta, self.rewards, offsets, endless)

        def bounds(residual: Residual) -> tuple[float, float]:
            if self.average:
                return -residual.most, -residual.least
            reach, slack = beta / (1 - beta), rounding_error(self.scenario)
            return (
                cost_from_value(self.scenario, values[start] + reach * residual.most) - slack,
                cost_from_value(self.scenario, values[start] + reach * residual.least) + slack,
            )

        def width(residual: Residual) -> float:
            low, high = bounds(residual)
            return (high - low) / max(low, self.floor, 1e-300)

        most_sweeps = _WORK / max(count_states(box.caps), 10**4)
        residual, sweeps = iterate(values, sweep, width, tolerance, most_sweeps, up_to_constant=True)
        self._work += sweeps * values.size
        low, high = bounds(residual)
        if not self.average:  # V* lies between these two shifts; keep the one that stays a bound
            values += beta / (1 - beta) * (residual.most if optimistic else residual.least)
        post = np.empty(box.shape)
        sweep(1, post)
        return _Run(low, high, values, post)

    def _losses(self, box: Box, run: _Run, mass: Floats) -> tuple[Floats, list[Floats]]:
        """Each axis's share of the bracket's width, from how often the run's policy meets its cap."""
        cross, prices = box.greedy(run.post, self.rewards), self._overflow_prices(box)
        sweep = box.flows(mass, cross, self.discount, keep=True)
        # Mass that is still moving can reach a cap for as long as the chain remembers it.
        memory = min(max(box.caps) ** 2, 1 / (1 - self.scenario.load) ** 2) if self.average else 1 / (1 - self.discount)
        unsettled, allowed = prices.max() * memory / 10, self.tolerance * max(run.low, self.floor)
        target = max(allowed, run.low / 10)
        while True:
            most_sweeps = _WORK / 5 / max(mass.size, 10**4)
            residual, sweeps = iterate(mass, sweep, lambda r: (r.lost + r.gained) * unsettled, target, most_sweeps)
            self._work += sweeps * mass.size
            total, scheduled = box.marginals(mass, cross)
            flows = [abs(after_service(total[axis], scheduled[axis]) @ box.overflow[axis]) for axis in range(4)]
            if self.average:  # a policy that avoids overflow by serving a full queue is still bound by the cap
                flows = [flow + abs(at[-1]) for flow, at in zip(flows, total, strict=True)]
            losses, error = prices * flows, (residual.lost + residual.gained) * unsettled
            needed = max(allowed, losses.max()) / 5
            if error <= needed or error > target:
                return losses + (error / 4 if error > needed else 0.0), total
            target = max(needed / 2, target / 30)

    def _bracket(self, pessimistic: _Run, optimistic: _Run) -> Bracket:
        high = pessimistic.high if self.floor else 0.0
        return Bracket(min(max(optimistic.low, self.floor), high), high, pessimistic.post, optimistic.post)

    def _estimate(self, run: _Run, losses: Floats) -> Bracket:
        return Bracket(min(max(run.low - float(losses.sum()), self.floor), run.high), run.high, run.post, run.post)

    def in_box(self, caps: Caps, max_memory: float) -> Bracket:
        """The bracket that one given box leaves."""
        check_fits(caps, BYTES_PER_STATE, max_memory)
        box = self._box(caps)
        if self.average:
            run = self.run(box, False, None, _SWEEP_SHARE * self.tolerance)
            return self._estimate(run, self._losses(box, run, extended(np.ones((1,) * 4), box.shape, "constant"))[0])
        with ThreadPoolExecutor(2) as pool:
            runs = pool.map(lambda side: self.run(box, side, None, _SWEEP_SHARE * self.tolerance), (False, True))
            return self._bracket(*runs)

    def growing(self, max_memory: float) -> Bracket:
        """Grow a box until its bracket closes, or memory runs out."""
        growth = Growth((0, 0, 0, 0) if self.average else self.scenario.start, BYTES_PER_STATE, max_memory)
        fine, rough = _SWEEP_SHARE * self.tolerance, max(self.tolerance, 5e-2 if self.average else 2e-3)
        guess, mass = None, np.full((1, 1, 1, 1), float(self.average))
        while True:
            box = self._box(growth.caps)
            scout = self.run(box, True, guess, rough)
            guess, mass = scout.values, extended(mass, box.shape, "constant")
            losses, marginals = self._losses(box, scout, mass)
            budget = (1 - 2 * _SWEEP_SHARE) * self.tolerance * max(scout.low, self.floor)
            del scout
            if self.average:
                if losses.sum() > budget and self._work < _WORK / 2 and growth.grow(losses, budget, spread=2):
                    continue
                return self._estimate(self.run(box, False, guess, fine), losses)
            # In overload some queue climbs for ever. It is then tighter to let it never empty than to serve overflow.
            endless = [axis for axis, at in enumerate(marginals) if at[-1] > at[len(at) // 2] * 1.001 > 0]
            endless = endless if self.scenario.overloaded else []
            promising = losses.sum() <= 2 * budget or bool(endless)
            if not promising and growth.grow(losses, budget):
                continue
            optimistic = self.run(box, True, guess, fine, endless)
            bracket = self._bracket(self.run(box, False, optimistic.values, fine), optimistic)
            if is_closed(bracket.low, bracket.high, self.tolerance) or not promising:
                return bracket
            box_width = bracket.high - bracket.low - 2 * (optimistic.high - optimistic.low)
            if box_width <= 0 or not math.isfinite(box_width):  # rounding or the work limit, which no box can cure
                return bracket
            if not growth.grow(losses if endless else losses * box_width / max(losses.sum(), 1e-300), budget):
                return bracket
            del bracket
