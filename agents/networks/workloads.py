"""The 2×2 switch's value network."""

from collections.abc import Sequence

import numpy as np

from agents.networks.flat import FeatureValue
from switch_env.scenario import Scenario
from switch_env.support import Observations, SwitchError

_WIDTH = 10 * 4  # workloads × features of each
_X = np.arange(1024, dtype=np.float32)
_FEATURES = np.stack([_X / 8, np.log1p(_X), _X > 0, _X > 1], axis=1, dtype=np.float32)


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
        features = _FEATURES.take(x.T.astype(np.int64), axis=0, mode="clip")  # (B, 10, 4)
        if x.max(initial=0) >= len(_FEATURES):  # the logarithm stops there, and this does not
            features[..., 0] = x.T / 8
        return features.reshape(-1, _WIDTH)
