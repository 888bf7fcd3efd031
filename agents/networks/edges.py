"""A weight for each non-empty queue, an edge of the bipartite graph, from itself and its ports, for any N."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from agents.networks.flat import mlp
from agents.networks.ports import LOGS, PortAware
from switch_env.kernels import inline, kernel
from switch_env.model import service_masks
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, Observations

_PER_QUEUE, _PER_PORT = 6, 9  # features of a queue, and of each of its ports
_WIDTH = _PER_QUEUE + 2 * _PER_PORT
_GAIN = 4.0  # on the weights, so that sharp choices are soon within reach
_MASKED = -1e4  # the score of a schedule that is not of the largest size


class EdgeWeights(PortAware):
    """Among the matchings of the largest size it prefers the heaviest, so it acts at any N by one matching."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        super().__init__(scenario)
        self.layers = mlp([_WIDTH, *hidden, 1])

    @cached_property
    def _masks(self) -> Tensor:
        return torch.from_numpy(service_masks(len(self._rates)).T.astype(np.float32))

    def _weights(self, queues: Tensor) -> Tensor:
        lengths, ports = queues.contiguous().numpy(), len(self._rates)
        count = np.count_nonzero(lengths)
        rows, indices = np.empty((count, _WIDTH), dtype=np.float32), np.empty(count, dtype=np.int64)
        scratch = np.empty((2, ports, _PER_PORT), dtype=np.float32), np.empty((2, ports))
        _edge_features(lengths.reshape(-1, ports, ports), self._rates, self._costs, LOGS, *scratch, rows, indices)
        weights = _GAIN * self.layers(torch.from_numpy(rows))[:, 0]
        return weights.new_zeros(lengths.size).index_put((torch.from_numpy(indices),), weights).view(lengths.shape)

    def forward(self, queues: Tensor) -> Tensor:
        """The scores of the schedules, shape (B, N!), which it learns by."""
        sizes = (queues > 0).float() @ self._masks
        return (self._weights(queues) @ self._masks).masked_fill(sizes < sizes.amax(dim=1, keepdim=True), _MASKED)

    def queue_scores(self, queues: Tensor) -> Tensor:
        """Scores, shape (B, N²), whose heaviest matching is the best schedule."""
        weights = self._weights(queues).double()
        return weights + (queues > 0) * (1 + 2 * len(self._rates) * weights.abs().amax(dim=1, keepdim=True))


@inline
def _log(logs: Floats, count: float) -> float:
    value: float = logs[min(int(count), len(logs) - 1)]
    return value


@inline
def _port_features(state: Observations, rates: Floats, logs: Floats, ports_out: Observations, totals: Floats) -> None:
    ports = len(rates)
    for side in range(2):
        for port in range(ports):
            total = busy = over_one = load = empty_load = 0.0
            for other in range(ports):
                i, j = (other, port) if side else (port, other)
                total, busy, over_one = total + state[i, j], busy + (state[i, j] > 0), over_one + (state[i, j] > 1)
                load, empty_load = load + rates[i, j], empty_load + rates[i, j] * (state[i, j] == 0)
            row, totals[side, port] = ports_out[side, port], total
            row[0], row[1], row[2] = total / 10, _log(logs, total) - 1.5, 2 / (1 + total)
            row[3], row[4], row[5], row[6] = 1 / max(busy, 1.0), _log(logs, over_one), 2 * (1 - load), 2 * empty_load
    for side in range(2):
        for port in range(ports):
            share = backlog_across = 0.0  # how much the ports across need this one, and how full they are
            for other in range(ports):
                busy = 1.0 * ((state[other, port] if side else state[port, other]) > 0)
                share += busy * ports_out[1 - side, other, 3]
                backlog_across += busy * ports_out[1 - side, other, 1]
            row = ports_out[side, port]
            row[7], row[8] = share - 1, backlog_across * row[3]


@kernel
def _edge_features(
    queues: Observations,
    rates: Floats,
    costs: Floats,
    logs: Floats,
    ports: Observations,
    totals: Floats,
    rows: Observations,
    indices: Ints,
) -> None:
    """A row for each non-empty queue: its own features, those of its fuller port, and those of the other."""
    size = len(rates)
    count = 0
    for index in range(len(queues)):
        _port_features(queues[index], rates, logs, ports, totals)
        for i in range(size):
            for j in range(size):
                length = queues[index, i, j]
                if length > 0:
                    row, indices[count] = rows[count], (index * size + i) * size + j
                    row[0], row[1], row[2] = length / 10, _log(logs, length) - 1, length == 1
                    row[3], row[4], row[5] = 1 / length, 3 * rates[i, j], costs[i, j] - 1
                    shift = _PER_PORT * (totals[0, i] < totals[1, j])
                    for feature in range(_PER_PORT):
                        row[_PER_QUEUE + shift + feature] = ports[0, i, feature]
                        row[_PER_QUEUE + _PER_PORT - shift + feature] = ports[1, j, feature]
                    count += 1
