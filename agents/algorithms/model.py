"""A recipe's model, on the env that it trains in."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import LinearSchedule
from torch import nn

from agents.algorithms.recipe import Recipe
from agents.algorithms.training_env import MakeEnvs, TrainingEnv
from agents.networks import KnownReward
from switch_env.scenario import Scenario
from switch_env.support import Observations

_TRAINING = 2  # the purpose of these seeds, which keeps training's traffic apart from evaluation's


def build_model(scenario: Scenario, recipe: Recipe, seed: int, make_envs: MakeEnvs | None = None) -> BaseAlgorithm:
    """An untrained model on its `TrainingEnv`."""
    # SB3 gives env i the seed s + i, so runs 0 and 1 would share nearly all their traffic. Hashed seeds do not.
    seeds = np.random.SeedSequence(seed, spawn_key=(_TRAINING,))
    model_seed, traffic_seed = seeds.generate_state(2, np.uint64).tolist()

    @torch.no_grad()
    def value(queues: Observations) -> Any:
        return recipe.state_values(model, torch.from_numpy(queues)).numpy()

    env = TrainingEnv(scenario, recipe, value, make_envs)
    model = recipe.build(
        scenario,
        env=env,
        gamma=recipe.discount_on(scenario),
        learning_rate=LinearSchedule(recipe.learning_rate, 0.0, 1.0),
        max_grad_norm=recipe.max_grad_norm,
        seed=model_seed % 2**32,
        device="cpu",
    )
    for module in model.policy.modules():
        if isinstance(module, KnownReward) and env.potential:
            module.share_coefficients(env.potential)
    env.seed(traffic_seed)
    return model


def actor_of(model: BaseAlgorithm) -> nn.Module:
    """The live network that chooses the actions of a model from `build_model`."""
    return next(module for name, module in model.policy.named_modules() if name.endswith(".actor"))


def critic_of(model: BaseAlgorithm) -> nn.Module | None:
    """Its live network of states' values. None for a Q-learner, whose actor's scores are its values."""
    return next((module for name, module in model.policy.named_modules() if name.endswith(".critic")), None)
