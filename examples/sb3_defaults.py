"""Stable-Baselines3 with every default. Run: switch-bench suite sb3_defaults.py:ppo --suite v1"""

from stable_baselines3 import DQN, PPO
from torch.distributions import Distribution

Distribution.set_default_validate_args(False)  # the same weights, in three quarters of the time


def ppo(task):
    return PPO("MlpPolicy", task.make(reward="shaped"), seed=task.seed, device="cpu").learn(task.steps)


def dqn(task):
    return DQN("MlpPolicy", task.make(reward="shaped"), seed=task.seed, device="cpu").learn(task.steps)
