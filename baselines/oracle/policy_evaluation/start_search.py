"""Heuristics: the boxes on which all starts with few packets are evaluated. The bounds are those of `start_bounds`.

The constants are choices: the line beside each says what it trades off.
"""

import functools
from typing import NamedTuple

import numpy as np

from baselines.evaluation import DISCOUNTED
from baselines.oracle import optimum
from baselines.oracle.bellman import ITERATION_BYTES, Box2x2, extended, iterate, post_service_means
from baselines.oracle.growth import NARROW_SPREAD, BoxGrowth, next_target
from baselines.oracle.optimum import solve, tail_cut
from baselines.oracle.policy_evaluation.start_bounds import (
    Costs,
    optimal_costs,
    overflow_price,
    relative_gaps,
    starts_up_to,
)
from baselines.oracle.rewards import least_cost
from baselines.oracle.truncation import BoxSearch, Caps, sweeps_within
from baselines.policy import Policy
from switch_env.scenario import Scenario, quietly
from switch_env.support import Floats

BYTES_PER_STATE = 2 * ITERATION_BYTES + 24  # two runs at once, the policy and its occupancy
GAP_WIDTH = 1e-4  # a worst gap's interval may always be this wide: a hundredth of a percent

_OPTIMUM_ROOM = 6  # packets above the farthest start in the optimum's first box: more may save a box, or waste states
_POLICY_ROOM = 3  # the same for a policy's, whose boxes cost one run each
_ALLOWED_ROOM = 5  # twice the states of a box with this room are always allowed, or a far start would have none
_FIRST_PASS = 1e-2  # the mass still moving after a box's first pass, which need only show whether it is too small
_PASS_FALL = 100  # the most that one pass tightens its target: more means fewer passes, but sweeps that are not needed
_WORTH_PROVING = 4  # times the allowed width: the corners overstate most starts' errors, so a proof may yet succeed


class SearchLimits(NamedTuple):
    """What the search may spend."""

    states: float  # in the box of all starts
    memory: float  # bytes
    work: float  # state updates, for each run


@functools.lru_cache(maxsize=4)
def narrow_optimal_costs(scenario: Scenario, packets: int, max_memory: float, caps: Caps | None = None) -> Costs:
    """Bounds on J* from each of `starts_up_to(packets, 4)`: in the box `caps`, or in one where they are narrow."""
    search = _OptimumSearch(scenario, packets, max_memory)
    with quietly():
        if caps:
            return search.measure(caps)
        first = [max(cap + packets // 2, packets + _OPTIMUM_ROOM) for cap in solve(scenario).caps]
        return search.run(search.growth.reach(first))


def box_for_starts(
    policy: Policy, scenario: Scenario, packets: int, allowed: float, limits: SearchLimits
) -> tuple[Box2x2, Floats, bool]:
    """A box that the policy seldom leaves from the farthest starts, and the policy's table on it.

    The third result says whether that is seldom enough to try to prove costs to within `allowed`.
    """
    search = _PolicySearch(policy, scenario, packets, allowed, limits)
    box, exits = search.run(search.growth.reach([packets + _POLICY_ROOM] * 4))
    return box, search.cross, bool(search.price * exits.sum() <= _WORTH_PROVING * allowed)


class _OptimumSearch(BoxSearch[Costs]):
    """An axis's error is the widest interval among the starts whose longest queue it is."""

    def __init__(self, scenario: Scenario, packets: int, max_memory: float) -> None:
        self._scenario = scenario
        self._starts = starts_up_to(packets, 4)
        self._floor = self._starts @ np.ravel(scenario.costs) + least_cost(scenario, DISCOUNTED)
        self.growth = BoxGrowth((packets,) * 4, optimum.BYTES_PER_STATE, max_memory)

    def measure(self, caps: Caps) -> Costs:
        costs = optimal_costs(solve(self._scenario, caps), self._starts)
        low, high = np.where(self._floor > 0, np.maximum(costs, self._floor), 0.0)
        return Costs(low, high)

    def is_closed(self, result: Costs) -> bool:
        return relative_gaps(result.high, result.low).max() <= GAP_WIDTH / 2

    def next_caps(self, result: Costs) -> Caps | None:
        widths = relative_gaps(result.high, result.low)
        longest = self._starts.argmax(axis=1)
        errors = np.array([widths[longest == axis].max(initial=0) for axis in range(4)])
        return self.growth.grow(errors, GAP_WIDTH, spread=NARROW_SPREAD)


class _Exits(NamedTuple):
    box: Box2x2
    exits: Floats  # the discounted overflows of each axis, shape (4,)


class _PolicySearch(BoxSearch[_Exits]):
    """An axis's error is the price of its overflows from the four *corners*, where one queue has all the packets."""

    def __init__(self, policy: Policy, scenario: Scenario, packets: int, allowed: float, limits: SearchLimits) -> None:
        self._policy = policy
        self._scenario = scenario
        self._allowed = allowed
        self._work = limits.work
        self._corners = tuple(packets * np.eye(4, dtype=int))
        self._mass: Floats = np.zeros((1, 1, 1, 1))
        self.cross = np.empty((0, 0, 0, 0))
        self.price = overflow_price(scenario)
        states = max(limits.states, 2 * (packets + _ALLOWED_ROOM + 1) ** 4)
        self.growth = BoxGrowth((packets,) * 4, BYTES_PER_STATE, min(limits.memory, states * BYTES_PER_STATE))

    def measure(self, caps: Caps) -> _Exits:
        box = Box2x2(self._scenario, caps, tail_cut(self._scenario, GAP_WIDTH))
        self._mass = extended(self._mass, box.shape, "constant")
        self.cross = box.tabulate(self._policy, known=self.cross)
        flow = box.flows(self._mass, self.cross, self._scenario.discount, clip=False)

        def sweep(count: int) -> None:
            for _ in range(count):
                flow(1)
                np.add.at(self._mass, self._corners, 1.0)

        target: float | None = _FIRST_PASS
        while target is not None:  # mass that is still moving may yet overflow, so it must be less than what does
            iterate(self._mass, sweep, lambda residual: residual.l1_norm, target, sweeps_within(self._work, box.size))
            total, scheduled = box.marginals(self._mass, self.cross)
            exits = post_service_means(total, scheduled, box.exit_probs)
            needed = max(exits.sum(), self._allowed / self.price) / 2
            target = next_target(target, error=target, needed=needed, fall=_PASS_FALL)
        return _Exits(box, exits)

    def is_closed(self, result: _Exits) -> bool:
        return self.price * result.exits.sum() <= self._allowed / 2

    def next_caps(self, result: _Exits) -> Caps | None:
        return self.growth.grow(self.price * result.exits, self._allowed / 2)
