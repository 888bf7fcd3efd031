"""Policies `argmax_s r(q, s) + W(y)` for a table W: the optimum, and look-ahead."""

import math
from typing import Any

import numpy as np

from baselines.oracle.coverage import has_structure
from baselines.oracle.regions import SERVICE, Structure
from baselines.policy import Policy, split_ties
from switch_env.model import CIRCUIT, mode_table, modes_of, permutations, service_masks
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints

_NEAR_TIE = 1e-9  # relative; unequal caps can break a symmetry of the table by this much


def action_values(post_values: Floats, rewards: Floats, states: Ints, scenario: Scenario) -> Floats:
    """Q = r(q, s) + W(y), shape (B, N!), for state rows (B, D) inside the table W.

    Where the scenario has modes, they say whether each action is served and in which mode y lies.
    """
    sizes = post_values.shape[-len(rewards) :]
    strides = np.array([math.prod(sizes[axis + 1 :]) for axis in range(len(sizes))])
    queues = states[:, : len(sizes)]
    busy = (queues > 0).astype(np.float64)
    served = service_masks(scenario.ports).T
    earned = busy @ (served * rewards[:, None])
    # In the flattened table, y lies `sent` places before q.
    places = (queues @ strides)[:, None]
    sent = (busy @ (served * strides[:, None])).astype(np.int64)
    modes = modes_of(scenario)
    if not modes.is_trivial:
        numbers = modes.numbers(modes.split(states)[1])
        is_served, following = mode_table(scenario)
        places = places + following[numbers] * math.prod(sizes)
        earned = np.where(is_served[numbers], earned, 0.0)
        sent = np.where(is_served[numbers], sent, 0)
    return earned + post_values.reshape(-1)[places - sent]


def nearest_inside(states: Ints, caps: Any, scenario: Scenario) -> Ints:
    """State rows with their queues cut to `caps`."""
    return np.minimum(states, [*caps, *modes_of(scenario).highest])


def step_losses(
    post_values: Floats, rewards: Floats, scenario: Scenario, queues: Ints, modes: Ints, schedules: Ints
) -> Floats:
    """`V(q) − r(q, s) − W(y)`, shape (B,), for queues (B, N²), their modes (B, N + 2) and schedules (B, N).

    A schedule may leave inputs idle, with -1. V and W are read at the nearest state that the table W has.
    """
    ports = scenario.ports
    switch_modes = modes_of(scenario)
    sizes = post_values.shape[-(ports**2) :]
    caps = np.array(sizes) - 1
    inside = switch_modes.rows(np.minimum(queues, caps), _with_whole_circuits(modes, scenario))
    best = action_values(post_values, rewards, inside, scenario).max(axis=1)

    is_served, following = switch_modes.act(modes, schedules)
    chosen = (schedules[:, :, None] == np.arange(ports)).reshape(queues.shape)
    sent = chosen & (queues > 0) & is_served[:, None]
    places = np.ravel_multi_index(tuple(np.minimum(queues - sent, caps).T), sizes)
    numbers = switch_modes.numbers(_with_whole_circuits(following, scenario))
    return np.asarray(best - sent @ rewards - post_values.reshape(switch_modes.size, -1)[numbers, places])


def _with_whole_circuits(modes: Ints, scenario: Scenario) -> Ints:
    """Modes in which a circuit that leaves inputs idle has become the first schedule that contains it."""
    partial = (modes[:, CIRCUIT:] < 0).any(axis=1)
    schedules = permutations(scenario.ports)
    shared = (modes[partial, None, CIRCUIT:] == schedules).sum(axis=2)
    whole = modes.copy()
    whole[partial, CIRCUIT:] = schedules[shared.argmax(axis=1)]
    return whole


class GreedyPolicy(Policy):
    """Takes the proven action where the paper gives one, and consults the table only on switching states.

    With buffers, modes or more ports nothing is proven, so it always consults the table, at its nearest state.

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
        super().__init__(name, scenario.ports, actions, scenario)
        self._scenario = scenario
        self._post = post_values
        self._rewards = rewards
        self._saturated = saturated
        self._caps = np.array(post_values.shape[-(scenario.ports**2) :]) - 1
        self._costs = np.ravel(scenario.costs)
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
        """The probability of cross, shape (B,), on switching states."""
        inside = np.minimum(queues, self._caps)
        if self._saturated:
            return split_ties(action_values(self._post, self._rewards, inside, self._scenario))[:, 1]
        beyond = (queues > self._caps) @ SERVICE.T > 0  # (B, 2): whether each schedule has a queue that is too long
        both = beyond.all(axis=1)
        if both.any():
            scale = (queues[both] / self._caps).max(axis=1, keepdims=True)
            inside[both] = np.minimum(np.ceil(queues[both] / scale), self._caps)
        values = action_values(self._post, self._rewards, inside, self._scenario)
        cross = split_ties(values)[:, 1]
        tied = beyond.any(axis=1) & np.isclose(values[:, 0], values[:, 1], rtol=_NEAR_TIE, atol=0)
        cross[tied] = split_ties(queues[tied] * self._costs @ SERVICE.T)[:, 1]
        return cross

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle. Those of 0.1 and 0.2 have no modes and no scenario, so any scenario of their size will do."""
        vars(self).update(state)
        if "_scenario" not in state:
            self._scenario = Scenario(np.zeros(len(self._rewards)))
