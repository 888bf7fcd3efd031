"""A plain perceptron on the features of all queues."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from switch_env.scenario import Scenario
from switch_env.stepping import FEATURES_PER_QUEUE, features


def mlp(widths: Sequence[int], smooth: bool = False) -> nn.Sequential:
    """Linear layers of these widths, with ReLU between them, or SiLU where slopes must be accurate."""
    layers = [
        layer
        for pair in pairwise(widths)
        for layer in (nn.Linear(*pair), nn.SiLU() if smooth else nn.ReLU(inplace=True))
    ]
    return nn.Sequential(*layers[:-1])


class FlatValue(nn.Module):
    """A number for each state, shape (B,), from `switch_env.features`."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        super().__init__()
        self.layers = mlp([FEATURES_PER_QUEUE * scenario.ports**2, *hidden, 1])

    def forward(self, queues: Tensor) -> Tensor:
        """The values."""
        return self.layers(torch.from_numpy(features(queues.numpy()))).squeeze(1)
