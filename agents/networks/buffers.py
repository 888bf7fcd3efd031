"""A perceptron for a switch with buffers, where values turn on how near each queue and port is to dropping."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.flat import mlp
from switch_env.kernels import kernel
from switch_env.scenario import Scenario
from switch_env.support import Observations, SwitchError

_PER_QUEUE, _PER_PORT = 4, 4
_GAIN = 3.0  # how much faster the linear part learns; it carries the drops that a full queue will cause


class BufferValue(nn.Module):
    """A number for each state, shape (B,): a linear function of the features, plus a perceptron of them."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        super().__init__()
        if not scenario.buffer:
            raise SwitchError("The buffers network is for a switch with buffers; leave network out.")
        self._sizes = np.array(scenario.buffer, dtype=np.float32).reshape(scenario.ports, -1)
        width = _PER_QUEUE * scenario.ports**2 + _PER_PORT * 2 * scenario.ports
        self.layers, self.skip = mlp([width, *hidden, 1]), nn.Parameter(torch.zeros(width))

    def forward(self, queues: Tensor) -> Tensor:
        """The values."""
        described = np.empty((len(queues), len(self.skip)), dtype=np.float32)
        _describe(queues.contiguous().numpy().reshape(-1, *self._sizes.shape), self._sizes, described)
        inputs = torch.from_numpy(described)
        values: Tensor = self.layers(inputs).squeeze(1) + inputs @ (_GAIN * self.skip)
        return values


@kernel
def _describe(queues: Observations, sizes: Observations, out: Observations) -> None:
    ports = len(sizes)
    for index in range(len(queues)):
        row = out[index]
        for place in range(_PER_QUEUE * ports * ports, len(row)):
            row[place] = 0
        for i in range(ports):
            for j in range(ports):
                length = min(queues[index, i, j], sizes[i, j])
                fill, busy, full = length / sizes[i, j], length > 0, length == sizes[i, j]
                own = row[_PER_QUEUE * (i * ports + j) :]
                own[0], own[1], own[2], own[3] = fill, busy, full, busy and length >= sizes[i, j] - 1
                for port in (i, ports + j):
                    shared = row[_PER_QUEUE * ports * ports + _PER_PORT * port :]
                    shared[0] += fill / 2
                    shared[1] += full / 2
                    shared[2] = max(shared[2], busy)
        for port in range(2 * ports):
            shared = row[_PER_QUEUE * ports * ports + _PER_PORT * port :]
            shared[3] = shared[0] ** 2
