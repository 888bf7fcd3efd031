"""Networks for model-free learners. They know that an action is a set of queues, and nothing of the dynamics."""

import math

import torch
from gymnasium import spaces
from torch import Tensor, nn

from switch_env.model import service_masks

_LONG = 16.0  # packets; stands in for the bound of an unbounded queue
_KINDS = 6  # features of a column


class ColumnFeatures(nn.Module):
    """Features of each column of an observation, from its value and its bound in the space: (B, D) → (B, D, 6)."""

    high: Tensor
    unit: Tensor

    def __init__(self, space: spaces.Box) -> None:
        super().__init__()
        self.register_buffer("high", torch.tensor(space.high))
        self.register_buffer("unit", self.high.clamp(max=_LONG))

    def forward(self, rows: Tensor) -> Tensor:
        """The share of the bound, the logarithm, and whether it is above 0, above 1, near the bound and at it."""
        above = [rows > 0, rows > 1, (rows >= self.high - 1) & (rows > 0), rows >= self.high]
        return torch.stack([rows / self.unit, rows.log1p(), *above], dim=-1)


class ScheduleScores(nn.Module):
    """A value of the state, plus a score for each schedule: shapes (B, 1) and (B, N!)."""

    masks: Tensor

    def __init__(self, space, actions: int, width=64, by_queue=True, direct=True, keep=True, layer_norm=False, shared=0, gain=0.1, deep=1.0, depth=2) -> None:
        super().__init__()
        self._ports = ports = next(n for n in range(2, 8) if math.factorial(n) == actions)
        self._size = size = ports**2
        columns = space.shape[0]
        self.features = ColumnFeatures(space)
        self.register_buffer("masks", torch.tensor(service_masks(ports).T, dtype=torch.float32))
        layers = []
        for k in range(depth):
            layers += [nn.Linear(width if k else _KINDS * columns, width), *[nn.LayerNorm(width)] * layer_norm, nn.SiLU()]
        self.trunk = nn.Sequential(*layers)
        self._by_queue, self._keep, self._gain, self._deep = by_queue, keep and columns > 2 * size, gain, deep
        self.head = nn.Linear(width, 2 + (size if by_queue else actions))
        nn.init.zeros_(self.head.weight); nn.init.zeros_(self.head.bias)
        self.linear = nn.Parameter(torch.zeros(columns * _KINDS, 2)) if direct else None
        self.own = nn.Parameter(torch.zeros(size, _KINDS)) if direct else None
        self.common = nn.Parameter(torch.zeros(_KINDS)) if direct else None
        self.shared = None
        if shared:
            self.embed = nn.Parameter(torch.randn(size, shared) * 0.3)
            self.local = nn.Linear(_KINDS * 3, shared)
            self.context = nn.Linear(width, shared)
            self.shared = nn.Linear(shared, 2); nn.init.zeros_(self.shared.weight)
            self.scale = nn.Parameter(torch.ones(size, 1))

    def forward(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        features = self.features(rows)
        flat = features.flatten(1)
        hidden = self.trunk(flat)
        out = self.head(hidden)
        whole, scores = out[:, :2], out[:, 2:] * self._deep
        if self.own is not None:
            whole = whole + flat @ self.linear
            if self._by_queue:
                scores = scores + (features[:, : self._size] * (self.own + self.common)).sum(dim=2)
        if self.shared is not None:
            grid = features[:, : self._size].unflatten(1, (self._ports, self._ports))
            local = torch.cat([grid, grid.mean(1, keepdim=True).expand_as(grid), grid.mean(2, keepdim=True).expand_as(grid)], -1).flatten(1, 2)
            each = self.shared(nn.functional.silu(self.local(local) + self.embed + self.context(hidden)[:, None])) * self.scale
            scores = scores + each[..., 0]
        if self._by_queue:
            scores = scores @ self.masks
        if self._keep:
            scores = scores + (rows[:, self._size : 2 * self._size] @ self.masks == self._ports) * whole[:, 1:]
        return whole[:, :1], self._gain * (scores - scores.mean(dim=1, keepdim=True))
