"""Value networks that are an MLP on a vector of features: one for each kind of switch, and a plain one."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from switch_env.model import modes_of
from switch_env.scenario import Scenario
from switch_env.stepping import FEATURES_PER_QUEUE, features
from switch_env.support import Observations, SwitchError

_LINEAR_GAIN = 3.0  # speeds up the linear term, which carries most of the value of a long or full queue
_KINDS = 4  # features of a queue, of a port or of a workload
_UNIT = 8.0  # packets; stands in for the buffer of an unbounded queue
_WORKLOADS = 10  # of the 2×2 switch: 4 queues, 4 ports and 2 schedules

# The features of each workload up to 1023 packets, shape (1024, 4), since looking them up is quicker than a logarithm.
_PACKETS = np.arange(1024, dtype=np.float32)
_WORKLOAD_TABLE = np.stack([_PACKETS / _UNIT, np.log1p(_PACKETS), _PACKETS > 0, _PACKETS > 1], axis=1, dtype=np.float32)


def mlp(widths: Sequence[int], smooth: bool = False) -> nn.Sequential:
    """Linear layers of these widths, with ReLU between them, or SiLU where slopes must be accurate."""
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        if layers:
            layers.append(nn.SiLU() if smooth else nn.ReLU(inplace=True))
        layers.append(nn.Linear(inputs, outputs))
    return nn.Sequential(*layers)


class FeatureValue(nn.Module):
    """A state's value, shape (B,): MLP(φ(q)), plus `skip` · φ(q) if it `has_skip`. A subclass gives the features φ."""

    has_skip = True

    def __init__(self, width: int, hidden: Sequence[int], smooth: bool = False) -> None:
        super().__init__()
        self.layers = mlp([width, *hidden, 1], smooth)
        if self.has_skip:
            self.skip = nn.Parameter(torch.zeros(width))

    def _features(self, queues: Observations) -> Observations:
        """φ, shape (B, width), of states (B, D)."""
        raise NotImplementedError

    def forward(self, queues: Tensor) -> Tensor:
        """The values, shape (B,), of states (B, D)."""
        inputs = torch.from_numpy(self._features(queues.contiguous().numpy()))
        values: Tensor = self.layers(inputs).squeeze(1)
        if self.has_skip:
            values = values + inputs @ (_LINEAR_GAIN * self.skip)
        return values


class FlatValue(FeatureValue):
    """An MLP on `switch_env.features`."""

    has_skip = False

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        super().__init__(FEATURES_PER_QUEUE * scenario.ports**2, hidden)

    def _features(self, queues: Observations) -> Observations:
        return features(queues)


class WorkloadValue(FeatureValue):
    """The value network of the 2×2 switch.

    Its features are x / 8, log(1 + x), x > 0 and x > 1, for each workload x: each queue, each port's backlog and each
    schedule's shorter queue.
    """

    def __init__(self, scenario: Scenario, hidden: Sequence[int], smooth: bool = False) -> None:
        if scenario.ports != 2:
            raise SwitchError("The workloads and smooth networks are for the 2×2 switch; use network=ports.")
        super().__init__(_WORKLOADS * _KINDS, hidden, smooth)

    def _features(self, queues: Observations) -> Observations:
        q11, q12, q21, q22 = queues.T
        backlogs = [q11 + q12, q21 + q22, q11 + q21, q12 + q22]
        shorter = [np.minimum(q11, q22), np.minimum(q12, q21)]
        workloads = np.array([q11, q12, q21, q22, *backlogs, *shorter]).T  # (B, 10)
        looked_up = _WORKLOAD_TABLE.take(workloads.astype(np.int64), axis=0, mode="clip")  # (B, 10, 4)
        if workloads.max(initial=0) >= len(_WORKLOAD_TABLE):  # the logarithm stops there, and x / 8 does not
            looked_up[..., 0] = workloads / _UNIT
        return looked_up.reshape(-1, _WORKLOADS * _KINDS)


