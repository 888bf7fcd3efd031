"""What one of our agents has learnt of values, and the reward that it learnt them from.

Our agents learn from a reward less its running mean. So their critics are compared with the values of the reward less
that mean's average over the steps that they still hold.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import nn

from agents.networks import is_masked, outputs_of
from baselines.critic import Critic, Units
from baselines.policy import Policy
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints


@dataclass(frozen=True)
class LearnedValues:
    """The values of `(reward − mean) / unit`, at a discount.

    Attributes:
        network: V of the sampled policy. None for a Q-learner, whose actor's scores are its Q.
        centres: what was taken from each slot's rewards that it learnt from last, or NaN. They change as it trains.
    """

    network: nn.Module | None
    reward: str
    unit: float
    centres: Floats
    discount: float

    @property
    def mean(self) -> float:
        """Of the centres."""
        known = self.centres[~np.isnan(self.centres)]
        return float(known.mean()) if len(known) else 0.0

    def header(self) -> dict[str, Any]:
        """Its part of a policy file's header."""
        return {
            "values": "V" if self.network else "Q",
            "reward": self.reward,
            "unit": self.unit,
            "mean": self.mean,
            "discount": self.discount,
        }

    def critic(self, greedy: Policy, actor: nn.Module, scenario: Scenario) -> Critic:
        """The critic of an agent whose `actor` plays the policy `greedy`."""
        units = Units(self.reward, 1 / self.unit, -self.mean / self.unit)
        network = self.network
        if network:
            sampled = _SampledPolicy(greedy.name, actor, scenario)
            return Critic(sampled, lambda states: outputs_of(network, states, scenario.ports), self.discount, units)

        def action_values(states: Ints) -> Floats:
            scores = outputs_of(actor, states, scenario.ports)
            values = np.where(is_masked(scores), -np.inf, scores)
            if self.reward == "service":  # as in `algorithms/dqn.py`
                values += (states[:, : scenario.ports**2] @ np.ravel(scenario.costs) / self.unit)[:, None]
            return values

        return Critic(greedy, action_values, self.discount, units)


class _SampledPolicy(Policy):
    """The softmax of an actor's scores."""

    def __init__(self, name: str, actor: nn.Module, scenario: Scenario) -> None:
        super().__init__(name, scenario.ports, scenario=scenario)
        self._actor = actor

    def action_chances(self, queues: Ints) -> Floats:
        scores = outputs_of(self._actor, queues, self.ports)
        return torch.from_numpy(scores).double().softmax(dim=1).numpy()
