"""Policies `argmax_s r(q, s) + W(y)` for a table W: the optimum, and look-ahead."""

import math

import numpy as np

from baselines.oracle.coverage import has_structure
from baselines.oracle.regions import SERVICE, Structure
from baselines.policy import Policy, split_ties
from switch_env.model import service_masks
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints


def action_values(post_values: Floats, rewards: Floats, queues: Ints) -> Floats:
    """Q(q, s) = r(q, s) + W(y), shape (B, N!), for `queues` of shape (B, N²) inside the table W."""
    served, busy = service_masks(math.isqrt(post_values.ndim)).T, (queues > 0).astype(np.float64)
    strides = np.array([math.prod(post_values.shape[axis + 1 :]) for axis in range(post_values.ndim)])
    after = (queues @ strides)[:, None] - (busy @ (served * strides[:, None])).astype(np.int64)
    return busy @ (served * rewards[:, None]) + post_values.reshape(-1)[after]


class GreedyPolicy(Policy):
    """Takes the proven action where the paper gives one, and consults the table only on switching states.

    With buffers or more ports nothing is proven, so it always consults the table, at the nearest state that it holds.

    A `saturated` table is constant beyond its caps. With any other, a state beyond them is brought inside. If only one
    schedule's queues are too long, they are cut to the caps: by Theorem 3.9, if that schedule is optimal there it is
    optimal here. If both are, the state is scaled down. A tie that this creates goes to the larger `Σ c·q`.
    """

    is_baseline = True

    def __init__(
        self,
        name: str,
        scenario: Scenario,
        post_values: Floats,
        rewards: Floats,
        saturated: bool,
        actions: str | None = None,
    ) -> None:
        super().__init__(name, scenario.ports, actions)
        self._post, self._rewards, self._saturated = post_values, rewards, saturated
        self._caps, self._costs = np.array(post_values.shape) - 1, np.ravel(scenario.costs)
        self._structure = Structure(scenario) if has_structure(scenario) else None

    def action_chances(self, queues: Ints) -> Floats:
        """The probability of each schedule, shape (B, N!)."""
        if self._structure is None:
            return split_ties(action_values(self._post, self._rewards, np.minimum(queues, self._caps)))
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
