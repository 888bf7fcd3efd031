"""Scores of the schedules, from a value of the state that each leaves."""

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.known_reward import KnownReward
from switch_env.kernels import kernel
from switch_env.model import permutations, service_masks
from switch_env.scenario import Scenario
from switch_env.support import Bools, Ints, Observations

_MASK_MARGIN = 30.0  # how far below the best an action that is no candidate scores


class PostService(nn.Module):
    """Scores each schedule by the state that it leaves, `W((q − s)⁺)`: shape (B, N!). One W serves all actions.

    With `prune`, only maximal matchings of the non-empty queues are scored; and where queues are unbounded and all
    costs equal, only those of the largest size. `known`, the slot's reward in closed form, is added to each score.
    """

    def __init__(self, scenario: Scenario, value: nn.Module, prune: bool, known: KnownReward | None = None) -> None:
        super().__init__()
        self.value, self.known = value, known
        self._masks, self._schedules = service_masks(scenario.ports).astype(np.float32), permutations(scenario.ports)
        self._prune, self._equal_costs = prune, len(np.unique(scenario.costs)) == 1 and not scenario.buffer

    def _score(self, before: Observations, served: Observations) -> Tensor:
        left, known = np.maximum(before - served, 0), getattr(self, "known", None)  # pickles of 0.1.0 lack it
        values: Tensor = self.value(torch.from_numpy(left))
        return values if known is None else values + known(before, left)

    def forward(self, queues: Tensor) -> Tensor:
        """The scores."""
        states, masks = queues.contiguous().numpy(), self._masks
        if not self._prune:
            before = np.repeat(states, len(masks), axis=0)
            return self._score(before, np.tile(masks, (len(states), 1))).view(len(states), -1)
        chosen = candidates(states, self._schedules, self._equal_costs)
        rows, actions = np.nonzero(chosen)
        return scatter_scores(self._score(states[rows], masks[actions]), chosen)


def scatter_scores(values: Tensor, chosen: Bools) -> Tensor:
    """Shape (B, N!): the `values` of the `chosen` actions in their places, and far less for the others."""
    scores = values.new_full(chosen.shape, -torch.inf).masked_scatter(torch.from_numpy(chosen), values)
    return torch.where(torch.from_numpy(chosen), scores, scores.detach().amax(1, keepdim=True) - _MASK_MARGIN)


def candidates(queues: Observations, schedules: Ints, largest_only: bool) -> Bools:
    """Shape (B, N!): one schedule for each maximal set of non-empty queues, or for each of the largest sets."""
    out = np.empty((len(queues), len(schedules)), dtype=bool)
    _mark_candidates(queues, schedules, largest_only, np.empty((2, len(schedules)), dtype=np.int64), out)
    return out


@kernel
def _mark_candidates(queues: Observations, schedules: Ints, largest_only: bool, scratch: Ints, out: Bools) -> None:
    count, ports = schedules.shape
    served, sizes = scratch[0], scratch[1]
    for index in range(len(queues)):
        largest = 0
        for action in range(count):
            members = size = 0
            for port in range(ports):
                queue = port * ports + schedules[action, port]
                busy = int(queues[index, queue] > 0)
                members |= busy << queue
                size += busy
            served[action], sizes[action] = members, size
            largest = max(largest, size)
        for action in range(count):
            keep = sizes[action] == largest or not largest_only
            if keep:
                for other in range(count):
                    covered = served[action] & ~served[other] == 0
                    keep &= not (covered & ((sizes[other] > sizes[action]) | (other < action)))
            out[index, action] = keep
