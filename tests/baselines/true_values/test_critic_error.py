"""A critic's error: its three figures by their definitions, and its units from the env that it trained in."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

import agents
import baselines
import switch_env
from switch_env import Scenario, SwitchError

SWITCH = Scenario([0.5, 0.3, 0.3, 0.4], [1, 4, 3, 2], 0.9, buffer=2, drop_cost=12)
STATES = np.array(list(np.ndindex(3, 3, 3, 3)))


def make(**keywords):
    return gym.make("switch_env:Switch-v0", scenario=SWITCH, **keywords)


def by_definition(probs, learned, reward, discount, scale=1.0):
    """(bias, RMSE, advantage RMSE), with the occupancy and the values from `tabular`'s matrices."""
    mdp = baselines.tabular(SWITCH)
    assert np.array_equal(mdp.states, STATES)
    chain = sum(probs[:, [action]] * move.toarray() for action, move in enumerate(mdp.transitions))
    shares = (1 - discount) * np.linalg.inv(np.eye(len(STATES)) - discount * chain)[mdp.start]
    policy = lambda rows: probs[rows.astype(int) @ [27, 9, 3, 1]]  # noqa: E731
    true = scale * baselines.values(policy, SWITCH, reward, discount).q(STATES)
    if learned.ndim == 1:
        misses = learned - (probs * true).sum(axis=1)
        return shares @ misses, np.sqrt(shares @ misses**2), 0
    misses = learned - true
    advantage = np.sqrt(shares @ misses.var(axis=1))
    return shares @ (probs * misses).sum(axis=1), np.sqrt(shares @ (probs * misses**2).sum(axis=1)), advantage


@pytest.mark.parametrize("algorithm", [DQN, QRDQN, PPO, A2C])
def test_a_model_under_vecnormalize_is_read_in_its_own_units(algorithm):
    envs = agents.SB3VecEnv(gym.make_vec("switch_env:Switch-v0", 4, scenario=SWITCH, reward="cost"))
    envs = VecNormalize(VecMonitor(envs), gamma=0.8)
    settings = {"n_steps": 16, "n_epochs": 1} if algorithm is PPO else {}
    model = algorithm("MlpPolicy", envs, gamma=0.8, seed=0, **settings).learn(256)
    variance = envs.ret_rms.var
    found = baselines.critic_error(model, SWITCH)

    seen = torch.as_tensor(envs.normalize_obs(STATES.astype(np.float32)))
    with torch.no_grad():
        if algorithm in (DQN, QRDQN):
            learned = (model.q_net(seen) if algorithm is DQN else model.quantile_net(seen).mean(1)).numpy()
            probs = np.eye(2)[learned.argmax(axis=1)]
        else:
            learned = model.policy.predict_values(seen).numpy().ravel()
            probs = model.policy.get_distribution(seen).distribution.probs.double().numpy()
    scale = 1 / np.sqrt(variance + 1e-8)
    expected = by_definition(probs / probs.sum(axis=1, keepdims=True), learned, "cost", 0.8, scale)
    assert (found.bias, found.rmse, found.advantage_rmse or 0) == pytest.approx(expected, rel=1e-4)
    assert (found.reward, found.scale, found.shift, found.discount) == ("cost", pytest.approx(scale), 0, 0.8)
    assert envs.ret_rms.var == variance
    assert len(found.plot().axes) == (1 if found.advantage_rmse is None else 2)


class Swapped(gym.ActionWrapper):
    def action(self, action):
        return 1 - action


def test_a_function_is_seen_through_its_env_s_observations_actions_and_rewards():
    truth = baselines.values("c-mu", SWITCH, "shaped")
    env = Swapped(switch_env.Features(switch_env.ShapedReward(make(), scale=0.5)))
    env = gym.wrappers.TransformReward(env, lambda reward: reward + 3)

    def critic(seen):
        return 0.5 * truth.q(np.round(20 * seen[:, 12:]))[:, ::-1] + 3 / (1 - 0.9)

    found = baselines.critic_error("c-mu", SWITCH, critic=critic, env=env)
    assert (found.reward, found.scale, found.shift) == ("shaped", pytest.approx(0.5), pytest.approx(3))
    assert found.rmse < 1e-6 and found.advantage_rmse < 1e-6


def test_only_what_differs_between_actions_is_an_error_in_the_advantages():
    truth = baselines.values("max-weight", SWITCH, "service")

    def error(critic):
        return baselines.critic_error("max-weight", SWITCH, critic=critic, reward="service")

    assert error(lambda rows: truth.q(rows) + rows[:, :1]).advantage_rmse == pytest.approx(0, abs=1e-9)
    assert error(lambda rows: truth.q(rows) + np.array([1, -1])).advantage_rmse == pytest.approx(1)
    assert error(lambda rows: truth.v(rows) - 2).to_dict()["bias"] == pytest.approx(-2)


def test_a_critic_of_the_unbounded_switch(light):
    truth = baselines.values("c-max-weight", light)
    found = baselines.critic_error("c-max-weight", light, critic=lambda rows: truth.v(rows) + 1, reward="shaped")
    assert abs(found.bias - 1) <= found.error < 0.01


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"env": lambda: gym.wrappers.ClipReward(make(reward="shaped"), -5, 0)}, "Does it clip"),
        ({"env": lambda: gym.wrappers.TransformReward(make(), np.square)}, "not scale · reward"),
        ({"env": lambda: VecNormalize(DummyVecEnv([make]), norm_obs=False)}, "is new"),
        ({"env": lambda: make(reward="cost"), "reward": "shaped"}, "the env pays 'cost'"),
        ({}, "units are not known"),
        ({"reward": "cost", "critic": None}, "No critic was found"),
        ({"reward": "cost", "critic": lambda rows: rows}, r"must return V, shape \(\d+,\), or Q"),
        ({"reward": "cost", "critic": lambda rows: rows[:, 0] * np.nan}, "not finite"),
    ],
)
def test_a_critic_with_no_truth_to_compare_is_refused(keywords, cause):
    keywords = {"critic": lambda rows: rows[:, 0]} | keywords | {"env": keywords.get("env", lambda: None)()}
    with pytest.raises(SwitchError, match=cause):
        baselines.critic_error("c-mu", SWITCH, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["dqn", "ppo"])
def test_our_agents_store_a_critic_that_is_near_the_truth(algorithm, tmp_path, scalars):
    folder = agents.train(algorithm, SWITCH, tmp_path, steps=60_000, envs=128)
    found = baselines.critic_error(agents.load(folder), SWITCH)
    truth = baselines.values("optimal", SWITCH)
    spread = found.scale * truth.v(truth.sample(1000)).std()
    assert found.rmse < spread / 2 and (found.reward, found.scale) == ("shaped", pytest.approx(1 / 60))
    logged = scalars(folder / "tensorboard")
    assert logged["critic/rmse"][-1][1] == pytest.approx(found.rmse, rel=0.01) and "eval/drop_rate" in logged


def test_a_policy_file_of_an_earlier_release_has_no_critic():
    with pytest.raises(SwitchError, match="train it again"):
        baselines.critic_error(agents.load("pretrained:dqn/circuit"), "circuit")
