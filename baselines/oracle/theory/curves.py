"""Switching curves: where a 2×2 policy changes from one schedule to the other."""

import itertools
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from baselines.oracle.coverage import require_structure
from baselines.oracle.optimum import solve
from baselines.oracle.regions import PAIRS, QUEUE_NAMES, SWITCHING, Structure
from baselines.policy import Policy
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.scenario import Scenario, quietly
from switch_env.support import Floats, Ints, whole_number


@dataclass(frozen=True)
class SwitchingCurve:
    """The optimal policy on a plane of states where a queue of straight, `x`, competes with a queue of cross, `y`.

    The other two queues are as in `base`. With `x` at length k ≥ 1, cross is optimal from `y = thresholds[k − 1]` up,
    and straight below; None means that straight is optimal up to `y = len(thresholds)`.
    """

    x: str
    y: str
    base: tuple[int, ...]
    thresholds: tuple[int | None, ...]

    def states(self) -> Ints:
        """The plane's states with x and y from 1 to `len(thresholds)`, shape (size², 4), y varying fastest."""
        size = len(self.thresholds)
        states = np.tile(np.array(self.base), (size**2, 1))
        lengths = np.arange(1, size + 1)
        states[:, QUEUE_NAMES.index(self.x)] = np.repeat(lengths, size)
        states[:, QUEUE_NAMES.index(self.y)] = np.tile(lengths, size)
        return states

    def decisions(self, policy: Policy) -> Floats:
        """Any policy's probability of cross on the plane, indexed [x − 1, y − 1]."""
        return policy.action_chances(self.states())[:, 1].reshape(len(self.thresholds), -1)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return asdict(self)


def switching_curves(scenario: ScenarioLike, size: int = 12) -> list[SwitchingCurve]:
    """The optimal curves up to queue length `size`, on each face of the switching region.

    A face has one non-empty queue of each schedule, and sometimes a third, which is held at 1. The box reaches well
    past `size`, so that its edge does not bend the curves.

    >>> switching_curves(Scenario([0.3, 0.2, 0.2, 0.3], costs=[2, 3, 3, 2], discount=0.9), size=4)[0]
    SwitchingCurve(x='q11', y='q12', base=(0, 0, 0, 0), thresholds=(1, 1, 2, 2))
    """
    scenario = get_scenario(scenario)
    size = whole_number("size", size, 1, 40)
    require_structure(scenario, "A switching curve")
    caps = solve(scenario).caps
    with quietly():
        policy = solve(scenario, [max(cap, size + min(cap, 12)) for cap in caps]).policy
    return curves_of(policy, scenario, size)


def curves_of(optimal: Policy, scenario: Scenario, size: int) -> list[SwitchingCurve]:
    """The curves of an optimal policy that is accurate up to queue length `size`."""
    structure = Structure(scenario)
    curves = []
    for third, x, y in itertools.product((None, 2, 3), *PAIRS):
        if third is not None and 3 - third not in (x, y):  # each face once: the third is the later one of its pair
            continue
        base = tuple(int(queue == third) for queue in range(4))
        plane = SwitchingCurve(QUEUE_NAMES[x], QUEUE_NAMES[y], base, (None,) * size)
        if structure.regions(plane.states()[:1])[0] == SWITCHING:
            firsts = [int(row.argmax()) + 1 if row.any() else None for row in plane.decisions(optimal) >= 0.5]
            curves.append(SwitchingCurve(plane.x, plane.y, base, tuple(firsts)))
    return curves
