"""Value iteration in a box: what overflow earns there, and the span bounds on the box's own cost.

With buffers the box is the whole problem. Without, `bracket` says how its runs bound the optimum.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from baselines.evaluation import AVERAGE, DISCOUNTED
from baselines.oracle import bellman
from baselines.oracle.bellman import Box, Box2x2, BoxNxN, ModeBox, PolicyTable, Residual, extended, iterate
from baselines.oracle.optimum.policy_iteration import first_values, improve
from baselines.oracle.progress import BOUNDS
from baselines.oracle.rewards import cost_from_value, least_cost, rounding_error
from baselines.oracle.truncation import TINY, sweeps_within
from switch_env.model import drop_rewards, modes_of
from switch_env.scenario import Scenario
from switch_env.support import Floats

BYTES_PER_STATE = 2 * bellman.ITERATION_BYTES + 32  # two runs at once, their results, a guess and an occupancy
MAX_UPDATES = 6e10  # state updates that one run may take, about a minute and a half
AVERAGE_TAIL = 1e-13  # the `tail` of a `Box` in the long run: near rounding, since no discount limits its effect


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


def as_2x2(box: Box) -> Box2x2:
    """The box, for the methods that only the unbounded 2×2 switch needs."""
    assert isinstance(box, Box2x2)
    return box


def anderson_depth(box: Box) -> int:
    """Anderson acceleration's depth: less where memory decides which problems can be solved at all."""
    if box.scenario.buffer or box.is_threaded:
        return bellman.DEPTH - 1
    return bellman.DEPTH


