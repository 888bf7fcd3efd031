"""Heuristics: the boxes on which a policy is evaluated, and when to give up. The bounds are those of `occupancy`.

The constants are choices: the line beside each says what it trades off. `marginals[i][n]` is the mass at qᵢ = n.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.evaluation import AVERAGE, BRACKET, EXACT, TOLERANCES, Evaluation
from baselines.oracle import bellman
from baselines.oracle.bellman import Box2x2, extended, iterate
from baselines.oracle.growth import BoxGrowth, first_box_fits, next_target
from baselines.oracle.optimum import AVERAGE_TAIL, checked_bounds, is_closed, tail_cut
from baselines.oracle.policy_evaluation.occupancy import DiscountedChain, Occupancy, StationaryChain, share_above
from baselines.oracle.rewards import least_cost
from baselines.oracle.truncation import SMALLEST_SWEEP, TINY, BoxSearch, Caps, count_states, sweeps_within
from baselines.policy import Policy
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints

BYTES_PER_STATE = bellman.ITERATION_BYTES + 24  # and under the average criterion, that of lumping

_SWEEP_SHARE = 0.3  # of the tolerance, for stopping early: less means more sweeps, more a larger box
_BOX_SHARE = 0.6  # of the tolerance, for the box. The last tenth is a margin, since a near miss costs another box
_FIRST_PASS = 1e-2  # the relative error of a box's first pass, which need only show whether the box is too small
_PASS_FALL = 100  # the most that one pass tightens its target: more means fewer passes, but sweeps that are not needed
_PRECISION = 3  # a box that is too small is swept until the error is this many times below its truncation's
_EXTRAPOLATE_FROM = 10**5  # states; the tails in a smaller box say too little, and it costs too little to matter
_TRIM_FROM = 10**4  # states; a smaller box has too little to gain from shorter axes
_WORK_AHEAD = 2  # times the work on the last box that is needed, to pay for those on the way too
_MAX_GROWTH = 6  # times an axis's room: a flat tail may end anywhere, so it is followed no further
_FAR_OUT = 1000  # packets. Mass at a nearer cap may be a stable policy's; a farther one takes longer to reach
_NEGLIGIBLE = 1e-14  # of the mass: about what rounding leaves in a state that is never visited


def occupancy_fits(scenario: Scenario, max_memory: float, starts: Ints | None = None) -> bool:
    """Whether the first box of `compute_occupancy` is within a memory limit."""
    farthest = scenario.start if starts is None else starts.max(axis=0).tolist()
    return first_box_fits(farthest, BYTES_PER_STATE, max_memory)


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

    Args:
        persist: go on for the narrowest interval, even once the tails show that a limit will come first.
        starts: shape (B, 4). A discounted cost is then the mean over these.
        caps: the only box to use.
        tolerance_at: gives a wider tolerance that will do, from a lower bound on the cost.
    """
    search = _Search(policy, scenario, criterion, tolerance, max_memory, max_work, persist, starts, tolerance_at)
    last = search.measure(tuple(caps)) if caps else search.run(search.growth.caps)
    closed = search.is_closed(last)
    evaluation = Evaluation(
        policy=policy.name,
        scenario=scenario,
        criterion=criterion,
        cost=(last.low + last.high) / 2,
        low=last.low,
        high=last.high,
        method=EXACT if closed else BRACKET,
        note=last.note,
        stable=True if criterion == AVERAGE else None,
        guard_share=share_above(search.mass, last.box.caps, policy.guard.above) if policy.guard else None,
    )
    if not closed:
        remark = f"It is still wider than {search.tolerance:g}: a limit on memory or work stopped it."
        evaluation = evaluation.with_remark("wide", remark)
    return Occupancy(evaluation, last.box, search.mass, search.cross)


class _Measured(NamedTuple):
    box: Box2x2
    low: float
    high: float
    note: str
    truncation_errors: Floats  # each axis's share of the width
    sweep_error: float  # what stopping early added to it
    work: float  # on this box


