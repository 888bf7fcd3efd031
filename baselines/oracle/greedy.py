"""Policies that are greedy in a table of post-service values: the optimum, and look-ahead."""

import numpy as np

from baselines.oracle.regions import SERVICE, Structure
from baselines.policy import Policy, split_ties
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints


def action_values(post: Floats, rewards: Floats, queues: Ints) -> Floats:
    """`r(q, s) + W((q − s)⁺)` for both actions, shape (B, 2), at states inside the table."""
    columns = [(queues > 0) @ (rewards * served) + post[tuple(np.maximum(queues - served, 0).T)] for served in SERVICE]
    return np.stack(columns, axis=1)


class GreedyPolicy(Policy):
    """Takes the proven action where the paper gives one, and consults the table only on switching states.

    Where the table is not `saturated`, a state beyond it is brought inside. If only one schedule's queues are too
    long, they are cut to the caps: by Theorem 3.9, if that schedule is optimal there it is optimal here. If both
    schedules' are, the state is scaled down along its ray. A tie that this creates goes to the larger `Σ c·q`.
    """

    is_baseline = True

    def __init__(
        self, name: str, scenario: Scenario, post: Floats, rewards: Floats, saturated: bool, actions: str | None = None
    ) -> None:
        super().__init__(name, 2, actions)
        self._post, self._rewards, self._saturated = post, rewards, saturated
        self._caps, self._costs = np.array(post.shape) - 1, np.ravel(scenario.costs)
        self._structure = Structure(scenario)

    def action_chances(self, queues: Ints) -> Floats:
        """The chances of straight and cross, shape (B, 2)."""
        cross = self._structure.proven_cross(queues)
        open_cases = np.isnan(cross)
        if open_cases.any():
            cross[open_cases] = self._switching(queues[open_cases])
        return np.stack([1 - cross, cross], axis=1)

    def _switching(self, queues: Ints) -> Floats:
        inside = np.minimum(queues, self._caps)
        beyond = ((queues > self._caps) @ SERVICE.T > 0) & (not self._saturated)
        both = beyond.all(axis=1)
        if both.any():
            scale = (queues[both] / self._caps).max(axis=1, keepdims=True)
            inside[both] = np.minimum(np.ceil(queues[both] / scale), self._caps)
        cross = split_ties(action_values(self._post, self._rewards, inside))[:, 1]
        tied = beyond.any(axis=1) & (cross == 0.5)
        cross[tied] = split_ties(queues[tied] * self._costs @ SERVICE.T)[:, 1]
        return cross
