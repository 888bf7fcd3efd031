"""Stable-Baselines3's DQN (Mnih et al., 2015), around our networks."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
import torch
from pydantic import Field
from stable_baselines3 import DQN
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from agents.algorithms.recipe import Count, Recipe, Share, algorithm
from switch_env.scenario import Scenario

_BUFFER = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
_EXPLORATION_FRACTION = 0.1  # of the run, over which ε falls; Stable-Baselines3's default


@algorithm("dqn")
class DQNRecipe(Recipe):
    """Settings of Stable-Baselines3's DQN."""

    on_policy: ClassVar[bool] = False

    buffer_size: Annotated[int, Field(ge=1, le=10**9)]  # steps
    train_every: Count  # slots
    gradient_steps: Count  # each time it trains
    target_every: Count  # slots
    exploration_start: Share  # ε falls linearly over the first tenth of the run
    exploration_end: Share

    @property
    def steps_per_update(self) -> int:
        """The steps of `train_every` slots."""
        return self.envs * self.train_every

    @property
    def steps_learnt_from(self) -> int:
        """Those in the replay buffer."""
        return self.buffer_size

    @property
    def steps_held(self) -> int:
        """The replay buffer keeps each step's state and next state."""
        return 2 * self.buffer_size

    def build(self, scenario: Scenario, **shared: Any) -> DQN:
        """The untrained model."""
        return DQN(
            _DQNPolicy,
            policy_kwargs={"scenario": scenario, "recipe": self},
            batch_size=self.batch_size,
            buffer_size=self.buffer_size,
            learning_starts=0,
            train_freq=self.train_every,  # SB3 counts this in slots,
            gradient_steps=self.gradient_steps,
            target_update_interval=self.target_every * self.envs,  # … and this in steps
            exploration_initial_eps=self.exploration_start,
            exploration_final_eps=self.exploration_end,
            exploration_fraction=_EXPLORATION_FRACTION,
            **shared,
        )

    def state_values(self, model: Any, queues: Tensor) -> Tensor:
        """The target network's best value."""
        values: Tensor = model.q_net_target(queues)
        return values.amax(dim=1)

    def checkpoint_arrays(self, model: Any) -> dict[str, np.ndarray]:
        """The replay buffer."""
        return {f"buffer/{name}": getattr(model.replay_buffer, name) for name in _BUFFER}

    def checkpoint_counters(self, model: Any) -> dict[str, Any]:
        """The place in the replay buffer."""
        return {"buffer": [model.replay_buffer.pos, model.replay_buffer.full]}

    def restore_counters(self, model: Any, header: Mapping[str, Any]) -> None:
        """The inverse of `checkpoint_counters`."""
        model.replay_buffer.pos, model.replay_buffer.full = header["buffer"]


class _QValues(nn.Module):
    """Q, shape (B, N!): W(the state after service) for the shaped reward, and that plus c·q for the service reward."""

    def __init__(self, scenario: Scenario, recipe: Recipe) -> None:
        super().__init__()
        self.actor = recipe.actor(scenario)
        costs = np.ravel(scenario.costs) / recipe.reward_unit(scenario)
        self._costs = torch.tensor(costs, dtype=torch.float32) if recipe.reward == "service" else None

    def forward(self, queues: Tensor) -> Tensor:
        values: Tensor = self.actor(queues)
        if self._costs is None:
            return values
        holding_costs = queues[:, : len(self._costs)] @ self._costs
        return values + holding_costs[:, None]


class _DQNPolicy(DQNPolicy):
    """A policy with our Q-network. It takes `scenario` and `recipe` among its `policy_kwargs`."""

    def __init__(self, *args: Any, scenario: Scenario, recipe: Recipe, **kwargs: Any) -> None:
        self._network_arguments = scenario, recipe
        kwargs.update(optimizer_kwargs={"fused": True})
        super().__init__(*args, **kwargs)

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net = _QValues(*self._network_arguments)  # type: ignore[assignment]
        return network

    def set_training_mode(self, mode: bool) -> None:
        self.training = mode  # no layer depends on it, and SB3 would walk every module three times a slot
