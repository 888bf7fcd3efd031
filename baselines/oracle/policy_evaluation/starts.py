"""A policy's worst gap over every start with few packets: max J(q) / J*(q) − 1 over Σ q ≤ packets.

With buffers, or where a box is large enough, `start_bounds` proves the result. Where it is not, the same values still
rank the starts, and the worst ones are evaluated exactly, each in a box of its own.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from baselines.evaluation import DISCOUNTED, EXACT, AnyStart
from baselines.oracle.bellman import Box2x2
from baselines.oracle.optimum import BoxValues, Solution, tail_cut
from baselines.oracle.policy_evaluation.occupancy_search import compute_occupancy
from baselines.oracle.policy_evaluation.start_bounds import (
    Costs,
    cost_bounds,
    costs_in_box,
    optimal_costs,
    overflow_errors,
    relative_gaps,
    starts_up_to,
)
from baselines.oracle.policy_evaluation.start_search import (
    BYTES_PER_STATE,
    GAP_WIDTH,
    SearchLimits,
    box_for_starts,
    narrow_optimal_costs,
)
from baselines.oracle.rewards import rounding_error
from baselines.oracle.truncation import TINY, check_fits
from baselines.policy import Policy
from switch_env.scenario import Scenario, quietly
from switch_env.support import SOLVER_MEMORY, Floats, Ints

_GAP_SHARE = 1e-3  # the interval may be this share of the gap, where that is wider than `GAP_WIDTH`
_CANDIDATES = 3  # the most starts that are evaluated on their own, each of which costs a whole evaluation
_PIECE = 2**15  # starts that are held at once, with buffers


def optimal_any_start(packets: int, queues: int) -> AnyStart:
    """The optimal policy's worst gap, which is 0."""
    return AnyStart(packets, 0.0, 0.0, 0.0, (0,) * queues)


def worst_start(policy: Policy, scenario: Scenario, packets: int, gap: float, limits: SearchLimits) -> AnyStart:
    """The worst gap at 2×2 without buffers. `gap`, a guess at it, sizes the box."""
    check_fits([packets + 2] * 4, BYTES_PER_STATE, limits.memory)
    with quietly():
        scenario = scenario.replace(start=None)
    starts = starts_up_to(packets, 4)
    best = narrow_optimal_costs(scenario, packets, limits.memory)
    scale = 1.0
    if np.any(best):
        scale = max(best.low[best.low > 0].min(initial=np.inf), rounding_error(scenario))
    allowed = _allowed_width(gap) * scale
    box, cross, provable = box_for_starts(policy, scenario, packets, allowed, limits)
    with ThreadPoolExecutor(1) as pool:
        errors = pool.submit(overflow_errors, box, cross, starts, allowed, limits.work) if provable else None
        costs = costs_in_box(box, cross, starts, allowed, limits.work)
    gaps = relative_gaps(costs.middle, best.middle)
    if errors:
        least = relative_gaps(costs.low - errors.result(), best.high).max()
        most = relative_gaps(costs.high + errors.result(), best.low).max()
        if most - least <= 2 * _allowed_width(least):
            return _in_percent(packets, gaps.max(), least, most, starts[gaps.argmax()])
    return _evaluate_worst(policy, scenario, packets, gaps, best, limits)


def _allowed_width(gap: float) -> float:
    return max(GAP_WIDTH, _GAP_SHARE * gap)