class BufferValue(FeatureValue):
    """The value network of a switch with buffers, where values depend on how near each queue and port is to dropping.

    It has four features of each queue, and then four of each input and each output port.
    """

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        if not scenario.buffer:
            raise SwitchError("The buffers network is for a switch with buffers; leave network out.")
        super().__init__(_KINDS * (scenario.ports**2 + 2 * scenario.ports), hidden)
        self._sizes = np.array(scenario.buffer, dtype=np.float32).reshape(scenario.ports, -1)

    def _features(self, queues: Observations) -> Observations:
        ports = len(self._sizes)
        sizes = self._sizes[..., None]
        lengths = np.minimum(np.ascontiguousarray(queues.T).reshape(ports, ports, -1), sizes)  # (N, N, B)
        of_queues = np.stack(_buffer_features(lengths, sizes), axis=2, dtype=np.float32)  # (N, N, 4, B)
        sums = np.concatenate([of_queues.sum(axis=1), of_queues.sum(axis=0)])  # (2N, 4, B)
        port_fill = sums[:, 0] / 2
        port_busy = sums[:, 1] > 0
        port_full = sums[:, 2] / 2
        of_ports = np.stack([port_fill, port_full, port_busy, port_fill**2], axis=1)  # (2N, 4, B)
        return np.concatenate([*of_queues, of_ports]).reshape(len(self.skip), -1).T.copy()


def _buffer_features(lengths: Observations, sizes: Observations) -> list[np.ndarray]:
    """How full each queue is, and whether it is busy, full, or within a packet of full. Each has the lengths' shape."""
    busy = lengths > 0
    return [np.minimum(lengths, sizes) / sizes, busy, lengths >= sizes, busy & (lengths >= sizes - 1)]


class ModeValue(FeatureValue):
    """The value network of a switch with modes, with or without buffers. It knows the switch's form, and no rates.

    It has features of each queue and port, and the mode. With a circuit, each queue's features come again where it is
    connected. Their sums over the circuit, plain and weighted by cost, carry what is learnt of one circuit over to the
    others.
    """

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        modes = modes_of(scenario)
        size = scenario.ports**2
        mode_columns = modes.width - size
        width = _KINDS * (size + 2 * scenario.ports) + mode_columns
        if modes.reconfiguration:
            width += _KINDS * (size + 2) + 1  # the connected queues, their two sums, and whether it waits
        super().__init__(width, hidden)
        self._modes = modes
        self._highest = np.array(modes.highest, dtype=np.float32)[:, None]  # of each column of the mode
        self._sizes = np.array(scenario.buffer, dtype=np.float32)[:, None] if scenario.buffer else None
        self._weights = np.array([np.ones(size), np.ravel(scenario.costs) / np.mean(scenario.costs)], dtype=np.float32)

    def _queue_features(self, lengths: Observations) -> Observations:
        """Shape (4, N², B), from lengths of shape (N², B). The first two are how full it is, and whether it is busy."""
        if self._sizes is None:
            return np.stack([lengths / _UNIT, lengths > 0, np.log(lengths + 1), lengths > 1], dtype=np.float32)
        return np.stack(_buffer_features(lengths, self._sizes), dtype=np.float32)

    def _features(self, queues: Observations) -> Observations:
        ports = self._modes.ports
        size = ports**2
        columns = np.ascontiguousarray(queues.T)  # (D, B)
        of_queues = self._queue_features(columns[:size])
        mode = columns[size:] / self._highest
        # A port has the halved sums of its queues' first three features, each of shape (2N, B).
        grid = of_queues[:3].reshape(3, ports, ports, len(queues))
        fill, busy, full_or_log = np.concatenate([grid.sum(axis=2), grid.sum(axis=1)], axis=1) / 2
        parts = [*of_queues, fill, busy > 0, full_or_log, fill * np.minimum(fill, 2), mode]
        if self._modes.reconfiguration:
            connected = of_queues * mode[:size]  # (4, N², B)
            sums = np.einsum("wq,kqb->kwb", self._weights, connected)  # (4, 2, B)
            is_waiting = mode[size, None] > 0
            parts += [*connected, *sums, is_waiting]
        return np.concatenate(parts, dtype=np.float32).T