@dataclass
class _Search(BoxSearch[_Measured]):
    """The arguments are those of `compute_occupancy`. `mass` and `cross` are d and the policy on the latest box."""

    policy: Policy
    scenario: Scenario
    criterion: str
    tolerance: float
    max_memory: float
    max_work: float
    persist: bool
    starts: Ints | None
    tolerance_at: Callable[[float], float] | None

    def __post_init__(self) -> None:
        self._floor = least_cost(self.scenario, self.criterion)
        self._scale = self._floor  # the latest lower bound on the cost, which the tolerance is relative to
        self._work = 0
        self.cross = np.empty((0, 0, 0, 0))
        if self.criterion == AVERAGE:
            self._start: Sequence[int] = (0, 0, 0, 0)
            self._tail = AVERAGE_TAIL
            self.mass: Floats = np.ones((1, 1, 1, 1))
            self.growth = BoxGrowth(self._start, BYTES_PER_STATE + bellman.LUMPING_BYTES, self.max_memory)
        else:
            self._start = self.scenario.start if self.starts is None else self.starts.max(axis=0).tolist()
            self._tail = tail_cut(self.scenario, self.tolerance)
            self.mass = np.zeros((1, 1, 1, 1))
            self.growth = BoxGrowth(self._start, BYTES_PER_STATE, self.max_memory)

    def measure(self, caps: Caps) -> _Measured:
        box = Box2x2(self.scenario, caps, self._tail)
        self.mass = extended(self.mass, box.shape, "constant")
        self.cross = box.tabulate(self.policy, known=self.cross)
        chain = self._chain(box)
        earlier_work = self._work
        target: float | None = max(self.tolerance, _FIRST_PASS) * self._scale
        while target is not None:
            max_sweeps = sweeps_within(self.max_work - self._work, box.size)
            residual, sweeps = iterate(self.mass, chain.sweep, chain.error, target, max_sweeps, correct=chain.correct)
            self._work += sweeps * max(box.size, SMALLEST_SWEEP)
            low, high, errors = chain.interval(residual)
            self._scale = max(low, self._floor)
            if self.tolerance_at:
                self.tolerance = max(self.tolerance, self.tolerance_at(self._scale))
            needed = max(_SWEEP_SHARE * self.tolerance * self._scale, errors.sum() / _PRECISION)
            target = next_target(target, chain.error(residual), needed, _PASS_FALL)
        if not self._scale:  # nothing that has a cost ever waits
            low = high = 0.0
        elif self.criterion == AVERAGE:  # `high` is an estimate, and may fall that little below the floor
            low, high = checked_bounds(self._scale, high, TOLERANCES[AVERAGE])
        else:
            low, high = checked_bounds(self._scale, high)
        note = chain.note.format(caps=box.caps)
        return _Measured(box, low, high, note, errors, chain.error(residual), self._work - earlier_work)

    def is_closed(self, result: _Measured) -> bool:
        return is_closed(result.low, result.high, self.tolerance)

    def next_caps(self, result: _Measured) -> Caps | None:
        if self._work >= self.max_work:
            return None
        if result.sweep_error > max(result.truncation_errors.sum(), self.tolerance * self._scale):
            return None  # the sweeps fell short, which no box can cure
        marginals, _ = result.box.marginals(self.mass, self.cross)
        budget = _BOX_SHARE * self.tolerance * self._scale
        if not self.persist and result.box.size >= _EXTRAPOLATE_FROM and self._is_hopeless(result, marginals, budget):
            return None
        caps = self.growth.grow(result.truncation_errors, budget)
        if caps and result.box.size >= _TRIM_FROM:
            return self.growth.trim(_used_caps(marginals))
        return caps

    def _chain(self, box: Box2x2) -> DiscountedChain | StationaryChain:
        if self.criterion == AVERAGE:
            return StationaryChain(box, self.mass, self.cross)
        return DiscountedChain(box, self.mass, self.cross, self.starts)

    def _is_hopeless(self, result: _Measured, marginals: Sequence[Floats], budget: float) -> bool:
        """Whether the tails show that a limit will come before the bracket closes."""
        needed = _needed_caps(marginals, self._start, result.truncation_errors, budget)
        work_ahead = _WORK_AHEAD * result.work * count_states(needed) / result.box.size
        if not self.growth.holds(needed) or self._work + work_ahead > self.max_work:
            return True
        guard = self.policy.guard.above if self.policy.guard else 0
        return self.criterion == AVERAGE and _looks_unstable(marginals, 1 - self.scenario.load, guard)


def _needed_caps(marginals: Sequence[Floats], start: Sequence[int], truncation_errors: Floats, budget: float) -> Caps:
    """The caps at which no axis has an error above `budget`, if each tail went on falling as it does."""
    caps = []
    for marginal, level, error in zip(marginals, start, truncation_errors.tolist(), strict=True):
        room = len(marginal) - 1 - level
        near = level + room // 2
        far = level + room - max(room // 8, 1)  # the edge itself distorts
        fall = math.log(max(marginal[near], TINY) / max(marginal[far], TINY)) / max(far - near, 1)
        more = math.log(max(error / max(budget, TINY), 1)) / max(fall, 1e-9)
        caps.append(level + min(room + math.ceil(more), _MAX_GROWTH * room))
    return tuple(caps)


def _used_caps(marginals: Sequence[Floats]) -> Caps:
    """For each axis, the longest queue that has any mass."""
    visited = [np.flatnonzero(abs(marginal) > _NEGLIGIBLE * marginal.sum()) for marginal in marginals]
    return tuple(int(lengths.max(initial=0)) for lengths in visited)


def _looks_unstable(marginals: Sequence[Floats], slack: float, guard: int) -> bool:
    """Whether a stationary law has most of its mass in the last quarter of a long axis. `slack` is 1 − load."""
    far = max(_FAR_OUT, 10 / slack, 2 * guard)  # well past the scale of heavy traffic, and past the guard's backlog
    long_axes = [marginal for marginal in marginals if len(marginal) > far]
    return any(marginal[-len(marginal) // 4 :].sum() > marginal.sum() / 2 for marginal in long_axes)
