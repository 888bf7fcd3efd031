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
_UNIT = 0.1  # a typical port holds about ten packets


class PortAware(nn.Module):
    """Knows each port's traffic and costs, and nothing of its number."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._rates, self._costs = np.array(scenario.rates), np.array(scenario.costs) / np.mean(scenario.costs)

    def _ports(self, queues: Tensor) -> Tensor:
        return torch.from_numpy(port_features(queues.contiguous().numpy(), self._rates, self._costs))


class PortValue(PortAware):
    """A number for each state, shape (B,). One encoder serves every port, and the order of ports plays no part."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        super().__init__(scenario)
        self.encoder = nn.Linear(PORT_FEATURES, hidden[0])
        self.head = mlp([2 * hidden[0], *hidden[1:], 1])

    def forward(self, queues: Tensor) -> Tensor:
        """The values."""
        inputs, outputs = self.encoder(self._ports(queues)).relu().sum(dim=2).unbind(1)
        return self.head(torch.cat([inputs + outputs, (inputs - outputs).abs()], dim=1)).squeeze(1)


def port_features(queues: Observations, rates: Floats, costs: Floats) -> Observations:
    """Shape (B, 2, N, PORT_FEATURES): the inputs, then the outputs, of states (B, N²). `costs` has mean 1."""
    ports = len(rates)
    out = np.empty((len(queues), 2, ports, PORT_FEATURES), dtype=np.float32)
    _describe(queues.reshape(-1, ports, ports), rates, costs, np.empty((2, 2, ports)), LOGS, out)
    return out


LOGS = np.log1p(np.arange(1024))


@kernel
def _describe(
    queues: Observations, rates: Floats, costs: Floats, totals: Floats, logs: Floats, out: Observations
) -> None:
    for index in range(len(queues)):
        describe(len(rates), queues[index], rates, costs, totals, logs, out[index])


@inline
def describe(
    ports: int, state: Observations, rates: Floats, costs: Floats, totals: Floats, logs: Floats, out: Observations
) -> None:
    """`port_features` of one state, shape (N, N). `totals` is scratch of shape (2, 2, N), and `logs` is `LOGS`."""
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
            deep = log_sum = longest = weighted = load = idle = rivals = share = 0.0
            for other in range(ports):
                i, j = (other, port) if side else (port, other)
                length = state[i, j]
                busy = 1.0 * (length > 0)
                deep += length > 1
                log_sum += logs[min(int(length), len(logs) - 1)]
                longest = max(longest, length)
                weighted += costs[i, j] * length
                load += rates[i, j]
                idle += rates[i, j] * (1 - busy)
                rivals += busy * sums[1 - side, other]
                share += busy / max(counts[1 - side, other], 1.0)
            total, row = sums[side, port], out[side, port]
            row[0], row[1], row[2] = total * _UNIT, logs[min(int(total), len(logs) - 1)], total == 0
            row[3], row[4], row[5] = 2 * counts[side, port] / ports, 2 * deep / ports, log_sum / ports
            row[6], row[7], row[8], row[9] = longest * _UNIT, weighted * _UNIT, load, 2 * idle
            row[10], row[11] = rivals * _UNIT / ports, share
            row[12] = math.sqrt(1 + (total * _UNIT) ** 2 * 4) * total * _UNIT / 8  # values grow about quadratically
