"""Entrants as users write them. Those that serve the longer pair of queues are all one policy, however they see it."""

import os

import gymnasium as gym
import numpy as np
from own_helper import heavier
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import SubprocVecEnv


def play(env, steps):
    env.reset(seed=0)
    for _ in range(steps):
        env.step(env.action_space.sample())


def reordered(env):
    return gym.wrappers.TransformObservation(env, lambda queues: queues[[1, 0, 3, 2]], env.observation_space)


def varied(task):
    """Each seed does something else."""
    print("chatter")
    if task.seed == 0:  # through a wrapper that only its env knows
        play(reordered(task.make()), 150)
        play(reordered(task.make(reward="cost")), 50)
        return lambda seen: heavier(seen[:, [1, 0, 3, 2]])
    if task.seed == 1:  # the same, in worker processes
        envs = gym.vector.AsyncVectorEnv([lambda: reordered(task.make())] * 2)
        play(envs, 60)
        envs.close()
        return lambda seen: heavier(seen[:, [1, 0, 3, 2]])
    if task.seed == 2 and not os.path.exists("mended"):
        play(task.make_vec(7), 3)
        raise RuntimeError("a slip")
    if task.seed == 3 and not os.path.exists("mended"):
        os._exit(3)
    return heavier, task.make()


def greedy_for_steps(task):
    """Its workers take 256 steps, and are gone when it returns."""
    envs = SubprocVecEnv([lambda: reordered(task.make(reward="cost"))] * 2, "fork")
    model = PPO("MlpPolicy", envs, n_steps=64, seed=0).learn(task.steps)
    envs.close()
    model.save("model.zip")
    assert task.scenario.ports == 2
    return model


def idle(task):
    return lambda queues: np.zeros(len(queues), dtype=int)
