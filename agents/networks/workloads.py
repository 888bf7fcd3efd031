"""A perceptron on the 2×2 switch's queues and on what values turn on: its ports' backlogs and its whole schedules."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks.flat import mlp
from switch_env.kernels import kernel
from switch_env.scenario import Scenario
from switch_env.support import Observations, SwitchError

_AMOUNTS, _EACH = 10, 4
_LOGS = np.log1p(np.arange(1024, dtype=np.float32))
_GAIN = 3.0  # how much faster the linear part learns; it carries most of a long queue's value


class WorkloadValue(nn.Module):
    """A number for each state, shape (B,): a linear function of the features, plus a perceptron of them."""

    def __init__(self, scenario: Scenario, hidden: Sequence[int], smooth: bool = False) -> None:
        super().__init__()
        if scenario.ports != 2:
            raise SwitchError("The workloads and smooth networks are for the 2×2 switch; use network=ports.")
        self.layers = mlp([_AMOUNTS * _EACH, *hidden, 1], smooth)
        self.skip = nn.Parameter(torch.zeros(_AMOUNTS * _EACH))

    def forward(self, queues: Tensor) -> Tensor:
        """The values."""
        described = np.empty((len(queues), _AMOUNTS * _EACH), dtype=np.float32)
        _describe(queues.contiguous().numpy(), _LOGS, described)
        inputs = torch.from_numpy(described)
        values: Tensor = self.layers(inputs).squeeze(1) + inputs @ (_GAIN * self.skip)
        return values


@kernel
def _describe(queues: Observations, logs: Observations, out: Observations) -> None:
    for index in range(len(queues)):
        q11, q12, q21, q22 = queues[index]
        amounts = q11, q12, q21, q22, q11 + q12, q21 + q22, q11 + q21, q12 + q22, min(q11, q22), min(q12, q21)
        for place, amount in enumerate(amounts):
            row = out[index, _EACH * place :]
            row[0], row[1] = amount / 8, logs[min(int(amount), len(logs) - 1)]
            row[2], row[3] = amount > 0, amount > 1