class BoxSolver:
    """Value iteration for one scenario and criterion, on any box.

    Under the average criterion r is 0 and the whole cost is in the `offsets`, so the gain per slot is −J.

    Args:
        tolerance: the relative width of the bracket that is wanted in the end.
        overflow_waits: whether an optimistic run serves overflow after the packets ahead of it, or else at once.

    Attributes:
        floor: a cost that no policy can beat.
        work: the state updates so far.
        is_stopped: set it to end the runs of other threads.
    """

    def __init__(self, scenario: Scenario, criterion: str, tolerance: float, *, overflow_waits: bool = True) -> None:
        self.scenario = scenario
        self.criterion = criterion
        self.tolerance = tolerance
        self.average = criterion == AVERAGE
        self.discount = 1.0 if self.average else scenario.discount
        self.rewards = np.zeros(scenario.ports**2) if self.average else np.ravel(scenario.costs).copy()
        self.floor = least_cost(scenario, criterion)
        self.work = 0
        self.is_stopped = False
        self._overflow_waits = overflow_waits
        is_proof = scenario.buffer or not self.average
        self._watched = BOUNDS.get() if is_proof else None

    def box(self, caps: Sequence[int]) -> Box:
        """The box with these caps, and as much of the arrival laws' tails as the tolerance needs."""
        if not modes_of(self.scenario).is_trivial:
            return ModeBox(self.scenario, caps, self._tail())
        if self.scenario.ports == 2:
            return Box2x2(self.scenario, caps, self._tail())
        return BoxNxN(self.scenario, caps, self._tail())

    def _tail(self) -> float:
        """The mean of arrivals that a box may cut off. That counts as overflow, so it widens a bracket that holds."""
        scenario = self.scenario
        if scenario.buffer:  # it is charged as drops, so it must be negligible at their price
            return 1e-15 * min(1e3 * self.floor / max(float(scenario.drop_costs.max()), TINY), 1.0)
        if self.average:
            return AVERAGE_TAIL
        # A packet cut off widens the bracket by no more than its own cost for ever.
        all_costs = max(float(np.sum(scenario.costs)), TINY)
        share = least_cost(scenario, DISCOUNTED) * (1 - scenario.discount) ** 2 / all_costs
        return max(self.tolerance * share / 5, tail_cut(scenario, self.tolerance))

    def offsets(self, box: Box, optimistic: bool = False, never_empty: Sequence[int] = ()) -> list[Floats]:
        """For each queue, what its post-service length adds to W: overflow's reward, or minus the average cost."""
        if self.average:
            prices = self.overflow_prices(box)
            return [
                -box.costs[axis] * (np.arange(cap + 1) + box.rates[axis]) - prices[axis] * box.overflow[axis]
                for axis, cap in enumerate(box.caps)
            ]
        packets = box.overflow
        if self.scenario.buffer:
            paid = drop_rewards(self.scenario)
        elif not optimistic:
            paid = np.zeros_like(box.costs)
        elif self._overflow_waits:
            paid = box.costs
            packets = box.discounted_overflow(self.discount)
        else:
            paid = self.discount * box.costs
        offsets = [each * count for each, count in zip(paid, packets, strict=True)]
        for axis in never_empty:  # its overflow is served in time, but for the tail that the box cuts off the law
            is_cut = len(box.pmfs[axis]) < box.shape[axis]
            offsets[axis][:] = offsets[axis][0] if is_cut else 0.0
        return offsets

    def overflow_prices(self, box: Box) -> Floats:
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

        In an optimistic run, the queues in `never_empty` stay at their caps once there. `mass`, a guess at the
        stationary law, allows policy iteration, which improves it in place.
        """
        values = self._first_values(box, guess)
        offsets = self.offsets(box, optimistic, never_empty)
        if never_empty:
            sweep = as_2x2(box).backups(
                values, self.discount, self.rewards, offsets, policy=policy, never_empty=never_empty
            )
        else:
            sweep = box.backups(values, self.discount, self.rewards, offsets, policy=policy)

        def width(residual: Residual) -> float:
            if self.is_stopped:
                raise KeyboardInterrupt
            if self._watched and policy is None:
                low, high = self._span_bounds(box, values, residual.widened(rounding_noise(box, values, offsets)))
                if optimistic or self.scenario.buffer:
                    self._watched.narrow(low=low)
                if not optimistic:
                    self._watched.narrow(high=high)
            low, high = self._span_bounds(box, values, residual)
            return (high - low) / max(low, self.floor, TINY)

        if mass is not None and bellman.mixes_slowly(as_2x2(box)):
            self.work += improve(as_2x2(box), values, mass, offsets, width, tolerance) * values.size
        residual = self.converge(box, values, sweep, width, tolerance, max_sweeps)
        noise = rounding_noise(box, values, offsets)
        residual = residual.widened(noise)
        low, high = self._span_bounds(box, values, residual)
        if self.average:
            spread = 0.0
            rounding = 2 * noise
        else:
            horizon = self.discount / (1 - self.discount)
            spread = horizon * (residual.most - residual.least)
            rounding = 2 * noise * horizon**2
            # The fixed point lies between two shifts of the values. Keep the one that stays a bound.
            values += horizon * (residual.most if optimistic else residual.least)
        post_values = np.empty(box.shape)
        sweep(1, post_values)
        return BoxValues(low, high, values, post_values, spread, rounding)

    def _span_bounds(self, box: Box, values: Floats, residual: Residual) -> tuple[float, float]:
        """Bounds on the box's own J, from `values` TV and their `residual` Δ = TV − V.

        The fixed point lies between TV + β/(1 − β)·min Δ and TV + β/(1 − β)·max Δ, and the gain per slot between
        min Δ and max Δ.
        """
        if self.average:
            return -residual.most, -residual.least
        horizon = self.discount / (1 - self.discount)
        slack = rounding_error(self.scenario)
        low = cost_from_value(self.scenario, values[box.start] + horizon * residual.most) - slack
        high = cost_from_value(self.scenario, values[box.start] + horizon * residual.least) + slack
        return low, high

    def _first_values(self, box: Box, guess: Floats | None) -> Floats:
        """The table that a run starts from. Span bounds hold from any."""
        if self.average and not self.scenario.buffer:
            return first_values(as_2x2(box), guess)
        if isinstance(box, BoxNxN) and not self.scenario.buffer:  # c·q: it closes only where packets are soon served
            held = [cost * np.arange(size) for cost, size in zip(box.costs, box.shape, strict=True)]
            return functools.reduce(np.add.outer, held)
        if guess is None:
            return np.zeros(box.shape)
        return extended(guess, box.shape, "edge")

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
        max_sweeps = max_sweeps or sweeps_within(MAX_UPDATES, values.size)
        residual, sweeps = iterate(
            values, sweep, error, target, max_sweeps, up_to_constant=True, stride=box.stride, depth=anderson_depth(box)
        )
        self.work += sweeps * values.size
        return residual


def rounding_noise(box: Box, values: Floats, offsets: Sequence[Floats]) -> float:
    """A bound on the rounding of one backup. It grows with the largest value, however small the answer is."""
    largest = max(values.max(), -values.min()) + sum(np.abs(each).max() for each in offsets)
    return float(box.rounding * largest)
