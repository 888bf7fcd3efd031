"""A policy's worst gap over every start with few packets. One backward evaluation gives all starts at once.

The policy's values in a box that drops overflow are right until the first overflow. After it the true value
lies in [0, r_max / (1 − β)] whatever the policy does, so the discounted overflows from a start bound its error. That
proves the result where the box is large enough. Where it is not, the same values still rank the starts, and the worst
ones are evaluated exactly, each in a box of its own.
"""

import functools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from baselines.evaluation import DISCOUNTED, EXACT, AnyStart
from baselines.oracle.bellman import ITERATION_BYTES, Box2x2, extended, iterate, post_service_means
from baselines.oracle.optimum import BYTES_PER_STATE, solve, tail_cut
from baselines.oracle.policy_evaluation.occupancy import compute_occupancy
from baselines.oracle.rewards import best_reward, costs_from_values, least_cost, rounding_error
from baselines.oracle.truncation import BoxGrowth, Caps, check_fits
from baselines.policy import Policy
from switch_env.scenario import Scenario, quietly
from switch_env.support import SOLVER_MEMORY, Floats, Ints

_BYTES_PER_STATE = 2 * ITERATION_BYTES + 24
_ABS_WIDTH, _REL_WIDTH = 1e-4, 1e-3  # the interval may be this wide, or this share of the gap
_CANDIDATES = 3


class SearchLimits(NamedTuple):
    """What the search may spend."""

    states: float  # in the box of all starts
    memory: float  # bytes
    work: float  # state updates, for each run


def starts_up_to(packets: int, queues: int) -> Ints:
    """Every state with at most this many packets, shape (count, queues), by rising total."""
    states = np.zeros((1, 0), dtype=np.int64)
    for _ in range(queues):
        room = packets + 1 - states.sum(axis=1)
        lengths = np.arange(room.sum()) - np.repeat(room.cumsum() - room, room)
        states = np.column_stack([np.repeat(states, room, axis=0), lengths])
    return states[np.argsort(states.sum(axis=1), kind="stable")]


def optimal_any_start(packets: int, queues: int) -> AnyStart:
    """The optimal policy's worst gap, which is 0."""
    return AnyStart(packets, 0.0, 0.0, 0.0, (0,) * queues)


def worst_start(policy: Policy, scenario: Scenario, packets: int, gap: float, limits: SearchLimits) -> AnyStart:
    """max J(q) / J*(q) − 1 over Σ q ≤ `packets`, at 2×2 without buffers. `gap`, a guess at it, sizes the box."""
    check_fits([packets + 2] * 4, _BYTES_PER_STATE, limits.memory)
    with quietly():
        scenario = scenario.replace(start=None)
    starts, best = starts_up_to(packets, 4), _optimal_costs(scenario, packets, limits.memory)
    scale = max(best[0][best[0] > 0].min(initial=np.inf), rounding_error(scenario)) if best.any() else 1.0
    allowed = max(_ABS_WIDTH, _REL_WIDTH * gap) * scale
    box, cross, provable = _box_for(policy, scenario, packets, allowed, limits)
    with ThreadPoolExecutor(2) as pool:
        error = pool.submit(_overflow_errors, box, cross, starts, allowed, limits.work) if provable else None
        low, high = _costs(box, cross, starts, allowed, limits.work)
    gaps = relative_gaps(low + high, best[0] + best[1])
    if error:
        least = relative_gaps(low - error.result(), best[1]).max()
        most = relative_gaps(high + error.result(), best[0]).max()
        if most - least <= 2 * max(_ABS_WIDTH, _REL_WIDTH * least):
            return in_percent(packets, gaps.max(), least, most, starts[gaps.argmax()])
    return _evaluate_worst(policy, scenario, starts, gaps, best, limits)._replace(packets=packets)


def _evaluate_worst(
    policy: Policy, scenario: Scenario, starts: Ints, estimates: Floats, best: Floats, limits: SearchLimits
) -> AnyStart:
    """Evaluate starts exactly, by falling estimate, until the next is no rival even at twice the largest miss."""
    found: list[AnyStart] = []
    miss = 0.0
    for place in np.argsort(-estimates, kind="stable")[:_CANDIDATES]:
        if found and 100 * (estimates[place] + 2 * miss) <= max(each.gap_percent for each in found) * (1 + _REL_WIDTH):
            break
        with quietly():
            moved = scenario.replace(start=starts[place])
        tolerance = max(_ABS_WIDTH, _REL_WIDTH * estimates[place] / (1 + estimates[place]))
        result = compute_occupancy(policy, moved, DISCOUNTED, tolerance, limits.memory, limits.work).evaluation
        assert result.low is not None and result.high is not None
        least = result.low / max(best[1, place], 1e-300) - 1
        gap = 2 * (result.cost or 0.0) / max(best[:, place].sum(), 1e-300) - 1 if result.method == EXACT else least
        found.append(in_percent(0, gap, least, None, starts[place]))
        miss = max(miss, abs(gap - estimates[place]))
    return max(found, key=lambda each: each.gap_percent)


def in_percent(packets: int, gap: float, low: float, high: float | None, state: Ints) -> AnyStart:
    """The worst gap, its bounds and its start as a result. The arguments are shares, and the result is in percent."""
    gap, low = (100 * max(float(each), 0.0) for each in (gap, low))
    return AnyStart(packets, gap, low, None if high is None else 100 * float(high), tuple(state.tolist()))


