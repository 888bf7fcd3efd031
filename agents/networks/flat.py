"""The MLP of every network, and the value network that is an MLP on a flat vector of features."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from switch_env.scenario import Scenario
from switch_env.stepping import FEATURES_PER_QUEUE, features
from switch_env.support import Observations

_LINEAR_GAIN = 3.0  # speeds up the linear term, which carries most of the value of a long or full queue


def mlp(widths: Sequence[int], smooth: bool = False) -> nn.Sequential:
    """Linear layers of these widths, with ReLU between them, or SiLU where slopes must be accurate."""
    layers = [
        layer
        for pair in pairwise(widths)
        for layer in (nn.Linear(*pair), nn.SiLU() if smooth else nn.ReLU(inplace=True))
    ]
    return nn.Sequential(*layers[:-1])


class FeatureValue(nn.Module):
    """A state's value, shape (B,): MLP(φ(q)), plus `skip` · φ(q) if it `has_skip`. A subclass gives the features φ."""

    has_skip = True

    def __init__(self, width: int, hidden: Sequence[int], smooth: bool = False) -> None:
        super().__init__()
        self.layers = mlp([width, *hidden, 1], smooth)
        if self.has_skip:
            self.skip = nn.Parameter(torch.zeros(width))

    def _features(self, queues: Observations) -> Observations:
        raise NotImplementedError

    def forward(self, queues: Tensor) -> Tensor:
        """The values."""
        inputs = torch.from_numpy(self._features(queues.contiguous().numpy()))
        values: Tensor = self.layers(inputs).squeeze(1)
        return values + inputs @ (_LINEAR_GAIN * self.skip) if self.has_skip else values


class FlatValue(FeatureValue):
    """An MLP on `switch_env.features`."""

    has_skip = False

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        super().__init__(FEATURES_PER_QUEUE * scenario.ports**2, hidden)

    def _features(self, queues: Observations) -> Observations:
        return features(queues)
