"""A network that scores each queue, and a schedule by the sum over its queues."""

import math
from dataclasses import dataclass

import torch
from gymnasium import spaces
from torch import Tensor, nn

from switch_env.model import service_masks

_LONG = 16.0  # packets; stands in for the bound of an unbounded queue
_KINDS = 6  # features of a column of the observation
_SHARED_WIDTH = 16  # narrow, since this layer runs once for each queue
_IDENTITY_SPREAD = 0.3  # of each queue's own biases in that layer at the start, which tell the queues apart
_STATE_OUTPUTS = 2  # the value, and the term for keeping the schedule that is shown


@dataclass(frozen=True)
class Design:
    """The choices in a `ScheduleNetwork`.

    Attributes:
        width: of its two hidden layers.
        by_queue: whether a schedule's score is the sum of its queues'. Otherwise each schedule has an output.
        linear: whether there are linear terms beside the hidden layers: in all features for the value, and in a
            queue's own for its score.
        shared: whether one small network, the same for all queues, adds to each queue's score.
        same_schedule: whether the schedule that the observation shows, if it shows one, gets a term of its own.
    """

    width: int = 64
    by_queue: bool = True
    linear: bool = True
    shared: bool = True
    same_schedule: bool = True
    layer_norm: bool = True


class ScheduleNetwork(nn.Module):
    """From raw observations, shape (B, D), to a value, (B, 1), and the schedules' scores, (B, N!)."""

    high: Tensor
    masks: Tensor  # (N², N!)

    def __init__(self, space: spaces.Box, actions: int, design: Design) -> None:
        super().__init__()
        self._design = design
        self._ports = next(ports for ports in range(2, actions + 1) if math.factorial(ports) == actions)
        size = self._ports**2
        inputs = _KINDS * space.shape[0]
        width = design.width
        self._shows_schedule = design.same_schedule and space.shape[0] > 2 * size  # in the columns after the queues
        self.register_buffer("high", torch.tensor(space.high))
        self.register_buffer("masks", torch.tensor(service_masks(self._ports).T, dtype=torch.float32))
        self.hidden = nn.Sequential()
        for count in (inputs, width):
            self.hidden.append(nn.Linear(count, width))
            if design.layer_norm:
                self.hidden.append(nn.LayerNorm(width))
            self.hidden.append(nn.SiLU())
        scores = size if design.by_queue else actions
        self.head = _zeroed(nn.Linear(width, _STATE_OUTPUTS + scores))
        if design.linear:
            self.linear = _zeroed(nn.Linear(inputs, _STATE_OUTPUTS, bias=False))
            self.own = nn.Parameter(torch.zeros(size, _KINDS))
            self.common = nn.Parameter(torch.zeros(_KINDS))
        if design.shared:
            self.shared = _SharedScores(self._ports, width)

    def _features(self, rows: Tensor) -> Tensor:
        """Shape (B, D, 6): the share of its bound, the logarithm, and: above 0, above 1, near the bound, at it."""
        levels = [rows > 0, rows > 1, (rows >= self.high - 1) & (rows > 0), rows >= self.high]
        return torch.stack([rows / self.high.clamp(max=_LONG), rows.log1p(), *levels], dim=-1)

    def forward(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """The value and the scores."""
        design = self._design
        size = self._ports**2
        features = self._features(rows)
        hidden = self.hidden(features.flatten(1))
        outputs = self.head(hidden)
        of_state = outputs[:, :_STATE_OUTPUTS]
        scores = outputs[:, _STATE_OUTPUTS:]
        if design.linear:
            of_state = of_state + self.linear(features.flatten(1))
        if design.by_queue:
            if design.linear:
                scores = scores + (features[:, :size] * (self.own + self.common)).sum(dim=2)
            if design.shared:
                scores = scores + self.shared(features[:, :size], hidden)
            scores = scores @ self.masks
        if self._shows_schedule:
            is_shown = rows[:, size : 2 * size] @ self.masks == self._ports  # (B, N!)
            scores = scores + is_shown * of_state[:, 1:]
        return of_state[:, :1], scores


class _SharedScores(nn.Module):
    """Each queue's score, shape (B, N²), from its own features, its two ports' and the whole state's."""

    def __init__(self, ports: int, width: int) -> None:
        super().__init__()
        self._ports = ports
        self.identity = nn.Parameter(_IDENTITY_SPREAD * torch.randn(ports**2, _SHARED_WIDTH))
        self.local = nn.Linear(3 * _KINDS, _SHARED_WIDTH)
        self.context = nn.Linear(width, _SHARED_WIDTH)
        self.head = _zeroed(nn.Linear(_SHARED_WIDTH, 1))

    def forward(self, features: Tensor, hidden: Tensor) -> Tensor:
        grid = features.unflatten(1, (self._ports, self._ports))  # (B, N, N, 6)
        of_output = grid.mean(1, keepdim=True).expand_as(grid)
        of_input = grid.mean(2, keepdim=True).expand_as(grid)
        local = torch.cat([grid, of_output, of_input], dim=-1)
        inputs = self.local(local.flatten(1, 2)) + self.identity + self.context(hidden)[:, None]
        scores: Tensor = self.head(nn.functional.silu(inputs))
        return scores[..., 0]


def _zeroed(layer: nn.Linear) -> nn.Linear:
    for parameter in layer.parameters():
        nn.init.zeros_(parameter)
    return layer
