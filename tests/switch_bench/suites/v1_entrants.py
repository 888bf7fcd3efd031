"""Entrants for the tests of suite v1."""

import contextlib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C, PPO
from torch.utils.tensorboard import SummaryWriter

import baselines
import switch_env


def heavier(rows, bias=0):
    return (rows[:, 1] + rows[:, 2] + bias > rows[:, 0] + rows[:, 3]).astype(int)


def ordinary(task, curve=False):
    model = PPO("MlpPolicy", task.make(reward="shaped"), n_steps=208, batch_size=104, n_epochs=2, seed=task.seed)
    return model.learn(task.steps, callback=task.callback(5) if curve else None)


def by_seed(task, bias=0):
    """Each seed knows more than the one before."""
    env = gym.make(task.env_id, observation="features")
    Path(f"seen-{task.seed}").write_text(env.unwrapped.scenario.name)
    env.reset(), env.step(0)
    assert task.log("c-mu") == pytest.approx(baselines.evaluate("c-mu", env.unwrapped.scenario).gap_percent, rel=1e-3)
    if task.seed == 101:
        return baselines.make("c-mu", switch_env.Scenario(rates=[0.1] * 4, **task.form))
    return "optimal" if task.seed == 102 else lambda rows: heavier(rows, bias)


def in_pieces(task):
    model, curve = A2C("MlpPolicy", task.make(reward="shaped", max_episode_steps=50), seed=0), task.callback(points=4)
    for _ in range(4):
        model.learn(task.steps // 4, callback=curve)
    return model


def with_a_critic(task):
    task.log("c-mu", exact=False)
    env = task.make(reward="cost")
    truth = baselines.values(heavier, env.unwrapped.scenario, "cost")
    assert task.log(heavier, env, critic=lambda rows: truth.q(rows) + 5) is None  # it is no tuning instance
    with SummaryWriter(task.log_dir) as writer:
        writer.add_scalar("mine", 7, 0)
    return heavier


def endless(task):
    envs = (
        task.make_vec(2, vectorization_mode="async", vector_kwargs={"context": "fork"})
        if task.seed
        else task.make_vec(2)
    )
    envs.reset()
    with contextlib.suppress(Exception):
        while True:
            envs.step(np.zeros(2, dtype=int))
    return heavier


def typo(task):
    return task.mkae()