def rough_worst_gap(policy: Policy, scenario: Scenario, packets: int, caps: Sequence[int]) -> float:
    """A quick estimate in percent, with no bounds, from the policy and the optimum in one box smaller than `caps`."""
    box = Box2x2(scenario, [max(packets + 3, 2 * cap // 3) for cap in caps], tail_cut(scenario, 1e-2))
    with quietly():
        best = _optimal_costs(scenario.replace(start=None), packets, SOLVER_MEMORY, box.caps)[1]
    cross = box.tabulate(policy)
    low, high = _costs(box, cross, starts_up_to(packets, 4), 1e-3 * best[0], 1e9)
    return 100 * max(float(relative_gaps(low + high, 2 * best).max()), 0.0)


def mean_optimal_cost(scenario: Scenario, packets: int, max_memory: float) -> tuple[float, float]:
    """Bounds on the mean of J* over every start with at most `packets`."""
    low, high = _optimal_costs(scenario, packets, max_memory).mean(axis=1).tolist()
    return low, high


def relative_gaps(costs: Floats, best: Floats) -> Floats:
    """J / J* − 1, or 0 where J* is 0."""
    return np.divide(costs - best, best, out=np.zeros(len(best)), where=best > 0)


@functools.lru_cache(maxsize=4)
def _optimal_costs(scenario: Scenario, packets: int, max_memory: float, caps: Caps | None = None) -> Floats:
    """Bounds on J* from each start, shape (2, count): in the box `caps`, or in one where they are narrow."""
    starts, growth = starts_up_to(packets, 4), BoxGrowth((packets,) * 4, BYTES_PER_STATE, max_memory)
    least = starts @ np.ravel(scenario.costs) + least_cost(scenario, DISCOUNTED)
    with quietly():
        growth.reach([max(cap + packets // 2, packets + 6) for cap in solve(scenario).caps])
        while True:
            low, high = (side.max(axis=1) for side in solve(scenario, caps or growth.caps).q_bounds(starts))
            costs = np.maximum([costs_from_values(scenario, starts, side) for side in (high, low)], least) * (least > 0)
            widths = relative_gaps(costs[1], costs[0])
            shares = np.array([widths[starts.argmax(axis=1) == axis].max(initial=0) for axis in range(4)])
            if caps or widths.max() <= _ABS_WIDTH / 2 or not growth.grow(shares, _ABS_WIDTH, spread=2):
                return costs


def _box_for(
    policy: Policy, scenario: Scenario, packets: int, allowed: float, limits: SearchLimits
) -> tuple[Box2x2, Floats, bool]:
    """A box that the policy seldom leaves from the farthest starts, its table, and whether that is seldom enough."""
    memory = min(limits.memory, max(limits.states, 2 * (packets + 6) ** 4) * _BYTES_PER_STATE)
    growth, beta = BoxGrowth((packets,) * 4, _BYTES_PER_STATE, memory), scenario.discount
    price = best_reward(scenario) * (beta / (1 - beta)) ** 2  # the most that one overflow can change a cost
    mass, cross = np.zeros((1, 1, 1, 1)), np.empty((0, 0, 0, 0))
    growth.reach([packets + 3] * 4)
    corners = tuple(packets * np.eye(4, dtype=int))
    while True:
        box = Box2x2(scenario, growth.caps, tail_cut(scenario, _ABS_WIDTH))
        mass, cross = extended(mass, box.shape, "constant"), box.tabulate(policy, known=cross)
        flow = box.flows(mass, cross, beta, clip=False)

        def sweep(count: int, flow: Any = flow, mass: Floats = mass) -> None:
            for _ in range(count):
                flow(1)
                np.add.at(mass, corners, 1.0)

        target = 1e-2
        while True:  # mass that is still moving may yet overflow, so iterate only as far as the overflow seen needs
            iterate(mass, sweep, lambda r: r.l1_norm, target, limits.work / max(mass.size, 10**4))
            total, scheduled = box.marginals(mass, cross)
            exits = post_service_means(total, scheduled, box.exit_probs)
            needed = max(exits.sum(), allowed / price) / 2
            if target <= needed:
                break
            target = max(needed / 2, target / 100)
        if price * exits.sum() <= allowed / 2 or not growth.grow(price * exits, allowed / 2):
            return box, cross, bool(price * exits.sum() <= 4 * allowed)


def _policy_values(
    box: Box2x2, cross: Floats, rewards: Floats, offsets: Any, width: float, work: float
) -> tuple[Floats, Floats]:
    """The policy's values under these rewards, and the least and most to add to them, at most `width` apart."""
    values, beta = np.zeros(box.shape), box.scenario.discount
    reach, sweep = beta / (1 - beta), box.backups(values, beta, rewards, offsets, policy=cross)
    max_sweeps = work / max(values.size, 10**4)
    residual, _ = iterate(values, sweep, lambda r: reach * (r.most - r.least), width, max_sweeps, up_to_constant=True)
    return values, reach * np.array([residual.least, residual.most])


def _costs(box: Box2x2, cross: Floats, starts: Ints, allowed: float, work: float) -> tuple[Floats, Floats]:
    """Bounds on the policy's cost from each start, where overflow is dropped."""
    beta = box.scenario.discount
    values, (least, most) = _policy_values(box, cross, box.costs, box.no_offsets, allowed * (1 - beta) / 5, work)
    low, high = (costs_from_values(box.scenario, starts, values[tuple(starts.T)] + shift) for shift in (most, least))
    return low, high


def _overflow_errors(box: Box2x2, cross: Floats, starts: Ints, allowed: float, work: float) -> Floats:
    """For each start, the most by which overflows can make its cost differ from that in the box."""
    beta = box.scenario.discount
    price = best_reward(box.scenario) * (beta / (1 - beta)) ** 2
    charges = [price * probs for probs in box.exit_probs]
    values, (_, most) = _policy_values(box, cross, np.zeros(4), charges, allowed / 5, work)
    return values[tuple(starts.T)] + most + rounding_error(box.scenario)
