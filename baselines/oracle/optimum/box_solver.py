"""Value iteration in a box. With buffers the box is the whole problem; without, it brackets the optimum.

Discounted: an extra packet behind k others adds between 0 and c·βᵏ to the optimal reward. So a *pessimistic* run,
where overflow is never served, and an *optimistic* one, where it is served as soon as its queue could have drained,
bound the optimum from both sides.

Average: relative value iteration, where overflow is dropped and charged a generous estimate of its long-run cost.
The interval reaches down by the same charge on every slot spent at a cap: an estimate, and no proof. (To drop overflow
for free would prove a lower bound, but the policy then steers packets over the edge, and the box must be huge.)
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.evaluation import AVERAGE, DISCOUNTED
from baselines.oracle import bellman
from baselines.oracle.bellman import (
    Box,
    Box2x2,
    BoxNxN,
    PolicyTable,
    Residual,
    extended,
    iterate,
    post_service_means,
)
from baselines.oracle.optimum.policy_iteration import first_values, improve
from baselines.oracle.progress import BOUNDS
from baselines.oracle.rewards import cost_from_value, least_cost, rounding_error
from switch_env.model import drop_rewards, modes_of
from switch_env.scenario import Scenario
from switch_env.support import Floats

BYTES_PER_STATE = 2 * bellman.ITERATION_BYTES + 32  # two runs at once, their results, a guess and an occupancy
MAX_UPDATES = 6e10  # state updates that one run may take, about a minute and a half


class BoxValues(NamedTuple):
    """The result of one run of value iteration: bounds on the box's own cost J, and the tables V and W."""

    low: float
    high: float
    values: Floats
    post_values: Floats
    spread: float  # how far the box's own values can lie from these, under the discounted criterion
    rounding: float  # the part of `high − low` that allows for the rounding of sweeps


def tail_cut(scenario: Scenario, tolerance: float) -> float:
    """The `tail` of a `Box`: a mean of arrivals that is small enough to treat as overflow in every state."""
    return tolerance * (1 - scenario.discount) ** 2 / 200


def _optimum_tail_cut(scenario: Scenario, tolerance: float) -> float:
    """`tail_cut` for the optimum, where a packet cut off widens the bracket by no more than its own cost for ever."""
    beta = scenario.discount
    share = least_cost(scenario, DISCOUNTED) * (1 - beta) ** 2 / max(float(np.sum(scenario.costs)), 1e-300)
    return max(tolerance * share / 5, tail_cut(scenario, tolerance))


def as_2x2(box: Box) -> Box2x2:
    """The box, for the methods that only the unbounded 2×2 switch needs."""
    assert isinstance(box, Box2x2)
    return box


def anderson_depth(box: Box) -> int:
    """Anderson acceleration's depth: less where memory decides which problems can be solved at all."""
    return bellman.DEPTH - bool(box.scenario.buffer or box.is_threaded)


