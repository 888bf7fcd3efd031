"""Each agent gets the score that a plain simulation in its own env confirms, or a refusal that names the cure."""

import copy
import functools
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation, StickyAction, TransformObservation
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import agents
import baselines
import switch_env
from switch_env import Scenario, SwitchError, SwitchWarning

SCENARIO = Scenario([0.5, 0.2, 0.25, 0.3], [1, 4, 3, 2], 0.7, start=[2, 1, 0, 1])
COSTS, SLOTS, EPISODES = np.float32([1, 4, 3, 2]), 24, 400
ID = "switch_env:Switch2x2-v0"


def plain():
    return gym.make(ID, scenario=SCENARIO)


def showing(function):
    return lambda: TransformObservation(plain(), function, None)


class Pairs(gym.ActionWrapper):
    """Each input names an output, and input 2 has the say while its queues are long."""

    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.MultiDiscrete([2, 2])

    def action(self, action):
        return 1 - action[1] if self.unwrapped.queues[2:].sum() > 1 else action[0]


def model_on(env, algorithm=A2C, **options):
    """Untrained, with weights so large that its choice turns on what it is shown."""
    network = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    model = algorithm(network, env, seed=3, policy_kwargs={"net_arch": [], **options})
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.normal_()
            if weights.shape in ((2, 4), (4, 4), (2, 8), (2, 12)):  # lean toward the longer pair of queues
                weights.mul_(0.3)[1] += torch.tensor([-1.0, 1, 1, -1]).repeat(weights.shape[1] // 4)
    return model


def played(act, envs):
    """The mean discounted cost and its standard error, by a plain loop."""
    envs.seed(0)
    observations, costs = envs.reset(), 0
    for slot in range(SLOTS):
        observations, _, _, infos = envs.step(act(observations))
        costs = costs + SCENARIO.discount**slot * np.array([info["cost"] for info in infos])
    return costs.mean(), costs.std() / len(costs) ** 0.5


def confirm(result, act, envs, method="exact"):
    mean, error = played(act, envs)
    assert result.method == method and result.low - 3.5 * error < mean < result.high + 3.5 * error
    assert result.gap_low <= result.gap_percent <= result.gap_high


@functools.cache
def many(make):
    """Shared between tests, since `played` seeds and resets them."""
    return DummyVecEnv([make] * EPISODES)


def greedy(model):
    return lambda observations: model.predict(observations, deterministic=True)[0]


SHOWN = {
    "costs": lambda q: q * COSTS,
    "scaled": lambda q: q / 20,
    "log": np.log1p,
    "reordered": lambda q: q[..., [1, 0, 3, 2]],
}


@pytest.mark.parametrize("name", SHOWN)
@pytest.mark.slow
def test_a_model_is_scored_through_its_env_s_preprocessing(name):
    model = model_on(showing(SHOWN[name])())
    result = baselines.evaluate(model, SCENARIO)
    assert result.cost == baselines.evaluate(lambda q: greedy(model)(SHOWN[name](q)), SCENARIO).cost
    assert abs(result.cost / baselines.evaluate(greedy(model), SCENARIO).cost - 1) > 1e-3
    confirm(result, greedy(model), many(showing(SHOWN[name])))


def test_a_network_after_vec_normalize_and_its_archive(bench):
    envs = VecNormalize(DummyVecEnv([plain] * 2))
    model = model_on(envs).learn(200)
    before = copy.deepcopy(envs.obs_rms.mean), [env.unwrapped.queues for env in envs.envs]
    expected = baselines.evaluate(lambda q: greedy(model)(envs.normalize_obs(q)), SCENARIO).cost
    assert [baselines.evaluate(each, SCENARIO).cost for each in (model, model.policy, model.predict)] == [expected] * 3
    np.testing.assert_equal(before, (envs.obs_rms.mean, [env.unwrapped.queues for env in envs.envs]))

    model.save("model.zip"), envs.save("vecnormalize.pkl")
    words = ["evaluate", "model.zip", "--rates", ".5,.2,.25,.3", "--costs", "1,4,3,2", "--discount", 0.7]
    words += ["--start", "2,1,0,1"]
    assert "--vecnormalize" in bench(*words, status=2)[1]
    assert bench(*words, "--vecnormalize", "vecnormalize.pkl", "--json")[0]["results"][0]["cost"] == expected
    with pytest.raises(SwitchError, match="VecNormalize"):
        baselines.evaluate(A2C.load("model.zip"), SCENARIO, env=plain())
    assert "VecNormalize" in baselines.evaluate(A2C.load("model.zip", plain()), SCENARIO).note


@pytest.mark.parametrize("name", ["raw", *SHOWN])
@pytest.mark.slow
def test_a_trained_off_policy_model_is_told_from_one_under_vec_normalize(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    show = SHOWN.get(name, np.array)
    roughly = partial(baselines.evaluate, tolerance=1e-2)
    for steps in (31, 32, 33):
        model = DQN("MlpPolicy", showing(show)(), seed=steps, train_freq=1, buffer_size=99).learn(steps)
        model.save("plain.zip")
        expected = roughly(lambda q, model=model: greedy(model)(show(q)), SCENARIO).cost
        assert roughly(model, SCENARIO).cost == expected
        assert roughly(agents.load("plain.zip", SCENARIO, env=showing(show)()), SCENARIO).cost == expected
        if name == "raw":
            assert roughly(agents.load("plain.zip", SCENARIO), SCENARIO).cost == expected

        envs = VecNormalize(DummyVecEnv([showing(show)]))
        DQN("MlpPolicy", envs, seed=steps, train_freq=1, buffer_size=99).learn(steps).save("normalised.zip")
        for env in (None, showing(show)()):
            with pytest.raises(SwitchError, match="--vecnormalize"):
                agents.load("normalised.zip", SCENARIO, env=env)


@pytest.mark.parametrize("algorithm", [A2C, DQN])
def test_an_archive_whose_rewards_alone_were_normalised_needs_no_statistics(algorithm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = model_on(VecNormalize(DummyVecEnv([plain] * 2), norm_obs=False), algorithm).learn(40)
    model.save("model.zip")
    expected = baselines.evaluate(greedy(model), SCENARIO).cost
    for env in (None, plain()):
        assert baselines.evaluate(agents.load("model.zip", SCENARIO, env=env), SCENARIO).cost == expected


def test_running_statistics_are_frozen_and_left_alone():
    env = NormalizeObservation(plain())
    model = model_on(env).learn(50)
    mean, deviation = env.obs_rms.mean.copy(), np.sqrt(env.obs_rms.var + env.epsilon)
    expected = baselines.evaluate(lambda q: greedy(model)((q - mean) / deviation), SCENARIO)
    assert baselines.evaluate(model, SCENARIO).cost == pytest.approx(expected.cost)
    assert np.array_equal(env.obs_rms.mean, mean) and env.update_running_mean


@pytest.mark.parametrize(
    "make", [plain, lambda: ActionMasker(plain(), lambda env: np.array([True, env.unwrapped.queues[1:3].all()]))]
)
@pytest.mark.parametrize("deterministic", [True, False])
@pytest.mark.slow
def test_a_masked_model_gets_its_masks(make, deterministic, tmp_path):
    model, envs = model_on(make(), MaskablePPO), many(make)

    def act(observations):
        return model.predict(observations, None, None, deterministic, np.stack(envs.env_method("action_masks")))[0]

    result = baselines.evaluate(model, SCENARIO, deterministic=deterministic)
    confirm(result, act, envs)
    model.save(tmp_path / "masked.zip")
    with pytest.raises(SwitchError, match=r"masks.*--env"):
        agents.load(tmp_path / "masked.zip")
    loaded = agents.load(tmp_path / "masked.zip", SCENARIO, env=make())
    assert baselines.evaluate(loaded, SCENARIO, deterministic=deterministic).cost == result.cost


def test_masks_through_the_native_vector_env():
    native = model_on(agents.SB3VecEnv(gym.make_vec(ID, 4, scenario=SCENARIO)), MaskablePPO)
    assert baselines.evaluate(native, SCENARIO).cost == baselines.evaluate(native, SCENARIO, env=plain()).cost
    native.env.reset()
    assert np.stack(native.env.env_method("action_masks")).tolist() == [[True, True]] * 4


@pytest.mark.parametrize("algorithm", [PPO, DQN])
@pytest.mark.slow
def test_a_stochastic_policy_is_scored_exactly(algorithm):
    model = model_on(plain(), algorithm)
    if algorithm is DQN:
        model.exploration_rate = 0.5
    result = baselines.evaluate(model, SCENARIO, deterministic=False)
    confirm(result, lambda observations: np.array([model.predict(each)[0] for each in observations]), many(plain))
    assert abs(result.cost / baselines.evaluate(model, SCENARIO).cost - 1) > 1e-3


@pytest.mark.slow
def test_an_action_wrapper_that_reads_the_state():
    model = model_on(Pairs(plain()))
    confirm(baselines.evaluate(model, SCENARIO), greedy(model), many(lambda: Pairs(plain())))


@pytest.mark.parametrize(
    ("wrap", "reason"),
    [
        (lambda count: VecFrameStack(DummyVecEnv([plain] * count), 3), "shows"),
        (lambda count: DummyVecEnv([lambda: FrameStackObservation(plain(), 2)] * count), "shows"),
        (lambda count: DummyVecEnv([lambda: StickyAction(plain(), 0.3)] * count), "does with an action"),
        (lambda count: DummyVecEnv([lambda: StickyAction(plain(), 1e-6)] * count), "random numbers"),
    ],
)
@pytest.mark.slow
def test_an_env_with_memory_or_chance_is_simulated_through(wrap, reason):
    model = model_on(wrap(2))
    result = baselines.evaluate(model, SCENARIO, slots=6000)
    confirm(result, greedy(model), wrap(EPISODES), "simulate")
    assert reason in result.note.partition("Not exact:")[2]
    with pytest.raises(SwitchError, match="cannot be evaluated exactly"):
        baselines.evaluate(model, SCENARIO, method="exact")


@pytest.mark.slow
def test_a_recurrent_model_keeps_its_memory():
    model, memory = model_on(plain(), RecurrentPPO, lstm_hidden_size=4), [None]

    def act(observations):
        actions, memory[0] = model.predict(observations, memory[0], deterministic=True)
        return actions

    result = baselines.evaluate(model, SCENARIO, slots=6000)
    confirm(result, act, many(plain), "simulate")
    assert "recurrent" in result.note


def test_an_env_whose_steps_are_not_slots_is_refused():
    class Twice(gym.Wrapper):
        def step(self, action):
            return self.env.step(action) and self.env.step(action)

    with pytest.raises(SwitchError, match="not one slot"):
        baselines.evaluate(model_on(Twice(plain())), SCENARIO)


def test_envs_in_other_processes():
    makers = [functools.partial(gym.make, ID, scenario=SCENARIO)]
    envs = VecNormalize(SubprocVecEnv(makers, "fork"))
    model = model_on(envs).learn(20)
    expected = baselines.evaluate(lambda q: greedy(model)(envs.normalize_obs(q)), SCENARIO)
    assert baselines.evaluate(model, SCENARIO).cost == expected.cost
    hidden = SubprocVecEnv([showing(np.log1p)], "fork")
    with pytest.raises(SwitchError, match=r"TransformObservation.*env="):
        baselines.evaluate(model_on(hidden), SCENARIO)
    envs.close(), hidden.close()


def test_batch_norm_and_dropout_are_scored_in_evaluation_mode_and_left_alone():
    torch.manual_seed(1)
    network = torch.nn.Sequential(torch.nn.BatchNorm1d(4), torch.nn.Dropout(), torch.nn.Linear(4, 2))
    frozen, before = copy.deepcopy(network).eval(), copy.deepcopy(network.state_dict())
    expected = baselines.evaluate(lambda q: frozen(torch.tensor(q)).argmax(1), SCENARIO).cost
    for agent in (network, lambda q: network(torch.tensor(q)).argmax(1)):
        assert baselines.evaluate(agent, SCENARIO).cost == expected
    assert all(part.training for part in network.modules())
    assert all(torch.equal(value, network.state_dict()[key]) for key, value in before.items())


def test_a_function_that_looks_at_its_batch_is_asked_one_state_at_a_time():
    result = baselines.evaluate(lambda q: q[:, 1] + q[:, 2] > q.mean() * 2, SCENARIO)
    assert result.cost == baselines.evaluate(lambda q: q[:, 1] + q[:, 2] > q.mean(axis=1) * 2, SCENARIO).cost
    assert "one state at a time" in result.note


@pytest.mark.parametrize("source", ["own", "global", "per call"])
def test_a_small_epsilon_does_not_pass_as_deterministic(source):
    generator = np.random.default_rng(0)

    def act(q):
        draws = np.random.random(len(q)) if source == "global" else generator.random(len(q) if source == "own" else 1)
        return (q @ [1, -1, -1, 1] < 0) ^ (draws < 1e-6)

    result = baselines.evaluate(act, SCENARIO, slots=5000)
    assert result.method == "simulate" and "random numbers" in result.note


def test_a_function_with_memory_meets_one_switch_at_a_time():
    sizes = []

    def alternate(q):
        sizes.append(len(q))
        return np.full(len(q), len(sizes) % 2)

    result = baselines.evaluate(alternate, SCENARIO, slots=500)
    assert result.method == "simulate" and "two answers" in result.note
    assert len(result.samples) > 1 and sizes[-400:] == [1] * 400


@pytest.mark.parametrize(
    ("agent", "ports", "cure"),
    [
        (lambda q: q[:, :2] - 3, 2, r"argmax\(axis=1\)"),
        (lambda q: np.tile([2, 0, 1], (len(q), 1)), 3, r"np.eye\(3\)\[outputs\]"),
        (lambda q: q[:, :3], 2, r"probabilities \(\d+, 2\)"),
        (torch.nn.Linear(16, 2), 2, "env="),
    ],
)
def test_other_answers_get_an_error_that_says_what_to_write(agent, ports, cure):
    with pytest.raises(SwitchError, match=cure):
        baselines.evaluate(agent, switch_env.get_scenario(ports=ports, load=0.5))


def test_an_archive_with_its_env_and_its_class_in_the_current_folder(bench):
    Path("mine.py").write_text(
        "import gymnasium as gym, switch_env, torch\n"
        "class Squash(torch.nn.Tanh): ...\n"
        f"scenario = switch_env.Scenario.from_dict({SCENARIO.to_dict()})\n"
        "def make():\n"
        f"    return gym.wrappers.TransformObservation(gym.make('{ID}', scenario=scenario), lambda q: 3 * q, None)\n"
    )
    sys.path.insert(0, "")
    mine = __import__("mine")
    model = model_on(mine.make(), activation_fn=mine.Squash, net_arch=[3])
    model.save("model.zip")
    del sys.modules["mine"], sys.path[0]
    assert "model.zip: Assumed: it came without its env" in bench("evaluate", "model.zip", "--discount", 0.5)[0]
    row = bench("evaluate", "model.zip", "--env", "mine:make", "--stochastic", "--json")[0]["results"][0]
    assert row["cost"] == baselines.evaluate(model, SCENARIO, deterministic=False).cost and "Assumed" not in row["note"]
    del sys.modules["mine"]


@pytest.mark.slow
def test_the_monitor_sees_through_the_env_and_gives_its_rows_a_step(tmp_path):
    from stable_baselines3.common.logger import configure

    model, monitor = model_on(VecNormalize(DummyVecEnv([showing(np.log1p)]))), agents.OptimalityMonitor(SCENARIO)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    assert baselines.evaluate(model.learn(200, monitor), SCENARIO).cost == monitor.result.cost
    rows = np.atleast_1d(np.genfromtxt(tmp_path / "progress.csv", delimiter=",", names=True))
    assert rows["timetotal_timesteps"].tolist() == [point["steps"] for point in monitor.curve]
    with pytest.warns(SwitchWarning, match="trains on another"):
        model.learn(5, agents.OptimalityMonitor(SCENARIO.replace(discount=0.5)))
