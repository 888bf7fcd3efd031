"""Models, modules and archives whose answers hide something get their true score, or a refusal that names the cure."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

import agents
import baselines
from switch_env import Scenario, SwitchError

SCENARIO = Scenario([0.5, 0.2, 0.25, 0.3], [1, 4, 3, 2], 0.7, start=[2, 1, 0, 1])
STATES = np.random.default_rng(0).integers(9, size=(200, 4)).astype(np.float32)
WEIGHTS = np.float32([[1, 0], [0, 4.5], [0, 3.25], [2, 0]])
ID = "switch_env:Switch-v0"
pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.*deprecated")


def model_of(algorithm, actions=None, **options):
    env = gym.make(ID, scenario=SCENARIO, actions=actions)
    return algorithm("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [4]}, **options)


def linear(weights):
    layer = torch.nn.Linear(4, 2, bias=False)
    layer.weight.data = torch.tensor(weights.T)
    return layer


class Greedy(torch.nn.Module):
    def __init__(self, values):
        super().__init__()
        self.values = values

    def forward(self, queues):
        return self.values(queues).argmax(1)


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "options"), [(PPO, {}), (SAC, {"buffer_size": 9})])
def test_a_sampled_gsde_policy_is_never_exact(algorithm, options, tmp_path):
    model = model_of(algorithm, "scores", use_sde=True, **options)
    model.save(tmp_path / "model.zip")
    before = model.predict(STATES)[0]
    for agent in (model, agents.load(tmp_path / "model.zip", SCENARIO), lambda q: model.predict(q)[0]):
        with pytest.raises(SwitchError, match=r"deterministic=True.*reset_noise"):
            baselines.evaluate(agent, SCENARIO, deterministic=False)
    assert np.array_equal(model.predict(STATES)[0], before)

    def with_new_noise(observations):
        getattr(model, "actor", model.policy).reset_noise(len(observations))
        return model.predict(observations)[0]

    assert baselines.evaluate(with_new_noise, SCENARIO, slots=2000).method == "simulate"
    assert baselines.evaluate(model, SCENARIO).method == "exact"


@pytest.mark.parametrize("algorithm", [DQN, QRDQN, A2C])
def test_a_model_that_gives_nan_is_an_error(algorithm, tmp_path):
    model = model_of(algorithm, **({} if algorithm is A2C else {"buffer_size": 9}))
    next(model.policy.parameters()).data[0, 0] = np.nan
    model.save(tmp_path / "model.zip")
    for agent in (model, model.policy, lambda q: model.predict(q, deterministic=True)[0]):
        for deterministic in (True, False):
            with pytest.raises(SwitchError, match="not finite"):
                baselines.evaluate(agent, SCENARIO, deterministic=deterministic)
    with pytest.raises(SwitchError, match="not finite"):
        agents.load(tmp_path / "model.zip", SCENARIO)


def test_a_module_or_function_that_takes_the_argmax_of_nan_is_an_error():
    broken, layer = WEIGHTS * np.float32([1, np.nan]), linear(WEIGHTS)
    tensor = torch.tensor(broken)
    for agent in (
        linear(broken),
        Greedy(linear(broken)),
        torch.jit.script(Greedy(linear(broken))),
        lambda q: (q @ broken).argmax(axis=1),
        lambda q: (torch.tensor(q) @ tensor).argmax(1),
        lambda q: layer(torch.tensor(3 - q).sqrt()).argmax(1),  # only where a queue is long
    ):
        with pytest.raises(SwitchError, match=r"not finite|NaN"):
            baselines.evaluate(agent, SCENARIO)


def test_a_mask_of_minus_infinity_an_unused_nan_and_vmap_are_no_errors():
    network, unused = torch.nn.Sequential(linear(WEIGHTS), torch.nn.Threshold(0, -np.inf)), np.array([np.nan])
    expected = baselines.evaluate(lambda q: (q @ WEIGHTS).argmax(axis=1), SCENARIO).cost
    assert baselines.evaluate(lambda q: network(torch.tensor(q)).argmax(1) * len(unused), SCENARIO).cost == expected
    assert baselines.evaluate(lambda q: torch.vmap(network)(torch.tensor(q)).argmax(1), SCENARIO).cost == expected


def test_torchscript_is_scored_like_any_function():
    expected = baselines.evaluate(lambda q: (q @ WEIGHTS).argmax(axis=1), SCENARIO).cost
    network = torch.nn.Sequential(linear(WEIGHTS), torch.nn.Dropout())
    scripted = torch.jit.script(network)
    frozen = torch.jit.freeze(torch.jit.script(network.eval()))
    for agent in (scripted, frozen, Greedy(frozen), lambda q: frozen(torch.tensor(q)).argmax(1)):
        assert baselines.evaluate(agent, SCENARIO).cost == expected
    assert scripted.training


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_an_archive_loads_without_the_module_of_its_schedules(algorithm, tmp_path, monkeypatch):
    (tmp_path / "gone.py").write_text("import numpy\ndef rate(left):\n    return numpy.float64(1e-3) * left\n")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        rate = __import__("gone").rate
        options = {"clip_range": rate, "n_steps": 8, "batch_size": 8} if algorithm is PPO else {"buffer_size": 9}
        model = model_of(algorithm, learning_rate=rate, **options).learn(16)
        model.save(tmp_path / "model.zip")
    del sys.modules["gone"]
    (tmp_path / "gone.py").unlink()
    loaded = agents.load(tmp_path / "model.zip", SCENARIO)
    assert baselines.evaluate(loaded, SCENARIO).cost == baselines.evaluate(model, SCENARIO).cost


def test_a_loaded_recurrent_model_predicts_with_its_state(tmp_path):
    options = {"net_arch": [], "lstm_hidden_size": 4}
    model = RecurrentPPO("MlpLstmPolicy", gym.make(ID, scenario=SCENARIO), seed=0, policy_kwargs=options)
    model.save(tmp_path / "model.zip")
    loaded, ours, theirs = agents.load(tmp_path / "model.zip", SCENARIO), (None, None), (None, None)
    for slot, batch in enumerate(STATES.reshape(-1, 10, 4)):
        starts = np.arange(10) == slot
        ours, theirs = loaded.predict(batch, ours[1], starts), model.predict(batch, theirs[1], starts, True)
        np.testing.assert_equal(ours, theirs)


def test_a_model_whose_env_remembers_cannot_predict_from_raw_queues():
    model = A2C("MlpPolicy", VecFrameStack(DummyVecEnv([lambda: gym.make(ID, scenario=SCENARIO)]), 2))
    with pytest.raises(SwitchError, match="Call the agent itself"):
        baselines.guarded(model, SCENARIO).predict(STATES)


def test_a_scenario_set_on_a_wrapper_does_not_pass_for_the_one_played():
    model, other = model_of(A2C), SCENARIO.replace(discount=0.5)
    model.env.set_attr("scenario", other)  # DummyVecEnv writes to the outermost wrapper
    assert "its env plays another" in baselines.evaluate(model, other).note


@pytest.mark.slow
def test_eval_callback_ranks_by_cost_on_an_env_that_pays_it():
    def mean_reward(name, reward):
        model, judge = model_of(A2C).learn(0), gym.make(ID, scenario=SCENARIO, reward=reward)
        rule = baselines.make(name, SCENARIO)
        model.predict = lambda observations, **_: rule.predict(observations)
        callback = EvalCallback(Monitor(judge), n_eval_episodes=2, eval_freq=1, verbose=0)
        callback.eval_env.seed(0)
        callback.init_callback(model)
        callback.on_step()
        return callback.best_mean_reward

    assert mean_reward("random", "service") == pytest.approx(mean_reward("c-max-weight", "service"), rel=0.06)
    assert mean_reward("random", "cost") < 2 * mean_reward("c-max-weight", "cost") < 0


def test_the_readme_s_ppo_stays_in_budget_and_logs_episodes():
    def make_vec(count, **options):
        return gym.make_vec(ID, count, max_episode_steps=10, **options)

    train = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "plain_ppo.py"))["train"]
    model = train(SimpleNamespace(make_vec=make_vec, seed=0, steps=3000, callback=lambda **_: None))
    assert 0 < model.num_timesteps <= 3000 and {episode["l"] for episode in model.ep_info_buffer} == {10}
