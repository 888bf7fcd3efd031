"""Networks that see features of each port, through one encoder for all ports."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.feature_values import mlp
from switch_env.kernels import inline, kernel
from switch_env.scenario import Scenario
from switch_env.stepping import FEATURES_PER_QUEUE, features
from switch_env.support import Floats, Observations

PORT_FEATURES = 13
LOGS = np.log1p(np.arange(1024))  # log(1 + k), for kernels to look up
_UNIT = 0.1  # a typical port holds about ten packets


class PortAware(nn.Module):
    """A network that holds the arrival rates and the costs over their mean, and treats all ports alike."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._rates = np.array(scenario.rates)
        self._costs = np.array(scenario.costs) / np.mean(scenario.costs)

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
        """The values, shape (B,), of states (B, N²). Swapping inputs with outputs changes none."""
        encoded = self.encoder(self._port_features(queues)).relu()  # (B, 2, N, hidden[0])
        inputs, outputs = encoded.sum(dim=2).unbind(1)
        return self.head(torch.cat([inputs + outputs, (inputs - outputs).abs()], dim=1)).squeeze(1)


class QueueScores(PortAware):
    """A score for each queue, from its own length and its two ports, for switches with too many schedules to list."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        super().__init__(scenario)
        self.own = nn.Linear(FEATURES_PER_QUEUE + 1, hidden[0])
        self.port = nn.Linear(PORT_FEATURES, hidden[0], bias=False)
        self.head = mlp([*hidden, 1])

    def forward(self, queues: Tensor) -> Tensor:
        """The scores, in (−1, 1) and of shape (B, N²), in states (B, N²)."""
        lengths = queues.numpy().reshape(-1, *self._costs.shape, 1)  # (B, N, N, 1)
        cost_if_busy = self._costs[..., None] * (lengths > 0)
        own = np.concatenate([features(lengths), cost_if_busy], axis=-1, dtype=np.float32)
        inputs, outputs = self.port(self._port_features(queues)).unbind(1)  # each (B, N, hidden[0])
        mixed = self.own(torch.from_numpy(own)) + inputs[:, :, None] + outputs[:, None, :]
        return self.head(mixed.relu()).flatten(1).tanh()


@inline
def log_one_plus(logs: Floats, count: float) -> float:
    """log(1 + count), from the table `LOGS`. It stops growing at the table's end."""
    value: float = logs[min(int(count), len(logs) - 1)]
    return value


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
    """Write the features of an (N, N) state into `out`, (2, N, PORT_FEATURES). `totals` is scratch, (2, 2, N).

    Side 0 is the inputs and side 1 the outputs. Each feature is scaled to be of order 1.
    """
    sums = totals[0]  # each port's backlog
    counts = totals[1]  # and its non-empty queues
    for side in range(2):
        for port in range(ports):
            total = count = 0.0
            for other in range(ports):
                length = state[other, port] if side else state[port, other]
                total += length
                count += length > 0
            sums[side, port] = total
            counts[side, port] = count
    for side in range(2):
        for port in range(ports):
            over_one = log_sum = longest = weighted = load = empty_load = backlog_across = share = 0.0
            for other in range(ports):
                i, j = (other, port) if side else (port, other)
                length = state[i, j]
                busy = 1.0 if length > 0 else 0.0
                over_one += length > 1
                log_sum += log_one_plus(logs, length)
                longest = max(longest, length)
                weighted += costs[i, j] * length
                load += rates[i, j]
                empty_load += rates[i, j] * (1 - busy)
                backlog_across += busy * sums[1 - side, other]
                share += busy / max(counts[1 - side, other], 1.0)
            total = sums[side, port]
            row = out[side, port]
            row[0] = total * _UNIT
            row[1] = log_one_plus(logs, total)
            row[2] = total == 0
            row[3] = 2 * counts[side, port] / ports
            row[4] = 2 * over_one / ports
            row[5] = log_sum / ports
            row[6] = longest * _UNIT
            row[7] = weighted * _UNIT
            row[8] = load
            row[9] = 2 * empty_load  # the rate into its empty queues
            row[10] = backlog_across * _UNIT / ports  # of the ports that it has packets with
            row[11] = share  # how much those ports need this one
            row[12] = math.sqrt(1 + (total * _UNIT) ** 2 * 4) * total * _UNIT / 8  # values grow about quadratically
