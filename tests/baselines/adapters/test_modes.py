"""Users' agents on switches with reconfiguration and phases. Each acts as a rule does, so that its cost is known."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
import switch_env
from baselines.adapters import View, alike, as_policy
from switch_env import Scenario, SwitchError
from switch_env.env import SwitchEnv
from switch_env.vector_env import SwitchVectorEnv

BOTH = Scenario(
    phases=[[0.7, 0.1, 0.1, 0.6], [0.1, 0.6, 0.7, 0.1]],
    transitions=[[0.9, 0.1], [0.2, 0.8]],
    costs=[1, 3, 2, 1],
    discount=0.9,
    buffer=2,
    reconfiguration=2,
)
PLAIN = BOTH.replace(phases=None, reconfiguration=0)


def exhaustive(rows):
    """Columns: 4 queues, 4 of the circuit, the wait and 2 phases."""
    straight, cross, crossed = rows[:, 0] + rows[:, 3], rows[:, 1] + rows[:, 2], rows[:, 5] > 0
    changes = (rows[:, 8] == 0) & (np.where(crossed, cross, straight) == 0) & (straight + cross > 0)
    return (crossed ^ changes).astype(int)


@pytest.fixture(scope="module")
def cost():
    return pytest.approx(baselines.evaluate("exhaustive", BOTH).cost, rel=1e-5)


class Reversed(gym.ObservationWrapper):
    def observation(self, observation):
        return observation[::-1]


class KeepOrChange(gym.Wrapper):
    def reset(self, **keywords):
        self.seen, info = self.env.reset(**keywords)
        return self.seen, info

    def step(self, action):
        self.seen, *rest = self.env.step(int(self.seen[5]) ^ int(action))
        return self.seen, *rest


class SkipsWaits(gym.Wrapper):
    def step(self, action):
        while (result := self.env.step(action))[0][8]:
            pass
        return result


@pytest.mark.parametrize(
    ("agent", "env"),
    [
        (exhaustive, None),
        (lambda row: int(exhaustive(row.reshape(1, 11))[0]), None),
        (lambda rows: np.eye(2)[exhaustive(rows)], None),
        (lambda rows: np.array([[1.0, 0, 0, 1], [0, 1, 1, 0]])[exhaustive(rows)], SwitchEnv(BOTH, "scores")),
        (lambda seen: exhaustive(np.round(seen[:, 33:] * 20)), switch_env.Features(SwitchEnv(BOTH))),
        (lambda seen: exhaustive(np.round(seen[:, 33:] * 20)), SwitchVectorEnv(3, BOTH, observation="features")),
        (lambda seen: exhaustive(seen[:, ::-1]), Reversed(SwitchEnv(BOTH))),
        (lambda rows: exhaustive(rows) ^ (rows[:, 5] > 0), KeepOrChange(SwitchEnv(BOTH))),
        (
            lambda seen: exhaustive(-seen),
            gym.wrappers.vector.TransformObservation(SwitchVectorEnv(50, BOTH), np.negative),
        ),
    ],
)
def test_a_function_is_scored_exactly_through_its_env(agent, env, cost):
    result = baselines.evaluate(agent, BOTH, env=env)
    assert (result.method, result.cost) == ("exact", cost)


def test_an_env_with_memory_is_played_on_the_simulator_s_phases():
    env, short = gym.wrappers.FrameStackObservation(SwitchEnv(BOTH), 2), {"method": "simulate", "slots": 1200}
    played = baselines.evaluate(lambda frames: exhaustive(frames[:, -1]), BOTH, env=env, **short)
    cached, compiled = (baselines.evaluate(each, BOTH, **short) for each in (exhaustive, "exhaustive"))
    assert played.samples == pytest.approx(compiled.samples) and cached.samples == pytest.approx(compiled.samples)
    assert "Not exact" in played.note and played.reconfiguring == pytest.approx(compiled.reconfiguring)


def test_a_function_is_simulated_on_a_large_circuit_switch():
    scenario, short = Scenario(np.full((8, 8), 0.05), discount=0.8, reconfiguration=3), {"slots": 600}
    keeps = baselines.evaluate(lambda rows: rows[:, 64:128], scenario, **short)
    straight = baselines.evaluate(lambda q: 0 * q + np.eye(8).ravel(), scenario.replace(reconfiguration=0), **short)
    assert keeps.reconfiguring == 0 and keeps.samples == pytest.approx(straight.samples)


def test_what_does_not_fit_the_modes_is_refused():
    with pytest.raises(SwitchError, match="not one slot"):
        baselines.evaluate(exhaustive, BOTH, env=SkipsWaits(SwitchEnv(BOTH)))
    for scenario, other in ((BOTH, PLAIN), (PLAIN, BOTH), (BOTH, BOTH.replace(reconfiguration=3))):
        with pytest.raises(SwitchError, match="The env's states are"):
            baselines.evaluate(exhaustive, scenario, env=SwitchEnv(other))
        with pytest.raises(SwitchError, match="takes states of"):
            baselines.evaluate(as_policy(lambda rows: rows[:, 0] > 0, other), scenario)
    with pytest.raises(SwitchError, match="raw observation"):
        as_policy(exhaustive, BOTH).predict([0, 0, 0, 0])


def test_envs_that_differ_only_in_a_later_mode_are_told_apart():
    def showing(change):
        return View(gym.wrappers.TransformObservation(SwitchEnv(BOTH), change, None), BOTH, False)

    assert alike([showing(np.abs), showing(np.copy)])
    for hidden in (5, 8, 10):
        assert not alike([showing(np.abs), showing(lambda row, hidden=hidden: row * (np.arange(11) != hidden))])


def test_a_masked_model_may_stay_on_empty_queues():
    class FirstAllowed:
        def predict(self, observation, deterministic=True, action_masks=None):
            return action_masks.argmax(axis=1), None

    for scenario in (BOTH, BOTH.replace(reconfiguration=0)):
        env = SwitchEnv(scenario)
        row = env.reset(options={"queues": [0, 1, 0, 0], "phase": 1})[0]
        for shown in (env, Reversed(env)):
            assert as_policy(FirstAllowed(), scenario, env=shown).predict(row)[0] == (not scenario.reconfiguration)


@pytest.mark.slow
@pytest.mark.parametrize("actions", ["permutation", "scores"])
@pytest.mark.parametrize("kind", ["raw", "features", "normalised"])
def test_a_stable_baselines3_model_is_scored_as_it_acts(kind, actions, tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = DummyVecEnv([lambda: SwitchEnv(BOTH, actions, observation="features" if kind == "features" else "queues")])
    env = VecNormalize(env) if kind == "normalised" else env
    model = PPO("MlpPolicy", env, n_steps=64, batch_size=64, n_epochs=1, seed=0, device="cpu").learn(64)
    shown = {"raw": np.copy, "features": switch_env.stepping.features}.get(kind) or env.normalize_obs
    expected = baselines.evaluate(lambda rows: model.predict(shown(rows), deterministic=True)[0], BOTH).cost
    assert baselines.evaluate(model, BOTH).cost == pytest.approx(expected)
    model.save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model", device="cpu")
    if kind == "normalised":
        for given in (None, SwitchEnv(BOTH, actions)):
            with pytest.raises(SwitchError, match="VecNormalize"):
                baselines.evaluate(loaded, BOTH, env=given)
    else:
        assert baselines.evaluate(loaded, BOTH).cost == pytest.approx(expected)
        with pytest.raises(SwitchError, match="does not show that it learnt"):
            baselines.evaluate(loaded, PLAIN)


@pytest.mark.slow
def test_a_torch_module_takes_whole_rows():
    import torch

    torch.manual_seed(0)
    module = torch.nn.Linear(11, 2)
    expected = baselines.evaluate(lambda rows: module(torch.as_tensor(rows)).argmax(dim=1), BOTH)
    assert baselines.evaluate(module, BOTH).cost == pytest.approx(expected.cost)
