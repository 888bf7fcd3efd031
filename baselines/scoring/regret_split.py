"""Where a policy loses: `J_π − J* = Σ_q d_π(q) · A*(q, π)`, split over states.

`d_π` is the policy's discounted occupancy. `A*(q, a) = β / (1 − β) · (V*(q) − Q*(q, a))` is the optimal advantage in
units of cost: what taking action a once in q adds to the optimal cost.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from baselines.evaluation import Regret, StateRegret
from baselines.oracle import Occupancy, Solution, action_name, regions_of, solve
from switch_env.model import modes_of, permutations
from switch_env.scenario import quietly
from switch_env.support import Floats

_LISTED = 10


def advantages(solution: Solution, queues: Any) -> Floats:
    """A*(q, a), shape (B, N!), from the solution's own box. A state beyond it counts as the nearest one inside."""
    values, beta = solution.q_bounds(queues)[0], solution.scenario.discount
    return beta / (1 - beta) * (values.max(axis=1, keepdims=True) - values)


def regret_of(occupancy: Occupancy, max_memory: float) -> Regret:
    """The regret of an exact occupancy, under the advantages of a box that covers it."""
    scenario = occupancy.box.scenario
    caps = np.maximum(occupancy.box.caps, solve(scenario, max_memory=max_memory).caps).tolist()
    with quietly():  # the same start state in a larger box, whose bracket was reported just above
        return split_regret(occupancy, solve(scenario, caps, max_memory=max_memory))


def split_regret(occupancy: Occupancy, solution: Solution) -> Regret:
    """The regret under the advantages of this solution."""
    (names, regions_at), ports = regions_of(solution.scenario), solution.scenario.ports
    by_region, listed, modes = np.zeros(len(names)), [], modes_of(solution.scenario)
    for piece, states in occupancy.box.chunks():
        probs, lost = occupancy.box.action_probs(occupancy.table, piece), advantages(solution, states)
        parts = np.maximum(occupancy.mass.reshape(-1)[piece], 0) * np.einsum("ba,ba->b", probs, lost)
        regions = regions_at(states)
        by_region += np.bincount(regions, parts, len(names))
        for index in np.argpartition(-parts, min(_LISTED, len(parts) - 1))[:_LISTED]:
            action = int((probs[index] * lost[index]).argmax())
            schedule, best = map(tuple, permutations(ports)[[action, lost[index].argmin()]].tolist())
            (queues,), (mode,) = modes.split(states[[index]])
            what = tuple(queues.tolist()), names[regions[index]], action_name(ports, action)
            amounts = float(probs[index, action]), float(parts[index]), 0.0
            listed.append(StateRegret(*what, *amounts, schedule, best, modes.describe(mode)))
    total, noise = float(by_region.sum()), max(1e-7 * solution.cost, 1e-300)
    worst = sorted(listed, key=lambda each: (each.regret, each.queues), reverse=True)[:_LISTED]
    shown = tuple(replace(each, share_percent=100 * each.regret / total) for each in worst if each.regret > noise)
    return Regret(total, dict(zip(names, by_region.tolist(), strict=True)), shown)
