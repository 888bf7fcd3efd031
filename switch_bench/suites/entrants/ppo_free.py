"""Stable-Baselines3's PPO, model-free: it uses the structure of the actions, and nothing of the dynamics."""

from dataclasses import replace
from typing import Any

from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecMonitor

from agents import SB3VecEnv
from agents.model_free import Design, NormalisedRewards, SchedulePolicy
from agents.training import fast_torch
from switch_bench.suites.entrants._sizes import EPISODE_SLOTS, envs_for
from switch_bench.suites.task_handle import TaskHandle


def train(
    task: TaskHandle,
    envs: int = 64,
    rollout_slots: int = 8,
    epochs: int = 8,
    learning_rate: float = 2e-3,
    gae_lambda: float = 0.6,
    entropy: float = 0.03,
    early_entropy: float = 0.3,
    centred: bool = True,
    **design: Any,
) -> PPO:
    """`early_entropy` adds to the bonus, and falls as the square of the budget left. The rest are a `Design`."""
    env = SB3VecEnv(task.make_vec(envs_for(task.steps, envs), reward="shaped", max_episode_steps=EPISODE_SLOTS))
    rollout = env.num_envs * rollout_slots
    with fast_torch():
        model = PPO(
            SchedulePolicy,
            NormalisedRewards(VecMonitor(env), task.steps // 32 + 1, centred),
            learning_rate=LinearSchedule(learning_rate, 0.0, 1.0),
            n_steps=rollout_slots,
            batch_size=rollout if rollout % 2 else rollout // 2,
            n_epochs=epochs,
            gamma=task.discount,
            gae_lambda=gae_lambda,
            max_grad_norm=5.0,
            policy_kwargs={"design": replace(Design(width=32), **design)},
            seed=task.seed,
            device="cpu",
        )

        def anneal(*_: Any) -> bool:
            model.ent_coef = entropy + early_entropy * (1 - model.num_timesteps / task.steps) ** 2
            return True

        model.set_logger(Logger(None, []))
        callbacks = [ConvertCallback(anneal), task.callback(points=5, exact=False)]
        return model.learn(task.steps // rollout * rollout, callbacks, log_interval=None)  # type: ignore[arg-type]