def _evaluate_worst(
    policy: Policy, scenario: Scenario, packets: int, estimates: Floats, best: Costs, limits: SearchLimits
) -> AnyStart:
    """Evaluate starts exactly, by falling estimate, until the next is no rival even at twice the largest miss."""
    starts = starts_up_to(packets, 4)
    worst = None
    miss = 0.0
    for place in np.argsort(-estimates, kind="stable")[:_CANDIDATES]:
        estimate = estimates[place]
        if worst and 100 * (estimate + 2 * miss) <= worst.gap_percent * (1 + _GAP_SHARE):
            break
        with quietly():
            moved = scenario.replace(start=starts[place])
        tolerance = max(GAP_WIDTH, _GAP_SHARE * estimate / (1 + estimate))
        result = compute_occupancy(policy, moved, DISCOUNTED, tolerance, limits.memory, limits.work).evaluation
        assert result.low is not None and result.cost is not None
        least = result.low / max(best.high[place], TINY) - 1
        gap = least
        if result.method == EXACT:
            gap = result.cost / max(best.middle[place], TINY) - 1
        found = _in_percent(packets, gap, least, None, starts[place])
        if worst is None or found.gap_percent > worst.gap_percent:
            worst = found
        miss = max(miss, abs(gap - estimate))
    assert worst is not None
    return worst


def worst_finite_start(run: BoxValues, best: Solution, packets: int) -> AnyStart:
    """The worst gap on a switch with buffers, from the policy's values in every state, `run`.

    With modes, the starts are in the first one, as episodes are.
    """
    scenario = best.scenario
    sizes = [cap + 1 for cap in best.caps]
    places = _places_up_to(packets, sizes)
    least = most = 0.0
    worst_gap = -1.0
    worst_state = np.zeros(0, dtype=np.int64)
    for piece in np.array_split(places, math.ceil(len(places) / _PIECE)):
        starts = np.column_stack(np.unravel_index(piece, sizes))
        values = run.values.reshape(-1)[piece]
        costs = cost_bounds(scenario, starts, values, values + run.spread)
        optimal = optimal_costs(best, starts)
        counted = optimal.low > 3 * rounding_error(scenario)  # a smaller optimum may be 0, and has no gap
        least = max(least, relative_gaps(costs.low, optimal.high)[counted].max(initial=0))
        most = max(most, relative_gaps(costs.high, optimal.low)[counted].max(initial=0))
        gaps = np.where(counted, relative_gaps(costs.middle, optimal.middle), 0.0)
        if gaps.max() > worst_gap:
            worst_gap = gaps.max()
            worst_state = starts[gaps.argmax()]
    return _in_percent(packets, worst_gap, least, most, worst_state)


def _places_up_to(packets: int, sizes: Sequence[int]) -> Ints:
    """The flat indices, in a table of shape `sizes`, of the states with at most this many packets."""
    places = np.zeros(1, dtype=np.int64)
    totals = np.zeros(1, dtype=np.int64)
    for size in sizes:
        rows, lengths = np.nonzero(totals[:, None] + np.arange(size) <= packets)
        places = places[rows] * size + lengths
        totals = totals[rows] + lengths
    return places


def _in_percent(packets: int, gap: float, low: float, high: float | None, state: Ints) -> AnyStart:
    """The worst gap, its bounds and its start as a result. The arguments are shares, and the result is in percent."""
    return AnyStart(
        packets=packets,
        gap_percent=100 * max(float(gap), 0.0),
        low=100 * max(float(low), 0.0),
        high=None if high is None else 100 * float(high),
        state=tuple(state.tolist()),
    )


def rough_worst_gap(policy: Policy, scenario: Scenario, packets: int, caps: Sequence[int]) -> float:
    """A quick estimate in percent, with no bounds, from the policy and the optimum in one box smaller than `caps`."""
    box = Box2x2(scenario, [max(packets + 3, 2 * cap // 3) for cap in caps], tail_cut(scenario, 1e-2))
    with quietly():
        best = narrow_optimal_costs(scenario.replace(start=None), packets, SOLVER_MEMORY, box.caps).high
    costs = costs_in_box(box, box.tabulate(policy), starts_up_to(packets, 4), width=1e-3 * best[0], work=1e9)
    return 100 * max(float(relative_gaps(costs.middle, best).max()), 0.0)


def mean_optimal_cost(scenario: Scenario, packets: int, max_memory: float) -> tuple[float, float]:
    """Bounds on the mean of J* over every start with at most `packets`."""
    best = narrow_optimal_costs(scenario, packets, max_memory)
    return float(best.low.mean()), float(best.high.mean())
