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
from switch_env.scenario import Scenario, quietly
from switch_env.support import Floats, Ints

_LISTED = 10  # states, the costliest
_NOISE = 1e-7  # of the optimal cost; a state's regret below this is far within the solver's tolerance


def advantages(solution: Solution, queues: Any) -> Floats:
    """A*(q, a), shape (B, N!), from the solution's own box. A state beyond it counts as the nearest one inside."""
    values, _ = solution.q_bounds(queues)
    beta = solution.scenario.discount
    return beta / (1 - beta) * (values.max(axis=1, keepdims=True) - values)


def regret_of(occupancy: Occupancy, max_memory: float) -> Regret:
    """The regret of an exact occupancy, under the advantages of a box that covers it."""
    scenario = occupancy.box.scenario
    caps = np.maximum(occupancy.box.caps, solve(scenario, max_memory=max_memory).caps).tolist()
    with quietly():  # the same start state in a larger box, whose bracket was reported just above
        return split_regret(occupancy, solve(scenario, caps, max_memory=max_memory))


def split_regret(occupancy: Occupancy, solution: Solution) -> Regret:
    """The regret under the advantages of this solution."""
    names, regions_at = regions_of(solution.scenario)
    by_region = np.zeros(len(names))
    candidates = []  # the costliest states of each piece of the box
    for piece, states in occupancy.box.chunks():
        probs = occupancy.box.action_probs(occupancy.table, piece)
        lost = advantages(solution, states)
        mass = np.maximum(occupancy.mass.reshape(-1)[piece], 0)
        parts = mass * np.einsum("ba,ba->b", probs, lost)
        regions = regions_at(states)
        by_region += np.bincount(regions, parts, len(names))
        for index in np.argpartition(-parts, min(_LISTED, len(parts) - 1))[:_LISTED]:
            region = names[regions[index]]
            candidates.append(
                _state_regret(solution.scenario, states[index], region, probs[index], lost[index], parts[index])
            )

    total = float(by_region.sum())
    noise = max(_NOISE * solution.cost, 1e-300)
    worst = sorted(candidates, key=lambda each: (each.regret, each.queues), reverse=True)[:_LISTED]
    shown = tuple(replace(each, share_percent=100 * each.regret / total) for each in worst if each.regret > noise)
    return Regret(total, dict(zip(names, by_region.tolist(), strict=True)), shown)


def _state_regret(
    scenario: Scenario, state: Ints, region: str, probs: Floats, lost: Floats, regret: float
) -> StateRegret:
    """A state's entry, from the policy's `probs` and the advantages `lost` there, each (N!,). Its share comes later."""
    modes = modes_of(scenario)
    queues, mode = modes.split(state[None])
    schedules = permutations(scenario.ports)
    action = int((probs * lost).argmax())
    return StateRegret(
        queues=tuple(queues[0].tolist()),
        region=region,
        action=action_name(scenario.ports, action),
        probability=float(probs[action]),
        regret=float(regret),
        share_percent=0.0,
        schedule=tuple(schedules[action].tolist()),
        best=tuple(schedules[lost.argmin()].tolist()),
        mode=modes.describe(mode[0]),
    )
