import shutil
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from numba.core.event import trigger_event
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import agents
import baselines
import switch_env
from agents.pretrained import pretrained_names, pretrained_path
from switch_env import SCENARIOS, SwitchError

ID = "switch_env:Switch2x2-v0"
STATES = np.random.default_rng(0).integers(9, size=(300, 4)).astype(np.float32)


@pytest.mark.parametrize("algorithm", [A2C, DQN, PPO])
@pytest.mark.parametrize("features", [False, True])
def test_an_sb3_archive_acts_as_its_model(tmp_path, algorithm, features):
    env = switch_env.Features(gym.make(ID)) if features else gym.make(ID)
    model = algorithm("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [8]}).learn(0)  # it has seen a reset
    model.save(tmp_path / "model.zip")
    expected = model.predict(switch_env.features(STATES) if features else STATES, deterministic=True)[0]
    assert np.array_equal(agents.load(tmp_path / "model.zip").predict(STATES)[0], expected)
    with pytest.raises(SwitchError, match="not for a 4×4 switch"):
        agents.load(tmp_path / "model.zip", "uniform-4x4-90")


@pytest.mark.parametrize("wrap", [VecNormalize, lambda env: VecFrameStack(env, 4)])
def test_other_preprocessing_is_refused_not_misread(tmp_path, wrap):
    A2C("MlpPolicy", wrap(DummyVecEnv([lambda: gym.make(ID)])), seed=0).learn(20).save(tmp_path / "model.zip")
    with pytest.raises(SwitchError, match=r"--env|--vecnormalize"):
        agents.load(tmp_path / "model.zip")


@pytest.mark.slow
def test_the_monitor_watches_a_user_s_model_without_changing_it(light, tmp_path, scalars):
    def train(callback):
        env = switch_env.Features(gym.make(ID, scenario=light))
        return A2C("MlpPolicy", env, seed=0, tensorboard_log=str(tmp_path)).learn(600, callback)

    monitor = agents.OptimalityMonitor(light)
    watched, alone = train(monitor), train(None)
    assert np.array_equal(watched.policy.parameters_to_vector(), alone.policy.parameters_to_vector())
    assert monitor.result.cost == baselines.evaluate(watched, light).cost
    assert scalars(tmp_path / "A2C_1")["eval/gap_percent"][-1][1] == pytest.approx(monitor.result.gap_percent)
    assert "eval/cost" in scalars(tmp_path / "A2C_1" / "optimal")


@pytest.mark.slow
def test_compiling_leaves_the_monitor_s_budget_for_points(light, monkeypatch):
    result, clock = baselines.evaluate("c-mu", light), SimpleNamespace(now=0.0, compile_seconds=1e6)

    def perf_counter():
        clock.now += 1
        return clock.now

    def estimate(evaluator, policy):
        with trigger_event("numba:compile"):
            clock.now, clock.compile_seconds = clock.now + clock.compile_seconds, 0
        return result

    for module in ("monitor", "pace"):
        monkeypatch.setattr(f"agents.{module}.time", SimpleNamespace(perf_counter=perf_counter))
    monkeypatch.setattr("numba.core.event.timer", lambda: clock.now)
    monkeypatch.setattr("baselines.scoring.TrainingEvaluator.estimate", estimate)
    monkeypatch.setattr("baselines.scoring.TrainingEvaluator.final", lambda *_: result)
    monitor = agents.OptimalityMonitor(light)
    A2C("MlpPolicy", gym.make(ID, scenario=light), seed=0).learn(60, monitor)
    assert len(monitor.curve) > 4


def test_every_scenario_has_small_pretrained_policies():
    names = [*SCENARIOS, *(f"{name}/average" for name in SCENARIOS if not switch_env.get_scenario(name).buffer)]
    expected = {f"pretrained:{algorithm}/{name}" for algorithm in ("dqn", "ppo") for name in names}
    assert set(pretrained_names()) == expected | {"pretrained:ppo/any-size"}
    assert sum(pretrained_path(name).stat().st_size for name in pretrained_names()) < 2e6


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_pretrained_policies_meet_their_claims(name):
    policies = [agents.load(f"pretrained:{algorithm}/{name}") for algorithm in ("dqn", "ppo")]
    for policy in policies:
        assert policy.scenario == switch_env.get_scenario(name) and policy.origin["seed"] == 0
        assert f"--scenario {name} --seed 0" in policy.origin["command"]
    if policies[0].ports == 2 or policies[0].scenario.buffer:
        limit = 1.5 if name == "phases" else 1  # DQN's gap there is 1.19%
        assert all(result.gap_percent < limit for result in baselines.compare(policies, name, tolerance=1e-3))
    else:
        *learnt, _ = baselines.compare([*policies, "msmw-log"], name, slots=600_000)
        assert all(result.comparison.difference_high < 0 for result in learnt)


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "name"), [("ppo", "costly-cross"), ("ppo", "priority"), ("dqn", "priority")])
def test_those_for_the_long_run_are_near_its_optimum(algorithm, name):
    result = baselines.evaluate(agents.load(f"pretrained:{algorithm}/{name}/average"), name, criterion="average")
    assert result.gap_percent < 1.5 and result.guard_share < 0.01


@pytest.mark.slow
def test_one_policy_suits_any_size():
    policy = agents.load("pretrained:ppo/any-size")
    for ports in (3, 16):
        scenario = switch_env.get_scenario(ports=ports, pattern="corner", load=0.9)
        ours, _ = baselines.compare([policy, "lpf"], scenario, slots=100_000)
        assert ours.comparison.difference_high < 0
    action, _ = agents.load("pretrained:ppo/any-size", scenario).predict(np.eye(16)[::-1].ravel())
    assert action.reshape(16, 16).argmax(axis=1).tolist() == list(range(15, -1, -1))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[: len(data) // 2], "cut off"),
        (lambda data: b"", "cut off"),
        (lambda data: data[:-4] + b"oops", "checksum"),
        (lambda data: data.replace(b'version\\": 2', b'version\\": 7'), "version 7.*Upgrade"),
    ],
)
def test_a_damaged_policy_is_named(tmp_path, damage, message):
    path = Path(shutil.copy(pretrained_path("pretrained:ppo/costly-cross"), tmp_path / "policy.safetensors"))
    path.chmod(0o600)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(SwitchError, match=message):
        agents.load(tmp_path)


def test_missing_and_foreign_files(tmp_path):
    (tmp_path / "model.zip").write_bytes(b"PK nonsense")
    for source, message in [
        (tmp_path / "model.zip", "damaged"),
        (tmp_path / "none", "no run folder"),
        (tmp_path, "not a run folder"),
        ("pretrained:ppo/costly", "Did you mean"),
    ]:
        with pytest.raises(SwitchError, match=message):
            agents.load(source)
