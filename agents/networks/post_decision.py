"""Scores of the schedules on a switch with modes, from a value of the post-decision state.

That is the state row after an action and before chance: the queues that its real service leaves, the next circuit and
wait, and the slot's own phase. All that follows an action depends on it through this row alone.
"""

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.known_reward import KnownReward
from agents.networks.post_service import scatter_scores
from switch_env.model import Modes, modes_of, permutations, service_masks
from switch_env.scenario import Scenario
from switch_env.support import Ints, Observations


def post_decision_rows(modes: Modes, states: Observations, actions: Ints) -> Observations:
    """The post-decision rows, shape (B, D), of state rows of that shape under permutation actions, shape (B,)."""
    service = service_masks(modes.ports).take(actions, axis=0)
    if modes.is_trivial:
        return np.maximum(states - service.astype(np.float32), 0)
    queues, mode = modes.split(states.astype(np.int64))
    served, following = modes.act(mode, permutations(modes.ports).take(actions, axis=0))
    return modes.rows(np.maximum(queues - service * served[:, None], 0), following).astype(np.float32)


class PostDecision(nn.Module):
    """Scores each schedule that `Modes.masks` allows by W(its post-decision row): shape (B, N!).

    `known`, the slot's reward in closed form, is added to each score. It takes the mean loads; what a phase's own loads
    add to the reward is a function of the post-decision row, so W learns it.
    """

    def __init__(self, scenario: Scenario, value: nn.Module, known: KnownReward | None = None) -> None:
        super().__init__()
        self.value, self.known, self._modes = value, known, modes_of(scenario)

    def forward(self, rows: Tensor) -> Tensor:
        """The scores."""
        states, size = rows.contiguous().numpy(), self._modes.ports**2
        chosen = self._modes.masks(states[:, :size].astype(np.int64))
        which, actions = np.nonzero(chosen)
        before = states.take(which, axis=0)
        after = post_decision_rows(self._modes, before, actions)
        values = self.value(torch.from_numpy(after))
        return scatter_scores(values + self.known(before[:, :size], after[:, :size]) if self.known else values, chosen)
