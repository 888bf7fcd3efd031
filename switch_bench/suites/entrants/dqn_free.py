"""Stable-Baselines3's DQN, model-free: it uses the structure of the actions, and nothing of the dynamics."""

from dataclasses import replace
from typing import Any

from stable_baselines3 import DQN
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecMonitor

from agents import SB3VecEnv
from agents.model_free import Design, NormalisedRewards, ScheduleQPolicy
from agents.training import fast_torch
from switch_bench.suites.entrants._sizes import EPISODE_SLOTS, envs_for
from switch_bench.suites.task_handle import TaskHandle


def train(
    task: TaskHandle,
    envs: int = 32,
    gradient_steps: int = 1,
    batch_size: int = 256,
    learning_rate: float = 2e-3,
    target_every: int = 4,
    return_slots: int = 1,
    exploration: float = 0.1,
    dueling: bool = True,
    ensemble: int = 1,
    centred: bool = True,
    **design: Any,
) -> DQN:
    """`gradient_steps` follow each slot, and the target moves every `target_every` slots. The rest are a `Design`."""
    env = SB3VecEnv(task.make_vec(envs_for(task.steps, envs), reward="shaped", max_episode_steps=EPISODE_SLOTS))
    with fast_torch():
        model = DQN(
            ScheduleQPolicy,
            NormalisedRewards(VecMonitor(env), task.steps // 6 + 1, centred),
            learning_rate=LinearSchedule(learning_rate, 0.0, 1.0),
            buffer_size=task.steps,
            learning_starts=task.steps // 100,
            batch_size=batch_size,
            gamma=task.discount,
            train_freq=1,
            gradient_steps=gradient_steps,
            n_steps=return_slots,
            target_update_interval=target_every * env.num_envs,
            exploration_fraction=0.2,
            exploration_final_eps=exploration,
            policy_kwargs={"design": replace(Design(shared=False), **design), "ensemble": ensemble, "dueling": dueling},
            seed=task.seed,
            device="cpu",
        )
        model.set_logger(Logger(None, []))
        steps = task.steps // env.num_envs * env.num_envs
        return model.learn(steps, task.callback(points=5, exact=False), log_interval=None)  # type: ignore[arg-type]
