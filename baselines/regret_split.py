"""Where a policy loses: `J_π − J* = Σ_q d_π(q) · A*(q, π)`, split over states.

`d_π` is the policy's discounted occupancy. `A*(q, a) = β / (1 − β) · (V*(q) − Q*(q, a))` is the optimal advantage in
units of cost: what taking action a once in q adds to the optimal cost.
"""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from baselines.box import require_oracle
from baselines.criteria import DISCOUNTED, TOLERANCES
from baselines.evaluation import EXACT
from baselines.occupancy import Occupancy, occupy
from baselines.scoring import MAX_WORK, resolve
from baselines.solver import Solution, solve
from baselines.structure import ACTION_NAMES, REGIONS, Structure
from switch_env.arrays import Floats
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.errors import SwitchError
from switch_env.limits import SOLVER_MEMORY
from switch_env.scenario import quietly

_LISTED = 10


@dataclass(frozen=True)
class StateRegret:
    """One state's part of the excess cost."""

    queues: tuple[int, ...]
    region: str
    action: str  # the wrong action that the policy takes there
    probability: float  # … and how often
    regret: float
    share_percent: float

    def __str__(self) -> str:
        often = "" if self.probability > 0.995 else f" {self.probability:.0%} of the time"
        state = ",".join(map(str, self.queues))
        share = f"{self.share_percent:.0f}" if self.share_percent >= 9.95 else f"{self.share_percent:.2g}"
        return f"at ({state}) it serves {self.action}{often}, and that is {share}% of its gap"


@dataclass(frozen=True)
class Regret:
    """A policy's excess cost `total = J_π − J*`, summed `by_region`, with the ten costliest `states`."""

    total: float
    by_region: dict[str, float]
    states: tuple[StateRegret, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return asdict(self)


def advantages(solution: Solution, queues: Any) -> Floats:
    """A*(q, a), shape (B, 2), from the solution's own box. A state beyond it counts as the nearest one inside."""
    values, beta = solution.q_bounds(queues)[0], solution.scenario.discount
    return beta / (1 - beta) * (np.maximum(values[:, :1], values[:, 1:]) - values)


def regret(policy: Any, scenario: ScenarioLike, *, max_memory: float = SOLVER_MEMORY) -> Regret:
    """Split a policy's discounted excess cost over states. The parts add up to it within the exact tolerance."""
    scenario = get_scenario(scenario)
    require_oracle(scenario, "Regret")
    policy = resolve(policy, scenario, max_memory=max_memory)
    if policy.exact_obstacle:
        raise SwitchError(f"The regret of {policy.name} cannot be split over states: {policy.exact_obstacle}.")
    occupancy = occupy(policy, scenario, DISCOUNTED, TOLERANCES[DISCOUNTED], max_memory, MAX_WORK[EXACT])
    if occupancy.evaluation.method != EXACT:
        raise SwitchError(
            f"The regret of {policy.name} cannot be split exactly: its queues leave the largest box that fits, "
            f"{occupancy.box.caps}. Raise the memory limit (--max-memory)."
        )
    caps = np.maximum(occupancy.box.caps, solve(scenario, max_memory=max_memory).caps).tolist()
    with quietly():  # the same start state in a larger box, whose bracket was reported just above
        return split(occupancy, solve(scenario, caps, max_memory=max_memory))


def split(occupancy: Occupancy, solution: Solution) -> Regret:
    """The regret of an occupancy, under a solution's advantages."""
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
