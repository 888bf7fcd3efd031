"""Bounds on the discounted cost from each of many starts, which one backward evaluation on any box gives at once.

A policy's values in a box that drops overflow are right until the first overflow. After it the true value lies in
[0, r_max / (1 − β)] whatever the policy does, so the discounted overflows from a start bound its error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.oracle.bellman import Box2x2, Residual, iterate
from baselines.oracle.optimum import Solution
from baselines.oracle.rewards import best_reward, costs_from_values, rounding_error
from baselines.oracle.truncation import sweeps_within
from switch_env.model import modes_of
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints


class Costs(NamedTuple):
    """Bounds on the cost from each of B starts, each of shape (B,)."""

    low: Floats
    high: Floats

    @property
    def middle(self) -> Floats:
        return (self.low + self.high) / 2


def starts_up_to(packets: int, queues: int) -> Ints:
    """Every state with at most this many packets, shape (count, queues), by rising total."""
    states = np.zeros((1, 0), dtype=np.int64)
    for _ in range(queues):  # follow each row by every length of the next queue that it has room for
        room = packets + 1 - states.sum(axis=1)
        lengths = np.arange(room.sum()) - np.repeat(room.cumsum() - room, room)
        states = np.column_stack([np.repeat(states, room, axis=0), lengths])
    return states[np.argsort(states.sum(axis=1), kind="stable")]


def relative_gaps(costs: Floats, best: Floats) -> Floats:
    """J / J* − 1, or 0 where J* is 0."""
    return np.divide(costs - best, best, out=np.zeros(len(best)), where=best > 0)


def cost_bounds(scenario: Scenario, starts: Ints, least_values: Floats, most_values: Floats) -> Costs:
    """Bounds on J from bounds on V. More reward is less cost."""
    return Costs(costs_from_values(scenario, starts, most_values), costs_from_values(scenario, starts, least_values))


def optimal_costs(solution: Solution, starts: Ints) -> Costs:
    """Bounds on J* from a solution's box. With modes, the starts are in the first one, as episodes are."""
    modes = modes_of(solution.scenario)
    least, most = solution.q_bounds(modes.rows(starts, modes.first(len(starts))))
    return cost_bounds(solution.scenario, starts, least.max(axis=1), most.max(axis=1))


def overflow_price(scenario: Scenario) -> float:
    """The most that one overflow can change a cost."""
    beta = scenario.discount
    return best_reward(scenario) * (beta / (1 - beta)) ** 2


def costs_in_box(box: Box2x2, cross: Floats, starts: Ints, width: float, work: float) -> Costs:
    """Bounds on the cost of the policy `cross` where overflow is dropped, well within `width` of each other."""
    value_width = width * (1 - box.scenario.discount) / 5
    least, most = _value_bounds(box, cross, starts, box.costs, box.no_offsets, value_width, work)
    return cost_bounds(box.scenario, starts, least, most)


def overflow_errors(box: Box2x2, cross: Floats, starts: Ints, width: float, work: float) -> Floats:
    """For each start, the most by which overflows can make its cost differ from that in the box."""
    charges = [overflow_price(box.scenario) * probs for probs in box.exit_probs]
    _, most = _value_bounds(box, cross, starts, np.zeros(4), charges, width / 5, work)
    return most + rounding_error(box.scenario)


def _value_bounds(
    box: Box2x2, cross: Floats, starts: Ints, rewards: Floats, offsets: Sequence[Floats], width: float, work: float
) -> tuple[Floats, Floats]:
    """Span bounds on the policy's values at `starts` under these rewards: `width` apart, if the `work` suffices."""
    beta = box.scenario.discount
    horizon = beta / (1 - beta)
    values = np.zeros(box.shape)
    sweep = box.backups(values, beta, rewards, offsets, policy=cross)

    def span(residual: Residual) -> float:
        return horizon * (residual.most - residual.least)

    residual, _ = iterate(values, sweep, span, width, sweeps_within(work, box.size), up_to_constant=True)
    at_starts = values[tuple(starts.T)]
    return at_starts + horizon * residual.least, at_starts + horizon * residual.most
