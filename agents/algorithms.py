"""Stable-Baselines3's own DQN and PPO, built from a recipe around our networks."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from agents.networks import action_network, value_network
from agents.recipes import DQNRecipe, PPORecipe, Recipe
from agents.training_env import TrainingEnv
from switch_env.arrays import Observations
from switch_env.scenario import Scenario

_TRAINING = 2  # the purpose of these seeds, which keeps training's traffic apart from evaluation's


class _ActorCritic(nn.Module):
    latent_dim_pi = latent_dim_vf = 1  # unused: SB3's last layers are replaced by the identity

    def __init__(self, scenario: Scenario, recipe: Recipe) -> None:
        super().__init__()
        self.actor = action_network(recipe.network, scenario, recipe.hidden)
        self.critic = value_network(recipe.network, scenario, recipe.hidden)

    def forward(self, queues: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(queues), self.forward_critic(queues)

    def forward_actor(self, queues: Tensor) -> Tensor:
        return self.actor(queues)

    def forward_critic(self, queues: Tensor) -> Tensor:
        return self.critic(queues)[:, None]


class _PPOPolicy(ActorCriticPolicy):
    def __init__(self, *args: Any, scenario: Scenario, recipe: Recipe, **kwargs: Any) -> None:
        self._design = scenario, recipe
        kwargs.update(ortho_init=False, log_std_init=-1.5)
        super().__init__(*args, **kwargs)

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = _ActorCritic(*self._design)  # type: ignore[assignment]

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), eps=1e-5, fused=True)


class _QValues(nn.Module):
    """The shaped reward depends on the post-service state alone; the plain one adds `c·q`, which is known."""

    def __init__(self, scenario: Scenario, recipe: Recipe) -> None:
        super().__init__()
        self.actor = action_network(recipe.network, scenario, recipe.hidden)
        costs = np.ravel(scenario.costs) / (recipe.reward_scale * np.sum(scenario.costs))
        self._costs = torch.tensor(costs, dtype=torch.float32) if recipe.reward == "service" else None

    def forward(self, queues: Tensor) -> Tensor:
        values: Tensor = self.actor(queues)
        return values if self._costs is None else values + (queues @ self._costs)[:, None]


class _DQNPolicy(DQNPolicy):
    def __init__(self, *args: Any, scenario: Scenario, recipe: Recipe, **kwargs: Any) -> None:
        self._design = scenario, recipe
        kwargs.update(optimizer_kwargs={"fused": True})
        super().__init__(*args, **kwargs)

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net = _QValues(*self._design)  # type: ignore[assignment]
        return network

    def set_training_mode(self, mode: bool) -> None:
        self.training = mode  # no layer depends on it, and SB3 would walk every module three times a slot


def build_model(scenario: Scenario, recipe: Recipe, seed: int) -> BaseAlgorithm:
    """An untrained model on its training env."""
    # SB3 gives env i the seed s + i, so runs 0 and 1 would share nearly all their traffic. Hashed seeds do not.
    model_seed, traffic_seed = (
        np.random.SeedSequence(seed, spawn_key=(_TRAINING,)).generate_state(2, np.uint64).tolist()
    )
    env = TrainingEnv(scenario, recipe, lambda queues: _state_values(model, queues))
    shared: dict[str, Any] = {
        "env": env,
        "gamma": scenario.discount,
        "learning_rate": LinearSchedule(recipe.learning_rate, 0.0, 1.0),
        "max_grad_norm": recipe.max_grad_norm,
        "policy_kwargs": {"scenario": scenario, "recipe": recipe},
        "seed": model_seed % 2**32,
        "device": "cpu",
    }
    model: BaseAlgorithm
    if isinstance(recipe, PPORecipe):
        model = PPO(
            _PPOPolicy,
            n_steps=recipe.rollout_slots,
            batch_size=min(recipe.batch_size, recipe.steps_per_update),
            n_epochs=recipe.epochs,
            gae_lambda=recipe.gae_lambda,
            ent_coef=recipe.entropy,
            clip_range=recipe.clip_range,
            **shared,
        )
    else:
        assert isinstance(recipe, DQNRecipe)
        model = DQN(
            _DQNPolicy,
            batch_size=recipe.batch_size,
            buffer_size=recipe.buffer_size,
            learning_starts=0,
            train_freq=recipe.train_every,  # SB3 counts this in slots,
            gradient_steps=recipe.gradient_steps,
            target_update_interval=recipe.target_every * recipe.envs,  # … and this in steps
            exploration_initial_eps=recipe.exploration_start,
            exploration_final_eps=recipe.exploration_end,
            exploration_fraction=0.1,
            **shared,
        )
    env.seed(traffic_seed)
    return model


@torch.no_grad()
def _state_values(model: Any, queues: Observations) -> Any:
    """What the model's learning targets take a next state to be worth."""
    states = torch.from_numpy(queues)
    values = model.policy.predict_values(states) if isinstance(model, PPO) else model.q_net_target(states)
    return values.numpy().max(axis=1)


def actor_of(model: BaseAlgorithm) -> nn.Module:
    """The live network that chooses the actions of a model from `build_model`."""
    return next(module for name, module in model.policy.named_modules() if name.endswith(".actor"))
