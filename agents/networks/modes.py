"""The value network of a switch with modes, with or without buffers. It knows the form of the switch, and no rates."""

from collections.abc import Sequence

import numpy as np

from agents.networks.flat import FeatureValue
from switch_env.model import modes_of
from switch_env.scenario import Scenario
from switch_env.support import Observations

_KINDS = 4  # features of a queue, and of a port
_UNIT = 8.0  # packets; stands in for the buffer of an unbounded queue


class ModeValue(FeatureValue):
    """Features of each queue and port, and the mode.

    With a circuit, each queue's features come again where it is connected. Their sums over the circuit, plain and
    weighted by cost, carry what is learnt of one circuit over to the others.
    """

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        modes, size = modes_of(scenario), scenario.ports**2
        of_circuit = (_KINDS * (size + 2) + 1) * bool(modes.reconfiguration)
        super().__init__(_KINDS * (size + 2 * scenario.ports) + modes.width - size + of_circuit, hidden)
        self._modes, self._highest = modes, np.array(modes.highest, dtype=np.float32)[:, None]
        self._sizes = np.array(scenario.buffer, dtype=np.float32)[:, None] if scenario.buffer else None
        self._weights = np.array([np.ones(size), np.ravel(scenario.costs) / np.mean(scenario.costs)], dtype=np.float32)

    def _queue_features(self, lengths: Observations) -> Observations:
        """Shape (4, N², B), from lengths of shape (N², B). The first two are how full it is, and whether it is busy."""
        sizes, busy = self._sizes, lengths > 0
        if sizes is None:
            return np.stack([lengths / _UNIT, busy, np.log(lengths + 1), lengths > 1], dtype=np.float32)
        fill = np.minimum(lengths, sizes) / sizes
        return np.stack([fill, busy, lengths >= sizes, busy & (lengths >= sizes - 1)], dtype=np.float32)

    def _features(self, queues: Observations) -> Observations:
        ports, count, columns = self._modes.ports, len(queues), np.ascontiguousarray(queues.T)
        of_queues, mode = self._queue_features(columns[: ports**2]), columns[ports**2 :] / self._highest
        grid = of_queues[:3].reshape(3, ports, ports, count)
        fill, busy, third = np.concatenate([grid.sum(axis=2), grid.sum(axis=1)], axis=1) / 2  # each (2N, B)
        parts = [*of_queues, fill, busy > 0, third, fill * np.minimum(fill, 2), mode]
        if self._modes.reconfiguration:
            connected, wait = of_queues * mode[: ports**2], mode[ports**2, None]
            parts += [*connected, *np.einsum("wq,kqb->kwb", self._weights, connected), wait > 0]
        return np.concatenate(parts, dtype=np.float32).T
