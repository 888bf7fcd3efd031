import copy
import itertools
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.optimize import linear_sum_assignment

import switch_env
from switch_env import Replay, Scenario, SwitchError, Trace, get_scenario
from switch_env.model.matching import best_matchings

SMALL, ANY = "switch_env:Switch2x2-v0", "switch_env:Switch-v0"
CASES = [
    (SMALL, {}),
    (SMALL, {"scenario": "poisson"}),
    (ANY, {"scenario": get_scenario(ports=3, load=0.9, arrivals="bursty:4", start=range(9))}),
    (ANY, {"scenario": get_scenario(ports=8, load=0.9, arrivals="port"), "actions": "scores"}),
    (ANY, {"scenario": Scenario(replay=Replay([np.eye(2) * 0.9, np.full((2, 2), 0.3)], 3))}),
    (ANY, {"scenario": Scenario(trace=Trace([[0, 0, 1, 2], [9, 1, 1, 4]]))}),
]


@pytest.mark.parametrize(("env_id", "arguments"), CASES[:4])
def test_gymnasium_s_checker_has_no_complaint(env_id, arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, **arguments).unwrapped)


@pytest.mark.parametrize("ports", [2, 3, 4])
def test_a_step_follows_the_model(ports):
    rng = np.random.default_rng(0)
    rates, costs = np.eye(ports)[::-1], rng.integers(1, 9, (ports, ports))  # rates of 0 and 1 make arrivals certain
    with pytest.warns(switch_env.SwitchWarning):
        env = gym.make(ANY, scenario=Scenario(rates, costs))
    for action, permutation in enumerate(itertools.permutations(range(ports))):
        queues, schedule = rng.integers(3, size=(ports, ports)), np.eye(ports)[list(permutation)]
        env.reset(options={"queues": queues.ravel()})
        observation, reward, terminated, _, info = env.step(action)
        assert observation.tolist() == (np.maximum(queues - schedule, 0) + rates).ravel().tolist()
        assert (reward, info["cost"]) == ((costs * schedule * (queues > 0)).sum(), (costs * queues).sum())
        assert type(reward) is float and observation.dtype == np.float32 and not terminated


def test_episodes_truncate_at_1000_slots():
    env, envs = gym.make(SMALL), gym.make_vec(SMALL, num_envs=2)
    env.reset(), envs.reset()
    assert [env.step(0)[3] for _ in range(1000)] == [False] * 999 + [True]
    assert [envs.step([0, 1])[3].all() for _ in range(1001)] == [False] * 999 + [True, False]
    assert envs.metadata["autoreset_mode"] == gym.vector.AutoresetMode.NEXT_STEP
    assert not isinstance(envs, gym.vector.SyncVectorEnv)


@pytest.mark.parametrize(("env_id", "arguments"), CASES)
def test_the_vector_env_equals_scalar_envs_across_resets(env_id, arguments):
    native, looped = (
        gym.make_vec(env_id, 3, mode, max_episode_steps=7, **arguments) for mode in ("vector_entry_point", "sync")
    )
    native.action_space.seed(0)
    for seed in (5, None, 5):
        assert np.array_equal(native.reset(seed=seed)[0], looped.reset(seed=seed)[0])
        ended = np.zeros(3, dtype=bool)
        for _ in range(30):
            actions = native.action_space.sample()
            ours, theirs = native.step(actions), looped.step(actions)
            assert all(np.array_equal(a, b) for a, b in zip(ours[:4], theirs[:4], strict=True))
            # A reset step has no cost, so it cannot enter an average.
            assert np.array_equal(ours[4]["_cost"], ~ended)
            ended = ours[3]
            assert np.array_equal(ours[4]["cost"], theirs[4].get("cost", [0] * 3))


def test_later_steps_leave_earlier_results_alone():
    for env, action in ((gym.make(SMALL), 0), (gym.make_vec(SMALL, 4, max_episode_steps=3), [0, 1, 0, 1])):
        results, copies = [env.reset(seed=1)], []
        for _ in range(12):
            copies.append(copy.deepcopy(results[-1]))
            results.append(env.step(action))
        np.testing.assert_equal(results[:-1], copies)