class BoxSolver:
    """Value iteration for one scenario and criterion, on any box. `work` counts its state updates.

    Under the average criterion r is 0 and the whole cost is in the `offsets`, so the gain per slot is −J.
    """

    def __init__(self, scenario: Scenario, criterion: str, tolerance: float) -> None:
        self.scenario, self.criterion, self.tolerance = scenario, criterion, tolerance
        self.average = criterion == AVERAGE
        self.discount = 1.0 if self.average else scenario.discount
        self.rewards = np.ravel(scenario.costs) * (not self.average)
        self.floor = least_cost(scenario, criterion)  # under any policy's cost
        self.work = 0
        self.overflow_waits = True  # if not, optimistic runs serve it at once
        self.is_stopped = False  # set to end the runs of other threads
        self._bounds = BOUNDS.get() if scenario.buffer or not self.average else None

    def box(self, caps: Sequence[int]) -> Box:
        """The box with these caps, and as much of the arrival laws' tails as the tolerance needs."""
        tail = 1e-13 if self.average else _optimum_tail_cut(self.scenario, self.tolerance)
        kind: type[Box] = Box2x2 if self.scenario.ports == 2 else BoxNxN
        kind = kind if modes_of(self.scenario).is_trivial else bellman.ModeBox
        return kind(self.scenario, caps, self._finite_tail() if self.scenario.buffer else tail)

    def _finite_tail(self) -> float:
        """With buffers, a tail that is cut off is charged as drops, so it must be negligible at their price."""
        return 1e-15 * min(1e3 * self.floor / max(float(self.scenario.drop_costs.max()), 1e-300), 1.0)

    def offsets(self, box: Box, optimistic: bool = False) -> list[Floats]:
        """For each queue, what its post-service length adds to W: overflow's reward, or minus the average cost."""
        if self.average:
            prices = self._overflow_prices(box)
            return [
                -box.costs[axis] * (np.arange(cap + 1) + box.rates[axis]) - prices[axis] * box.overflow[axis]
                for axis, cap in enumerate(box.caps)
            ]
        if self.scenario.buffer:
            paid, packets = drop_rewards(self.scenario), box.overflow
        elif self.overflow_waits:
            paid, packets = optimistic * box.costs, box.discounted_overflow(self.discount)
        else:
            paid, packets = optimistic * self.discount * box.costs, box.overflow
        return [each * count for each, count in zip(paid, packets, strict=True)]

    def _overflow_prices(self, box: Box) -> Floats:
        """What one overflowing packet of each queue costs in the pessimistic run, over the optimistic one."""
        if self.scenario.buffer:
            return self.scenario.drop_costs - box.costs
        if self.average:  # it holds up a boxful of packets, for as long as the busiest port needs to make up a slot
            return np.full(4, (box.costs @ box.caps) / (1 - self.scenario.load))
        return box.costs * self.discount ** (2 + np.array(box.caps)) / (1 - self.discount)

    def value_iteration(
        self,
        box: Box,
        optimistic: bool,
        guess: Floats | None,
        tolerance: float,
        never_empty: Sequence[int] = (),
        mass: Floats | None = None,
        policy: PolicyTable = None,
        max_sweeps: float | None = None,
    ) -> BoxValues:
        """Iterate V ← TV from a `guess`, for the optimum or a `policy`, until J is known to a relative `tolerance`.

        With Δ = TV − V, the fixed point lies between TV + β/(1 − β)·min Δ and TV + β/(1 − β)·max Δ (span bounds), and
        the gain per slot between min Δ and max Δ. In an optimistic run, the queues in `never_empty` stay at their caps
        once there. `mass`, a guess at the stationary law, allows policy iteration, which improves it in place.
        """
        beta, start, offsets = self.discount, box.start, self.offsets(box, optimistic)
        if self.average and not self.scenario.buffer:
            values = first_values(as_2x2(box), guess)
        elif isinstance(box, BoxNxN) and not self.scenario.buffer:  # it closes only where packets are soon served
            values = functools.reduce(
                np.add.outer, [c * np.arange(n) for c, n in zip(box.costs, box.shape, strict=True)]
            )
        else:
            values = np.zeros(box.shape) if guess is None else extended(guess, box.shape, "edge")
        for axis in never_empty:  # its overflow is served in time, but for the tail that the box cuts off the law
            offsets[axis] = np.full_like(offsets[axis], offsets[axis][0] * (len(box.pmfs[axis]) < box.shape[axis]))
        backups: Any = functools.partial(as_2x2(box).backups, never_empty=never_empty) if never_empty else box.backups
        sweep = backups(values, beta, self.rewards, offsets, policy=policy)

        def bounds(residual: Residual) -> tuple[float, float]:
            if self.average:
                return -residual.most, -residual.least
            most, least = (values[start] + beta / (1 - beta) * change for change in (residual.most, residual.least))
            slack = rounding_error(self.scenario)
            return cost_from_value(self.scenario, most) - slack, cost_from_value(self.scenario, least) + slack

        def rounding_noise() -> float:
            """It grows with the largest value in the box, however small the answer is."""
            largest = max(values.max(), -values.min()) + sum(np.abs(each).max() for each in offsets)
            return float(box.rounding * largest)

        def width(residual: Residual) -> float:
            if self.is_stopped:
                raise KeyboardInterrupt
            if self._bounds and policy is None:
                low, high = bounds(residual.widened(rounding_noise()))
                self._bounds.narrow(low * bool(optimistic or self.scenario.buffer), math.inf if optimistic else high)
            low, high = bounds(residual)
            return (high - low) / max(low, self.floor, 1e-300)

        if mass is not None and bellman.mixes_slowly(as_2x2(box)):
            self.work += improve(as_2x2(box), values, mass, offsets, width, tolerance) * values.size
        residual = self.converge(box, values, sweep, width, tolerance, max_sweeps)
        residual = residual.widened(noise := rounding_noise())
        rounding = 2 * noise * (1.0 if self.average else (beta / (1 - beta)) ** 2)
        (low, high), spread = bounds(residual), 0.0
        if not self.average:  # V* lies between these two shifts; keep the one that stays a bound
            values += beta / (1 - beta) * (residual.most if optimistic else residual.least)
            spread = beta / (1 - beta) * (residual.most - residual.least)
        post_values = np.empty(box.shape)
        sweep(1, post_values)
        return BoxValues(low, high, values, post_values, spread, rounding)

    def converge(
        self,
        box: Box,
        values: Floats,
        sweep: Callable[[int], None],
        error: Callable[[Residual], float],
        target: float,
        max_sweeps: float | None = None,
    ) -> Residual:
        """`iterate` on values, as suits the box."""
        max_sweeps = max_sweeps or MAX_UPDATES / max(values.size, 10**4)
        residual, sweeps = iterate(
            values, sweep, error, target, max_sweeps, up_to_constant=True, stride=box.stride, depth=anderson_depth(box)
        )
        self.work += sweeps * values.size
        return residual

    def truncation_errors(self, box: Box, run: BoxValues, mass: Floats, never_empty: Sequence[int] = ()) -> Floats:
        """Each queue's share of the bracket's width, shape (4,): its overflow under d, times the price of overflow.

        `mass` is a guess at d for the run's greedy policy, and is improved in place.
        """
        box = as_2x2(box)
        cross, prices = box.greedy(run.post_values, self.rewards), self._overflow_prices(box)
        sweep = box.flows(mass, cross, self.discount, clip=True, never_empty=never_empty)
        # Mass that is still moving can reach a cap for as long as the chain remembers it.
        memory = min(max(box.caps) ** 2, 1 / (1 - self.scenario.load) ** 2) if self.average else 1 / (1 - self.discount)
        residual_price, allowed = prices.max() * memory / 10, self.tolerance * max(run.low, self.floor)
        target = max(allowed, run.low / 10)
        correct = bellman.mass_correction(box, mass, cross) if self.average else None
        while True:
            max_sweeps = MAX_UPDATES / 5 / max(mass.size, 10**4)
            residual, sweeps = iterate(
                mass, sweep, lambda r: r.l1_norm * residual_price, target, max_sweeps, correct=correct
            )
            self.work += sweeps * mass.size
            total, scheduled = box.marginals(mass, cross)
            flows = post_service_means(total, scheduled, box.overflow)
            if self.average:  # a policy that avoids overflow by serving a full queue is still bound by the cap
                flows += [abs(at[-1]) for at in total]
            errors, error = prices * flows, residual.l1_norm * residual_price
            for axis in never_empty:  # the error is the step up to the value of a queue that never empties
                step = run.values.take(-1, axis) - run.values.take(-3, axis)
                errors[axis] = abs((mass.take(-3, axis) * step).sum()) * self.discount / (1 - self.discount)
            needed = max(allowed, errors.max()) / 5
            if error <= needed or error > target:
                return errors + (error / 4 if error > needed else 0.0)
            target = max(needed / 2, target / 30)
