"""Policies `argmax_s r(q, s) + W(y)` for a table W: the optimum, and look-ahead."""

import math
from typing import Any

import numpy as np

from baselines.oracle.coverage import has_structure
from baselines.oracle.regions import SERVICE, Structure
from baselines.policy import Policy, split_ties
from switch_env.model import mode_table, modes_of, service_masks
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints

_NEAR_TIE = 1e-9  # relative; unequal caps can break a symmetry of the table by this much


def action_values(post_values: Floats, rewards: Floats, states: Ints, scenario: Scenario | None) -> Floats:
    """Q = r(q, s) + W(y), shape (B, N!), for state rows (B, D) inside the table W.

    `scenario` is needed where it has modes, which say whether each action is served and in which mode y lies.
    """
    sizes = post_values.shape[-len(rewards) :]
    queues, served = states[:, : len(sizes)], service_masks(math.isqrt(len(sizes))).T
    busy, strides = (queues > 0).astype(np.float64), np.array([math.prod(sizes[i + 1 :]) for i in range(len(sizes))])
    places, earned = (queues @ strides)[:, None], busy @ (served * rewards[:, None])
    sent = (busy @ (served * strides[:, None])).astype(np.int64)
    if scenario and not (modes := modes_of(scenario)).is_trivial:
        numbers = modes.numbers(modes.split(states)[1])
        connected, following = (table[numbers] for table in mode_table(scenario))
        places, earned, sent = places + following * math.prod(sizes), earned * connected, sent * connected
    return earned + post_values.reshape(-1)[places - sent]


def nearest_inside(states: Ints, caps: Any, scenario: Scenario | None) -> Ints:
    """State rows with their queues cut to `caps`."""
    return np.minimum(states, [*caps, *(modes_of(scenario).highest if scenario else ())])


class GreedyPolicy(Policy):
    """Takes the proven action where the paper gives one, and consults the table only on switching states.

    With buffers, modes or more ports nothing is proven, so it always consults the table, at its nearest state.

    A `saturated` table is constant beyond its caps. With any other, a state beyond them is brought inside. If only one
    schedule's queues are too long, they are cut to the caps: by Theorem 3.9, if that schedule is optimal there it is
    optimal here. If both are, the state is scaled down. A tie that this creates goes to the larger `Σ c·q`.
    """

    is_baseline = True
    _scenario: Scenario | None = None  # older pickles, which have no modes, lack it

    def __init__(
        self,
        name: str,
        scenario: Scenario,
        post_values: Floats,
        rewards: Floats,
        saturated: bool,
        actions: str | None = None,
    ) -> None:
        super().__init__(name, scenario.ports, actions, scenario)
        self._scenario = scenario
        self._post, self._rewards, self._saturated = post_values, rewards, saturated
        self._caps, self._costs = np.array(post_values.shape[-(scenario.ports**2) :]) - 1, np.ravel(scenario.costs)
        self._structure = Structure(scenario) if has_structure(scenario) else None

    def action_chances(self, queues: Ints) -> Floats:
        """The probability of each schedule, shape (B, N!)."""
        if self._structure is None:
            inside = nearest_inside(queues, self._caps, self._scenario)
            return split_ties(action_values(self._post, self._rewards, inside, self._scenario))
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
        values = action_values(self._post, self._rewards, inside, None)
        cross = split_ties(values)[:, 1]
        tied = beyond.any(axis=1) & np.isclose(values[:, 0], values[:, 1], rtol=_NEAR_TIE, atol=0)
        cross[tied] = split_ties(queues[tied] * self._costs @ SERVICE.T)[:, 1]
        return cross
