"""The 2×2 switch's value network."""

from collections.abc import Sequence

import numpy as np

from agents.networks.flat import FeatureValue
from switch_env.scenario import Scenario
from switch_env.support import Observations, SwitchError

_WIDTH = 10 * 4  # workloads × features of each
_LOGS = np.log1p(np.arange(1024, dtype=np.float32))


class WorkloadValue(FeatureValue):
    """x / 8, log(1 + x), x > 0 and x > 1, for x each queue, each port's backlog and each schedule's shorter queue."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int], smooth: bool = False) -> None:
        if scenario.ports != 2:
            raise SwitchError("The workloads and smooth networks are for the 2×2 switch; use network=ports.")
        super().__init__(_WIDTH, hidden, smooth)

    def _features(self, queues: Observations) -> Observations:
        q11, q12, q21, q22 = queues.T
        backlogs = q11 + q12, q21 + q22, q11 + q21, q12 + q22
        x = np.array([q11, q12, q21, q22, *backlogs, np.minimum(q11, q22), np.minimum(q12, q21)])
        logs = _LOGS.take(x.astype(np.int64), mode="clip")
        features = np.stack([x / 8, logs, x > 0, x > 1], axis=1, dtype=np.float32)  # (10, 4, B)
        return features.reshape(_WIDTH, -1).T.copy()
