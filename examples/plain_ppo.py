"""Stable-Baselines3's PPO with a plain MlpPolicy. Run: switch-bench suite plain_ppo.py --suite v1"""

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from agents import SB3VecEnv


def train(task):
    envs = SB3VecEnv(task.make_vec(64, reward="shaped", observation="features"))
    envs = VecNormalize(VecMonitor(envs), norm_obs=False)  # logs episodes, and scales the rewards
    model = PPO(
        "MlpPolicy",
        envs,
        learning_rate=lambda left: 2e-3 * left,
        n_steps=32,
        batch_size=512,
        n_epochs=4,
        gae_lambda=0.8,
        seed=task.seed,
        device="cpu",
    )
    steps = task.steps // 2048 * 2048  # whole rollouts, so that it stays within the budget
    return model.learn(steps, task.callback(points=5, exact=False))
