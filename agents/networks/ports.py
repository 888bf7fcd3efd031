"""Networks that see features of each port, through one encoder for all ports."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.flat import mlp
from switch_env.kernels import inline, kernel
from switch_env.scenario import Scenario
from switch_env.support import Floats, Observations

PORT_FEATURES = 13
LOGS = np.log1p(np.arange(1024))  # log(1 + k), for kernels to look up
_UNIT = 0.1  # a typical port holds about ten packets


class PortAware(nn.Module):
    """A network that holds the arrival rates and the costs over their mean, and treats all ports alike."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._rates, self._costs = np.array(scenario.rates), np.array(scenario.costs) / np.mean(scenario.costs)

    def _port_features(self, queues: Tensor) -> Tensor:
        """The features of the input ports and of the output ports, shape (B, 2, N, PORT_FEATURES)."""
        ports = len(self._rates)
        states = queues.contiguous().numpy().reshape(-1, ports, ports)
        out = np.empty((len(queues), 2, ports, PORT_FEATURES), dtype=np.float32)
        _batch_port_features(states, self._rates, self._costs, np.empty((2, 2, ports)), LOGS, out)
        return torch.from_numpy(out)


class PortValue(PortAware):
    """A state's value, shape (B,). One encoder serves every port, and the order of ports plays no part."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        super().__init__(scenario)
        self.encoder = nn.Linear(PORT_FEATURES, hidden[0])
        self.head = mlp([2 * hidden[0], *hidden[1:], 1])

    def forward(self, queues: Tensor) -> Tensor:
        """The values."""
        inputs, outputs = self.encoder(self._port_features(queues)).relu().sum(dim=2).unbind(1)
        return self.head(torch.cat([inputs + outputs, (inputs - outputs).abs()], dim=1)).squeeze(1)


@kernel
def _batch_port_features(
    queues: Observations, rates: Floats, costs: Floats, totals: Floats, logs: Floats, out: Observations
) -> None:
    for index in range(len(queues)):
        port_features(len(rates), queues[index], rates, costs, totals, logs, out[index])


@inline
def port_features(
    ports: int, state: Observations, rates: Floats, costs: Floats, totals: Floats, logs: Floats, out: Observations
) -> None:
    """Write the features of an (N, N) state into `out`, (2, N, PORT_FEATURES). `totals` is scratch, (2, 2, N)."""
    sums, counts = totals[0], totals[1]
    for side in range(2):
        for port in range(ports):
            total = count = 0.0
            for other in range(ports):
                length = state[other, port] if side else state[port, other]
                total += length
                count += length > 0
            sums[side, port], counts[side, port] = total, count
    for side in range(2):
        for port in range(ports):
            over_one = log_sum = longest = weighted = load = empty_load = backlog_across = share = 0.0
            for other in range(ports):
                i, j = (other, port) if side else (port, other)
                length = state[i, j]
                busy = 1.0 * (length > 0)
                over_one += length > 1
                log_sum += logs[min(int(length), len(logs) - 1)]
                longest = max(longest, length)
                weighted += costs[i, j] * length
                load += rates[i, j]
                empty_load += rates[i, j] * (1 - busy)
                backlog_across += busy * sums[1 - side, other]
                share += busy / max(counts[1 - side, other], 1.0)
            total, row = sums[side, port], out[side, port]
            row[0], row[1], row[2] = total * _UNIT, logs[min(int(total), len(logs) - 1)], total == 0
            row[3], row[4], row[5] = 2 * counts[side, port] / ports, 2 * over_one / ports, log_sum / ports
            row[6], row[7], row[8], row[9] = longest * _UNIT, weighted * _UNIT, load, 2 * empty_load
            row[10], row[11] = backlog_across * _UNIT / ports, share
            row[12] = math.sqrt(1 + (total * _UNIT) ** 2 * 4) * total * _UNIT / 8  # values grow about quadratically
