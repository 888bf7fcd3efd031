"""A weight for each non-empty queue, an edge of the bipartite graph, from itself and its ports, for any N."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from agents.networks.feature_values import mlp
from agents.networks.ports import LOGS, PortAware, log_one_plus
from switch_env.kernels import inline, kernel
from switch_env.model import service_masks
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, Observations

_PER_QUEUE = 6  # features of a queue
_PER_PORT = 9  # and of each of its two ports
_WIDTH = _PER_QUEUE + 2 * _PER_PORT
_UNIT = 10  # packets; what a typical port holds
_GAIN = 4.0  # on the weights, so that sharp choices are soon within reach
_MASKED = -1e4  # the score of a schedule that is not of the largest size


class EdgeWeights(PortAware):
    """Weights of the queues. Among the largest matchings it prefers the heaviest, so one matching acts at any N."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        super().__init__(scenario)
        self.layers = mlp([_WIDTH, *hidden, 1])

    @cached_property
    def _masks(self) -> Tensor:
        """The queues that each schedule serves, shape (N², N!). Only training needs them, on small switches."""
        return torch.from_numpy(service_masks(len(self._rates)).T.astype(np.float32))

    def _weights(self, queues: Tensor) -> Tensor:
        """Shape (B, N²), and 0 for an empty queue."""
        lengths = queues.contiguous().numpy()
        ports = len(self._rates)
        count = np.count_nonzero(lengths)
        rows = np.empty((count, _WIDTH), dtype=np.float32)
        indices = np.empty(count, dtype=np.int64)
        of_ports = np.empty((2, ports, _PER_PORT), dtype=np.float32)
        totals = np.empty((2, ports))
        states = lengths.reshape(-1, ports, ports)
        _edge_features(states, self._rates, self._costs, LOGS, of_ports, totals, rows, indices)
        weights = _GAIN * self.layers(torch.from_numpy(rows))[:, 0]
        return weights.new_zeros(lengths.size).index_put((torch.from_numpy(indices),), weights).view(lengths.shape)

    def forward(self, queues: Tensor) -> Tensor:
        """The scores of the schedules, shape (B, N!), which it learns by."""
        sizes = (queues > 0).float() @ self._masks
        is_smaller = sizes < sizes.amax(dim=1, keepdim=True)
        return (self._weights(queues) @ self._masks).masked_fill(is_smaller, _MASKED)

    def queue_scores(self, queues: Tensor) -> Tensor:
        """Scores, shape (B, N²), whose heaviest matching is the best schedule."""
        weights = self._weights(queues).double()
        # More than any two matchings differ by in weight, so that one more packet served always wins.
        bonus = 1 + 2 * len(self._rates) * weights.abs().amax(dim=1, keepdim=True)
        return weights + (queues > 0) * bonus


@inline
def _port_features(state: Observations, rates: Floats, logs: Floats, out: Observations, totals: Floats) -> None:
    """Write the ports' features in an (N, N) state into `out`, (2, N, 9), and their backlogs into `totals`, (2, N).

    Side 0 is the inputs and side 1 the outputs. Each feature is shifted and scaled to be of order 1.
    """
    ports = len(rates)
    for side in range(2):
        for port in range(ports):
            total = busy = over_one = load = empty_load = 0.0
            for other in range(ports):
                i, j = (other, port) if side else (port, other)
                length = state[i, j]
                total += length
                busy += length > 0
                over_one += length > 1
                load += rates[i, j]
                empty_load += rates[i, j] * (length == 0)
            totals[side, port] = total
            row = out[side, port]
            row[0] = total / _UNIT
            row[1] = log_one_plus(logs, total) - 1.5
            row[2] = 2 / (1 + total)
            row[3] = 1 / max(busy, 1.0)
            row[4] = log_one_plus(logs, over_one)
            row[5] = 2 * (1 - load)
            row[6] = 2 * empty_load
    for side in range(2):
        for port in range(ports):
            share = 0.0  # how much the ports across need this one
            backlog_across = 0.0  # and how full they are
            for other in range(ports):
                length = state[other, port] if side else state[port, other]
                busy = 1.0 if length > 0 else 0.0
                share += busy * out[1 - side, other, 3]
                backlog_across += busy * out[1 - side, other, 1]
            row = out[side, port]
            row[7] = share - 1
            row[8] = backlog_across * row[3]


@kernel
def _edge_features(
    queues: Observations,
    rates: Floats,
    costs: Floats,
    logs: Floats,
    of_ports: Observations,
    totals: Floats,
    rows: Observations,
    indices: Ints,
) -> None:
    """Write a row for each non-empty queue: its own features, those of its fuller port, and those of the other.

    `queues` is (B, N, N), and `indices` gets each row's flat position in it. `of_ports` and `totals` are scratch.
    """
    ports = len(rates)
    count = 0
    for index in range(len(queues)):
        _port_features(queues[index], rates, logs, of_ports, totals)
        for i in range(ports):
            for j in range(ports):
                length = queues[index, i, j]
                if length > 0:
                    indices[count] = (index * ports + i) * ports + j
                    row = rows[count]
                    row[0] = length / _UNIT
                    row[1] = log_one_plus(logs, length) - 1
                    row[2] = length == 1
                    row[3] = 1 / length
                    row[4] = 3 * rates[i, j]
                    row[5] = costs[i, j] - 1
                    shift = _PER_PORT if totals[0, i] < totals[1, j] else 0  # puts the fuller port first
                    for feature in range(_PER_PORT):
                        row[_PER_QUEUE + shift + feature] = of_ports[0, i, feature]
                        row[_PER_QUEUE + _PER_PORT - shift + feature] = of_ports[1, j, feature]
                    count += 1
