"""Scores of the schedules, from a value W of the post-decision state. One W serves all actions.

That state is the row after an action and before chance: the queues that its real service leaves, the next circuit and
wait, and the slot's own phase. All that follows an action depends on it through this row alone. `PostService` is for
an ordinary switch, where the row is `(q − s)⁺`, and `PostDecision` for one with modes.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.legacy import upgrade_post_service
from switch_env.kernels import kernel
from switch_env.model import Modes, Potential, modes_of, permutations, potential_rewards, service_masks
from switch_env.scenario import Scenario
from switch_env.support import Bools, Ints, Observations

_MASK_MARGIN = 30.0  # how far below the best an action that is no candidate scores; its chance is then about 1e-13


def post_decision_rows(modes: Modes, states: Observations, actions: Ints) -> Observations:
    """The post-decision rows, shape (B, D), of state rows of that shape under permutation actions, shape (B,)."""
    service = service_masks(modes.ports).take(actions, axis=0)
    if modes.is_trivial:
        return np.maximum(states - service.astype(np.float32), 0)
    queues, mode = modes.split(states.astype(np.int64))
    served, following = modes.act(mode, permutations(modes.ports).take(actions, axis=0))
    left = np.maximum(queues - service * served[:, None], 0)
    return modes.rows(left, following).astype(np.float32)


class KnownReward(nn.Module):
    """The long-run reward of a schedule in closed form, so that a network learns only the value of what follows.

    It is `Potential.rewards` in a learner's unit. Its coefficients are saved with the network's weights.
    """

    weights: Tensor  # (2, N): of the input ports and of the output ports
    loads: Tensor  # (2, N)

    def __init__(self, scenario: Scenario, unit: float) -> None:
        super().__init__()
        self.costs = np.array(scenario.costs)
        self.unit = unit
        self.register_buffer("weights", torch.zeros((2, scenario.ports), dtype=torch.float64))
        self.register_buffer("loads", torch.zeros((2, scenario.ports), dtype=torch.float64))

    def share_coefficients(self, potential: Potential) -> None:
        """Use the arrays of a training env's potential, which it updates in place."""
        self.weights = torch.from_numpy(potential.arrays["port_weights"])
        self.loads = torch.from_numpy(potential.arrays["port_loads"])

    def forward(self, before: Observations, left: Observations) -> Tensor:
        """The rewards, shape (B,), of the queues `before` service and those `left` after it, each (B, N²)."""
        rewards = potential_rewards(before, left, self.costs, self.weights.numpy(), self.loads.numpy())
        return torch.from_numpy((rewards / self.unit).astype(np.float32))


class PostService(nn.Module):
    """Scores each schedule s by `W((q − s)⁺)`, where W is `value`.

    With `prune`, only maximal matchings of the non-empty queues are scored; and where queues are unbounded and all
    costs equal, only those of the largest size. `known`, the slot's reward in closed form, is added to each score.
    """

    def __init__(self, scenario: Scenario, value: nn.Module, prune: bool, known: KnownReward | None = None) -> None:
        super().__init__()
        self.value = value
        self.known = known
        self._masks = service_masks(scenario.ports).astype(np.float32)  # (N!, N²)
        self._schedules = permutations(scenario.ports)  # (N!, N)
        self._prune = prune
        self._equal_costs = len(np.unique(scenario.costs)) == 1 and not scenario.buffer

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgrade_post_service(state))

    def _score(self, before: Observations, served: Observations) -> Tensor:
        """The scores, shape (K,), of K pairs of a state and a service mask, each (K, N²)."""
        left = np.maximum(before - served, 0)
        values: Tensor = self.value(torch.from_numpy(left))
        if self.known is not None:
            values = values + self.known(before, left)
        return values

    def forward(self, queues: Tensor) -> Tensor:
        """The scores, shape (B, N!), in states (B, N²)."""
        states = queues.contiguous().numpy()
        if not self._prune:
            before = np.repeat(states, len(self._masks), axis=0)
            served = np.tile(self._masks, (len(states), 1))
            return self._score(before, served).view(len(states), -1)
        chosen = candidates(states, self._schedules, self._equal_costs)
        rows, actions = np.nonzero(chosen)
        return _scatter_scores(self._score(states[rows], self._masks[actions]), chosen)


class PostDecision(nn.Module):
    """Scores each schedule that `Modes.masks` allows by W(its post-decision row), where W is `value`.

    `known`, the slot's reward in closed form, is added to each score. It takes the mean loads; what a phase's own loads
    add to the reward is a function of the post-decision row, so W learns it.
    """

    def __init__(self, scenario: Scenario, value: nn.Module, known: KnownReward | None = None) -> None:
        super().__init__()
        self.value = value
        self.known = known
        self._modes = modes_of(scenario)

    def forward(self, rows: Tensor) -> Tensor:
        """The scores, shape (B, N!), in states (B, D)."""
        states = rows.contiguous().numpy()
        size = self._modes.ports**2
        chosen = self._modes.masks(states[:, :size].astype(np.int64))
        which, actions = np.nonzero(chosen)
        before = states.take(which, axis=0)
        after = post_decision_rows(self._modes, before, actions)
        values = self.value(torch.from_numpy(after))
        if self.known is not None:
            values = values + self.known(before[:, :size], after[:, :size])
        return _scatter_scores(values, chosen)


def _scatter_scores(values: Tensor, chosen: Bools) -> Tensor:
    """Shape (B, N!): the `values` of the `chosen` actions in their places, and far less for the others."""
    mask = torch.from_numpy(chosen)
    scores = values.new_full(chosen.shape, -torch.inf).masked_scatter(mask, values)
    best = scores.detach().amax(1, keepdim=True)
    return torch.where(mask, scores, best - _MASK_MARGIN)


def is_masked(scores: np.ndarray) -> Bools:
    """Which of a network's scores, shape (B, N!), only mark an action as no candidate."""
    return scores <= scores.max(axis=1, keepdims=True) - _MASK_MARGIN


def candidates(queues: Observations, schedules: Ints, largest_only: bool) -> Bools:
    """Shape (B, N!): one schedule for each maximal set of non-empty queues, or for each of the largest sets."""
    out = np.empty((len(queues), len(schedules)), dtype=bool)
    _mark_candidates(queues, schedules, largest_only, np.empty((2, len(schedules)), dtype=np.int64), out)
    return out


@kernel
def _mark_candidates(queues: Observations, schedules: Ints, largest_only: bool, scratch: Ints, out: Bools) -> None:
    count, ports = schedules.shape
    served = scratch[0]  # for each schedule, the non-empty queues that it serves, as the bits of a word
    sizes = scratch[1]  # and how many they are
    for index in range(len(queues)):
        largest = 0
        for action in range(count):
            members = 0
            size = 0
            for port in range(ports):
                queue = port * ports + schedules[action, port]
                busy = int(queues[index, queue] > 0)
                members |= busy << queue
                size += busy
            served[action] = members
            sizes[action] = size
            largest = max(largest, size)
        for action in range(count):
            keep = sizes[action] == largest or not largest_only
            if keep:
                for other in range(count):  # with & and |, so that the loop has no branch
                    covers = (served[action] & ~served[other]) == 0
                    is_preferred = (sizes[other] > sizes[action]) | (other < action)
                    keep &= not (covers & is_preferred)
            out[index, action] = keep
