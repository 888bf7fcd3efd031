"""The long-run reward of a schedule, in closed form, so that a network learns only the value of what follows."""

import numpy as np
import torch
from torch import Tensor, nn

from switch_env.model import Potential, potential_rewards
from switch_env.scenario import Scenario
from switch_env.support import Observations


class KnownReward(nn.Module):
    """`Potential.rewards` in a learner's unit. Its coefficients are saved with the network's weights."""

    weights: Tensor
    loads: Tensor

    def __init__(self, scenario: Scenario, unit: float) -> None:
        super().__init__()
        self.costs, self.unit = np.array(scenario.costs), unit
        for name in ("weights", "loads"):
            self.register_buffer(name, torch.zeros((2, scenario.ports), dtype=torch.float64))

    def share_coefficients(self, potential: Potential) -> None:
        """Use the arrays of a training env's potential, which it updates in place."""
        self.weights, self.loads = (torch.from_numpy(potential.arrays[name]) for name in ("port_weights", "port_loads"))

    def forward(self, before: Observations, left: Observations) -> Tensor:
        """The rewards, shape (B,), of the queues `before` service and those `left` after it, each (B, N²)."""
        rewards = potential_rewards(before, left, self.costs, self.weights.numpy(), self.loads.numpy())
        return torch.from_numpy((rewards / self.unit).astype(np.float32))
