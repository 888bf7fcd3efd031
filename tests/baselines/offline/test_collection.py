"""Logged steps are the env's own, and their probabilities are those that drew the actions."""

import numpy as np
import pytest

import baselines
from baselines.offline.dataset import ARRAYS
from switch_env import Scenario, SwitchError, SwitchWarning, features

SMALL = Scenario([0.5, 0.3, 0.3, 0.4], [1, 4, 3, 2], discount=0.9, buffer=3)
SERVED = np.array([[1, 0, 0, 1], [0, 1, 1, 0]])


def leaning(rows):
    cross = 1 / (1 + np.exp(rows[:, 0] - rows[:, 1] - 0.3))
    return np.stack([1 - cross, cross], axis=1)


def test_the_probabilities_are_the_policy_s_with_each_episode_s_noise():
    data = baselines.collect(leaning, SMALL, 30_000, epsilon=[0, 0.5], episode_slots=100)
    epsilons = np.tile(np.repeat([0, 0.5], 100), 150)[:, None]
    assert data.action_probs == pytest.approx((1 - epsilons) * leaning(data.observations) + epsilons / 2, abs=1e-6)
    cross = data.action_probs[:, 1]
    for level in np.unique(cross.round(5)):
        taken = data.actions[cross.round(5) == level]
        assert abs(taken.mean() - level) < 4 * np.sqrt(level * (1 - level) / len(taken))


def test_each_step_follows_the_dynamics_at_an_episode_s_end_too():
    data = baselines.collect("random", SMALL.replace(buffer=None), 20_005, reward="shaped", episode_slots=10)
    left = np.maximum(data.observations - SERVED[data.actions], 0)
    arrivals = data.next_observations - left
    assert set(np.unique(arrivals)) == {0, 1}
    assert arrivals.mean(axis=0) == pytest.approx(np.ravel(SMALL.rates), abs=0.015)
    assert data.rewards == pytest.approx(-left @ np.ravel(SMALL.costs))
    assert np.flatnonzero(data.truncations).tolist() == [*range(9, 20_000, 10), 20_004]
    going_on = ~data.truncations[:-1]
    assert (data.next_observations[:-1][going_on] == data.observations[1:][going_on]).all()
    assert not data.observations[::10].any()


def test_the_mean_return_is_the_policy_s_true_value():
    data = baselines.collect("max-weight", SMALL, 200_000, reward="shaped", episode_slots=100)
    returns = data.rewards.reshape(-1, 100) @ 0.9 ** np.arange(100)
    truth = baselines.values("max-weight", SMALL, reward="shaped").v([0, 0, 0, 0])
    assert abs(returns.mean() - truth) < 4 * returns.std() / np.sqrt(len(returns))


def test_a_smaller_data_set_is_the_start_of_a_larger_whatever_is_shown():
    large = baselines.collect("exhaustive", "phases", 2500, epsilon=0.2, seed=4)
    small = baselines.collect("exhaustive", "phases", 700, epsilon=0.2, seed=4, reward="cost", observation="features")
    assert (small.actions == large.actions[:700]).all()
    assert (small.next_observations == features(large.next_observations[:700])).all()
    assert small.make_env().observation_space.contains(small.observations[-1])
    assert (baselines.collect("exhaustive", "phases", 700, epsilon=0.2, seed=5).actions != small.actions).any()


def test_a_policy_with_memory_is_logged_with_a_warning():
    with pytest.warns(SwitchWarning, match="given its memory"):
        data = baselines.collect("islip:2", "uniform-3x3-90", 300, epsilon=0.6)
    assert np.sort(data.action_probs) == pytest.approx(np.tile([0.1] * 5 + [0.5], (300, 1)))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"epsilon": 1.5}, "epsilon"),
        ({"epsilon": []}, "epsilon"),
        ({"steps": 0}, "steps"),
        ({"steps": 10**12}, "steps"),
        ({"reward": "long-run"}, "shaped"),
        ({"observation": "pixels"}, "features"),
        ({"scenario": Scenario(np.full((8, 8), 0.1))}, "6 ports"),
    ],
)
def test_bad_arguments_are_named(keywords, cause):
    with pytest.raises(SwitchError, match=cause):
        baselines.collect("c-mu", **{"scenario": SMALL} | keywords)


def test_a_file_keeps_everything_and_needs_no_pickle(tmp_path):
    data = baselines.collect("exhaustive", "phases", 300, epsilon=0.2, observation="features", starts=3)
    data.save(tmp_path / "data.npz")
    again = baselines.Dataset.load(tmp_path / "data.npz")
    with np.load(tmp_path / "data.npz", allow_pickle=False) as stored:
        for name in ARRAYS:
            assert (stored[name] == getattr(data, name)).all() and (getattr(again, name) == stored[name]).all()
    assert (again.scenario, again.observation, again.starts, again.note) == (data.scenario, "features", 3, data.note)
    (tmp_path / "cut.npz").write_bytes((tmp_path / "data.npz").read_bytes()[:500])
    np.savez(tmp_path / "other.npz", rates=np.ones(4))
    for name in ("cut.npz", "other.npz", "absent.npz"):
        with pytest.raises(SwitchError, match=name):
            baselines.Dataset.load(tmp_path / name)


def test_minari_keeps_the_probabilities_and_recovers_the_env(monkeypatch, tmp_path):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    data = baselines.collect(leaning, SMALL, 250, epsilon=0.1, episode_slots=100)
    data.to_minari("switch/small-v0")
    stored = minari.load_dataset("switch/small-v0")
    assert (stored.total_episodes, stored.total_steps) == (3, 250)
    assert (stored[1].infos["action_probs"] == data.action_probs[100:200]).all()
    assert (stored[1].observations[-1] == data.next_observations[199]).all()
    env = stored.recover_environment()
    assert (env.unwrapped.scenario, env.unwrapped.reward_kind, env.spec.max_episode_steps) == (SMALL, "shaped", 100)
    with pytest.raises(SwitchError, match="already exists"):
        data.to_minari("switch/small-v0")