def test_switch_v0_at_two_ports_is_switch2x2_under_both_kinds_of_action():
    envs = gym.make(SMALL), gym.make(ANY), gym.make(ANY, actions="scores")
    for env in envs:
        env.reset(seed=3)
    for action in np.random.default_rng(0).integers(2, size=200):
        scores = np.array([[0.5, -1, 0.9, 0], [0.2, 1, -0.5, 0.2]][action], dtype=np.float32)
        first, *others = (env.step(a) for env, a in zip(envs, (action, action, scores), strict=True))
        np.testing.assert_equal(others, [first, first])


@pytest.mark.slow
def test_ids_work_in_spawned_workers():
    envs = gym.make_vec(SMALL, 2, "async", vector_kwargs={"context": "spawn"})
    native = gym.make_vec(SMALL, 2)
    envs.reset(seed=0), native.reset(seed=0)
    assert np.array_equal(envs.step(np.array([0, 1]))[0], native.step([0, 1])[0])
    envs.close()


@pytest.mark.parametrize("action", [2, -1, 0.5, "0", None, [0, 1], 2**70])
def test_an_action_outside_the_space_changes_nothing(action):
    env, twin, envs = gym.make(SMALL).unwrapped, gym.make(SMALL), gym.make_vec(SMALL, 2)
    env.reset(seed=0), twin.reset(seed=0), envs.reset()
    with pytest.raises(SwitchError, match="action"):
        env.step(action)
    with pytest.raises(SwitchError, match="action"):
        envs.step([0, action])
    np.testing.assert_equal([env.step(1) for _ in range(9)], [twin.step(1) for _ in range(9)])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gym.make(SMALL, scenario="uniform-3x3-90"), "Switch-v0"),
        (lambda: gym.make(ANY, scenario=get_scenario(ports=7, load=0.5), actions="permutation"), "scores"),
        (lambda: gym.make_vec(SMALL, 10**9), "num_envs"),
        (lambda: gym.make(SMALL).reset(options={"queue": [0, 0, 0, 0]}), "Did you mean 'queues'"),
        (lambda: gym.make(SMALL).reset(options={"queues": [0, -1, 0, 0]}), "-1"),
        (lambda: gym.make(ANY, actions="scores").unwrapped.step([np.nan, 0, 0, 0]), "nan"),
    ],
)
def test_bad_env_input(build, message):
    with pytest.raises(SwitchError, match=message):
        build()


def test_rendering_shows_the_queues_and_the_schedule():
    text, image = (gym.make(SMALL, scenario=Scenario([0] * 4), render_mode=mode) for mode in ("ansi", "rgb_array"))
    for env in (text, image):
        env.reset(options={"queues": [13, 0, 5, 1]})
    before = image.render()
    text.step(1), image.step(1)
    assert text.render().split()[4:] == ["in", "1", "13", "[0]", "in", "2", "[4]", "1"]
    assert before.dtype == np.uint8 and before.shape[2] == 3 and (before != image.render()).any()


def test_wrappers_agree_with_their_definitions_and_with_each_other():
    env = switch_env.Features(switch_env.ShapedReward(gym.make(SMALL), scale=0.5))
    envs = switch_env.VectorFeatures(switch_env.VectorShapedReward(gym.make_vec(SMALL, 1), scale=0.5))
    start = {"queues": [3, 0, 5, 1]}
    expected = [*np.log1p([3, 0, 5, 1]), 1, 0, 1, 1, 1, 0, 1, 0, 0.15, 0, 0.25, 0.05]
    assert env.reset(seed=0, options=start)[0] == pytest.approx(expected)
    envs.reset(seed=0, options=start)
    one, many = env.step(1), envs.step([1])
    assert one[1] == many[1][0] == -0.5 * (2 * 3 + 10 * 4 + 2 * 1)
    assert np.array_equal(one[0], many[0][0]) and many[0] in envs.observation_space


@pytest.mark.parametrize("ports", [2, 3, 7, 16, 65, 128])
def test_matchings_weigh_what_scipy_s_do(ports):
    rng = np.random.default_rng(ports)
    shape = (12, ports, ports)
    weights = np.concatenate([rng.normal(size=shape), rng.integers(3, size=shape), rng.random(shape) < 0.1])
    for matrix, schedule in zip(weights, best_matchings(weights), strict=True):
        assert sorted(schedule) == list(range(ports))
        best = matrix[linear_sum_assignment(matrix, maximize=True)].sum()
        assert matrix[np.arange(ports), schedule].sum() == pytest.approx(best)
