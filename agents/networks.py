"""The agents' networks. Each takes raw queue lengths, float32 of shape (B, N²), so a policy needs no wrapper."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from agents.port_features import PORT_FEATURES, candidates, port_features
from switch_env.actions import permutations, service_masks
from switch_env.scenario import Scenario
from switch_env.wrappers import FEATURES_PER_QUEUE, features

_RULED_OUT = 30.0  # how far below the best an action that is no candidate scores


def _mlp(widths: Sequence[int]) -> nn.Sequential:
    layers = [layer for pair in pairwise(widths) for layer in (nn.Linear(*pair), nn.ReLU(inplace=True))]
    return nn.Sequential(*layers[:-1])


class FlatValue(nn.Module):
    """A number for each state, shape (B,), from `switch_env.features`."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        super().__init__()
        self.layers = _mlp([FEATURES_PER_QUEUE * scenario.ports**2, *hidden, 1])

    def forward(self, queues: Tensor) -> Tensor:
        """The values."""
        return self.layers(torch.from_numpy(features(queues.numpy()))).squeeze(1)


class _PortAware(nn.Module):
    """Knows each port's traffic and costs, and nothing of its number."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._rates, self._costs = np.array(scenario.rates), np.array(scenario.costs) / np.mean(scenario.costs)

    def _ports(self, queues: Tensor) -> Tensor:
        return torch.from_numpy(port_features(queues.contiguous().numpy(), self._rates, self._costs))


class PortValue(_PortAware):
    """A number for each state, shape (B,). One encoder serves every port, and the order of ports plays no part."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        super().__init__(scenario)
        self.encoder = nn.Linear(PORT_FEATURES, hidden[0])
        self.head = _mlp([2 * hidden[0], *hidden[1:], 1])

    def forward(self, queues: Tensor) -> Tensor:
        """The values."""
        inputs, outputs = self.encoder(self._ports(queues)).relu().sum(dim=2).unbind(1)
        return self.head(torch.cat([inputs + outputs, (inputs - outputs).abs()], dim=1)).squeeze(1)


class PostService(nn.Module):
    """Scores each schedule by the state that it leaves, `W((q − s)⁺)`: shape (B, N!). One W serves all actions.

    With `prune`, only maximal matchings of the non-empty queues are scored; and where all costs are equal, only those
    of the largest size.
    """

    def __init__(self, scenario: Scenario, value: nn.Module, prune: bool) -> None:
        super().__init__()
        self.value = value
        self._masks, self._schedules = service_masks(scenario.ports).astype(np.float32), permutations(scenario.ports)
        self._prune, self._equal_costs = prune, len(np.unique(scenario.costs)) == 1

    def forward(self, queues: Tensor) -> Tensor:
        """The scores."""
        states, masks = queues.contiguous().numpy(), self._masks
        if not self._prune:
            left = np.maximum(np.repeat(states, len(masks), axis=0) - np.tile(masks, (len(states), 1)), 0)
            return self.value(torch.from_numpy(left)).view(len(states), -1)
        chosen = candidates(states, self._schedules, self._equal_costs)
        rows, actions = np.nonzero(chosen)
        values = self.value(torch.from_numpy(np.maximum(states[rows] - masks[actions], 0)))
        scores = torch.full(chosen.shape, -torch.inf).masked_scatter(torch.from_numpy(chosen), values)
        return torch.where(torch.from_numpy(chosen), scores, scores.detach().amax(1, keepdim=True) - _RULED_OUT)


class QueueScores(_PortAware):
    """A score in (−1, 1) for each queue, shape (B, N²), from its own length and its two ports. All share weights."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        super().__init__(scenario)
        self.own = nn.Linear(FEATURES_PER_QUEUE + 1, hidden[0])
        self.port = nn.Linear(PORT_FEATURES, hidden[0], bias=False)
        self.head = _mlp([*hidden, 1])

    def forward(self, queues: Tensor) -> Tensor:
        """The scores."""
        lengths = queues.numpy().reshape(-1, *self._costs.shape, 1)
        own = np.concatenate([features(lengths), self._costs[..., None] * (lengths > 0)], axis=-1, dtype=np.float32)
        inputs, outputs = self.port(self._ports(queues)).unbind(1)
        mixed = self.own(torch.from_numpy(own)) + inputs[:, :, None] + outputs[:, None, :]
        return self.head(mixed.relu()).flatten(1).tanh()


def value_network(kind: str, scenario: Scenario, hidden: Sequence[int]) -> nn.Module:
    """A network from states to one number each."""
    return (FlatValue if kind == "flat" else PortValue)(scenario, hidden)


def action_network(kind: str, scenario: Scenario, hidden: Sequence[int]) -> nn.Module:
    """The network that a policy consists of: scores of the schedules, or for the kind "scores" of the queues."""
    if kind == "scores":
        return QueueScores(scenario, hidden)
    return PostService(scenario, value_network(kind, scenario, hidden), prune=kind == "ports")
