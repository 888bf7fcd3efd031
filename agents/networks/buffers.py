"""The value network of a switch with buffers, where values depend on how near each queue and port is to dropping."""

from collections.abc import Sequence

import numpy as np

from agents.networks.flat import FeatureValue
from switch_env.scenario import Scenario
from switch_env.support import Observations, SwitchError


class BufferValue(FeatureValue):
    """Four features of each queue, and then four of each input and each output port."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int]) -> None:
        if not scenario.buffer:
            raise SwitchError("The buffers network is for a switch with buffers; leave network out.")
        super().__init__(4 * scenario.ports**2 + 4 * 2 * scenario.ports, hidden)
        self._sizes = np.array(scenario.buffer, dtype=np.float32).reshape(scenario.ports, -1)

    def _features(self, queues: Observations) -> Observations:
        ports, sizes = len(self._sizes), self._sizes[..., None]
        lengths = np.minimum(np.ascontiguousarray(queues.T).reshape(ports, ports, -1), sizes)  # (N, N, B)
        fill, busy, full = lengths / sizes, lengths > 0, lengths == sizes
        of_queues = np.stack([fill, busy, full, busy & (lengths >= sizes - 1)], axis=2, dtype=np.float32)
        sums = np.concatenate([of_queues.sum(axis=1), of_queues.sum(axis=0)])  # (2N, 4, B)
        port_fill, port_busy, port_full = sums[:, 0] / 2, sums[:, 1] > 0, sums[:, 2] / 2
        of_ports = np.stack([port_fill, port_full, port_busy, port_fill**2], axis=1)
        features = np.concatenate([*of_queues, of_ports])
        return features.reshape(len(self.skip), -1).T.copy()
