import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

import agents
import baselines
import switch_env
from agents.algorithms.control_variate import ArrivalNoise
from agents.algorithms.model import build_model
from agents.algorithms.recipe import get_recipe
from switch_env.kernels.streams import new_streams

ID = "switch_env:Switch2x2-v0"


@pytest.mark.parametrize(
    "build",
    [
        lambda: gym.make(ID),
        lambda: switch_env.Features(switch_env.ShapedReward(gym.make(ID))),
        lambda: gym.make("switch_env:Switch-v0", scenario="uniform-4x4-90"),
        lambda: gym.make("switch_env:Switch-v0", scenario="uniform-4x4-90", actions="scores"),
    ],
)
def test_sb3_s_checker_has_no_complaint(build):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(build(), skip_render_check=False)


@pytest.mark.parametrize("wrapped", [False, True])
def test_the_adapter_equals_dummy_vec_env(wrapped):
    def scalar():
        env = gym.make(ID, max_episode_steps=5)
        return switch_env.Features(switch_env.ShapedReward(env)) if wrapped else env

    native = gym.make_vec(ID, 3, max_episode_steps=5)
    native = switch_env.VectorFeatures(switch_env.VectorShapedReward(native)) if wrapped else native
    ours, theirs, rng = agents.SB3VecEnv(native), DummyVecEnv([scalar] * 3), np.random.default_rng(0)
    for env in (ours, theirs):
        env.seed(7)
        env.set_options([{}, {"queues": [1, 2, 3, 4]}, {}])
    for _ in range(2):
        np.testing.assert_equal(ours.reset(), theirs.reset())
        for actions in rng.integers(2, size=(17, 3)):
            np.testing.assert_equal(ours.step(actions), theirs.step(actions))


@pytest.mark.slow
def test_stock_ppo_learns_the_same_on_the_adapter_as_on_scalar_envs(light):
    def wrapped():
        return switch_env.Features(switch_env.ShapedReward(gym.make(ID, scenario=light), 0.05))

    native = switch_env.VectorFeatures(switch_env.VectorShapedReward(gym.make_vec(ID, 8, scenario=light), 0.05))
    ours, theirs = (
        PPO("MlpPolicy", env, n_steps=64, batch_size=128, gamma=0.9, learning_rate=3e-3, seed=0).learn(1024)
        for env in (VecMonitor(agents.SB3VecEnv(native)), DummyVecEnv([wrapped] * 8))
    )
    assert np.array_equal(ours.policy.parameters_to_vector(), theirs.policy.parameters_to_vector())
    ours.learn(7168, reset_num_timesteps=False)
    assert baselines.evaluate(ours, light).gap_percent < baselines.evaluate("max-weight", light).gap_percent


def test_neighbouring_seeds_share_no_traffic(light):
    streams = []
    for seed in range(3):
        env = build_model(light, get_recipe("ppo", light), seed).env
        env.reset()
        streams += env.state_arrays()["streams"].tolist()
    streams += new_streams(0, 1, 1000).tolist()  # evaluation's
    assert len(set(streams)) == len(streams) > 2000


def test_the_control_variate_has_mean_zero_and_cancels_arrival_noise():
    def value(queues):
        return -(queues**2) @ np.array([1, 2, 3, 4], dtype=np.float32)

    rng, noise = np.random.default_rng(0), ArrivalNoise(4, value)
    left = rng.integers(6, size=(2000, 4)).astype(np.float32)
    reached = left + (rng.random((400, 2000, 4)) < [0.7, 0.2, 0.3, 0.5]).astype(np.float32)
    cancelled = np.array([noise(left, each - left) for each in reached])[100:]
    raw = value(reached[100:])
    assert (raw - cancelled).std(axis=0).mean() < 0.05 * raw.std(axis=0).mean()
    assert abs(cancelled.mean()) < 0.01 * cancelled.std()
