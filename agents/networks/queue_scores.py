"""Scores of the queues, for switches with too many schedules to list."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.flat import mlp
from agents.networks.ports import PORT_FEATURES, PortAware
from switch_env.scenario import Scenario
from switch_env.stepping import FEATURES_PER_QUEUE, features


class QueueScores(PortAware):
    """A score in (−1, 1) for each queue, shape (B, N²), from its own length and its two ports. All share weights."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        super().__init__(scenario)
        self.own = nn.Linear(FEATURES_PER_QUEUE + 1, hidden[0])
        self.port = nn.Linear(PORT_FEATURES, hidden[0], bias=False)
        self.head = mlp([*hidden, 1])

    def forward(self, queues: Tensor) -> Tensor:
        """The scores."""
        lengths = queues.numpy().reshape(-1, *self._costs.shape, 1)
        own = np.concatenate([features(lengths), self._costs[..., None] * (lengths > 0)], axis=-1, dtype=np.float32)
        inputs, outputs = self.port(self._port_features(queues)).unbind(1)
        mixed = self.own(torch.from_numpy(own)) + inputs[:, :, None] + outputs[:, None, :]
        return self.head(mixed.relu()).flatten(1).tanh()
