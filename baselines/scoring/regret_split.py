"""Where a policy loses: `J_π − J* = Σ_q d_π(q) · A*(q, π)`, split over states.

`d_π` is the policy's discounted occupancy. `A*(q, a) = β / (1 − β) · (V*(q) − Q*(q, a))` is the optimal advantage in
units of cost: what taking action a once in q adds to the optimal cost.
"""

from typing import Any

import numpy as np

from baselines.evaluation import Regret, StateRegret
from baselines.oracle import ACTION_NAMES, REGIONS, Occupancy, Solution, Structure, solve
from switch_env.scenario import quietly
from switch_env.support import Floats

_LISTED = 10


def advantages(solution: Solution, queues: Any) -> Floats:
    """A*(q, a), shape (B, 2), from the solution's own box. A state beyond it counts as the nearest one inside."""
    values, beta = solution.q_bounds(queues)[0], solution.scenario.discount
    return beta / (1 - beta) * (np.maximum(values[:, :1], values[:, 1:]) - values)


def regret_of(occupancy: Occupancy, max_memory: float) -> Regret:
    """The regret of an exact occupancy, under the advantages of a box that covers it."""
    scenario = occupancy.box.scenario
    caps = np.maximum(occupancy.box.caps, solve(scenario, max_memory=max_memory).caps).tolist()
    with quietly():  # the same start state in a larger box, whose bracket was reported just above
        return _split(occupancy, solve(scenario, caps, max_memory=max_memory))


def _split(occupancy: Occupancy, solution: Solution) -> Regret:
    structure, by_region = Structure(solution.scenario), np.zeros(len(REGIONS))
    worst: list[tuple[float, tuple[int, ...], int, int, float]] = []
    for piece, states in occupancy.box.chunks():
        cross, regions = occupancy.cross.reshape(-1)[piece], structure.regions(states)
        chances, lost = np.stack([1 - cross, cross], axis=1), advantages(solution, states)
        parts = np.maximum(occupancy.mass.reshape(-1)[piece], 0) * np.einsum("ba,ba->b", chances, lost)
        by_region += np.bincount(regions, parts, len(REGIONS))
        for index in np.argpartition(-parts, min(_LISTED, len(parts) - 1))[:_LISTED]:
            action = int(lost[index].argmax())
            worst.append((parts[index], tuple(states[index].tolist()), regions[index], action, chances[index, action]))
    total, noise = float(by_region.sum()), max(1e-7 * solution.cost, 1e-300)
    states_listed = tuple(
        StateRegret(state, REGIONS[region], ACTION_NAMES[action], float(chance), float(part), float(100 * part / total))
        for part, state, region, action, chance in sorted(worst, reverse=True)[:_LISTED]
        if part > noise
    )
    return Regret(total, dict(zip(REGIONS, by_region.tolist(), strict=True)), states_listed)
