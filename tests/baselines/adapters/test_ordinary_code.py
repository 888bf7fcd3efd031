"""Ordinary models and wrappers get the score of the rule that they stand for, and scoring writes nothing of theirs."""

import csv
import functools
import gc
import threading

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import baselines
from switch_env import Scenario, SwitchError, SwitchWarning

SCENARIO = Scenario([0.5, 0.2, 0.25, 0.3], [1, 4, 3, 2], 0.7, start=[2, 1, 0, 1], buffer=3)
WEIGHTS = np.float32([[1, 0], [0, 4.5], [0, 3.25], [2, 0]])


def plain(**keywords):
    return gym.make("switch_env:Switch-v0", scenario=SCENARIO, **keywords)


def rule(queues):
    return (queues @ WEIGHTS).argmax(axis=-1)


@functools.cache
def rule_s_cost():
    return cost(rule)


def cost(agent, env=None):
    result = baselines.evaluate(agent, SCENARIO, env=env)
    assert result.method == "exact"
    return result.cost


def test_actions_and_probabilities_are_read_from_the_start_of_their_space():
    start = 1
    env = gym.wrappers.TransformAction(
        plain(), lambda action: int(action != start), gym.spaces.Discrete(2, start=start)
    )
    values = torch.nn.Linear(4, 2, bias=False)
    values.weight.data = torch.tensor(WEIGHTS.T)
    for agent in (lambda q: start + rule(q), lambda q: np.eye(2)[rule(q)], values):
        assert cost(agent, env) == rule_s_cost()
    with pytest.raises(SwitchError, match=f"give {start} to {start + 1}"):
        cost(lambda q: start - rule(q), env)


def test_a_method_that_calls_forward_itself_is_scored_in_evaluation_mode():
    class Noisy(torch.nn.Module):
        def forward(self, queues):
            return torch.as_tensor(queues @ (-WEIGHTS if self.training else WEIGHTS))

        def choose(self, queues):
            return self.forward(queues).argmax(1)

    class Holder:
        def __call__(self, queues):
            return network.choose(queues)

    network = Noisy()
    for agent in (network.choose, lambda q: network.forward(q).argmax(1), Holder()):
        assert cost(agent) == rule_s_cost()
    assert network.training


@pytest.mark.parametrize(
    "predict",
    [
        lambda self, x: rule(x),
        lambda self, x: rule(x).tolist(),
        lambda self, x: np.eye(2)[rule(x)],
        lambda self, x: int(rule(x)),
        lambda self, x: (rule(x), None),
        lambda self, x, deterministic=False: rule(x) * deterministic,
        lambda self, x, **keywords: rule(x, **keywords),
    ],
)
def test_a_plain_predict_is_scored(predict):
    assert cost(type("Classifier", (), {"predict": predict})()) == rule_s_cost()


def test_a_network_s_score_does_not_depend_on_the_garbage_collector():
    envs = VecNormalize(DummyVecEnv([plain]))
    model = A2C("MlpPolicy", envs, seed=0).learn(10)
    network, expected = model.policy, cost(model)
    assert cost(network) == expected
    model.itself = model  # so that only the collector can take it
    gc.disable()
    try:
        del model
        with pytest.warns(SwitchWarning, match=r"raw queue lengths.*VecNormalize"):
            cost(network)
    finally:
        gc.enable()
    assert cost(network, envs) == expected


def test_a_model_with_no_env_is_shown_raw_queues_with_a_warning(tmp_path):
    model = A2C("MlpPolicy", plain(), seed=0).learn(10)
    model.save(tmp_path / "model.zip")
    model.policy.save(tmp_path / "network.pt")
    for loaded in (A2C.load(tmp_path / "model.zip"), type(model.policy).load(tmp_path / "network.pt")):
        with pytest.warns(SwitchWarning, match="raw queue lengths"):
            assert cost(loaded) == cost(model)


@pytest.fixture
def minari(tmp_path, monkeypatch):
    """A DataCollector warns as it is freed, even a closed one. That must not happen during a later test."""
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    yield pytest.importorskip("minari")
    gc.collect()


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::ResourceWarning")
def test_scoring_adds_nothing_to_a_minari_data_set(minari):
    class Renamed(minari.DataCollector): ...

    class Stepping(minari.DataCollector):
        def step(self, action):
            return super().step(action)

    for kind in (minari.DataCollector, Renamed):
        env = kind(plain())
        env.reset(seed=0), env.step(0), env.step(1)
        assert cost(rule, gym.wrappers.TransformObservation(env, lambda q: 2 * q, None)) == rule_s_cost()
        data = env.create_dataset(f"switch/{kind.__name__}-v0")
        assert (data.total_episodes, data.total_steps) == (1, 2)
    with pytest.raises(SwitchError, match=r"would record.*env= without"):
        cost(rule, Stepping(plain()))


def test_scoring_adds_nothing_to_a_wrapper_s_files(tmp_path):
    class Logging(gym.Wrapper):
        def __init__(self, env, file):
            super().__init__(env)
            self.file, self.rows = file, csv.DictWriter(file, ["action"])

        def step(self, action):
            print(action, file=self.file, flush=True)
            self.rows.writerow({"action": action})
            return self.env.step(action)

    with (tmp_path / "log.csv").open("w") as file:
        env = Logging(Monitor(plain(max_episode_steps=2), str(tmp_path / "monitor.csv")), file)
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        assert cost(rule, env) == rule_s_cost()
        env.database = threading.Lock()
        with pytest.warns(SwitchWarning, match="shares its `database`"):
            cost(rule, env)
        env.close()
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
