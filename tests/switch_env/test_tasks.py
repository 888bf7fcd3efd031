"""The suite's tasks are frozen. Never change a figure here: a task that must change gets a new version."""

import hashlib
import itertools
import warnings
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats
from stable_baselines3.common import env_checker

import baselines
import switch_env
from baselines.scoring import score_task, task_optimum
from switch_env import TASKS, SwitchError
from switch_env.tasks import SUITES, Task

FROZEN = {
    "uniform-90": (600.9142, "948afb59ff2f8bcf"),
    "diagonal-90": (560.2371, "9e2506757e1443c5"),
    "priority": (1205.659, "4ac0176719968124"),
    "poisson": (435.5477, "6db7c7aa1b8e81de"),
    "costly-cross": (2276.65, "1fa839fe1d4a9885"),
    "costly-cross-any-start": (2848.819, "7707def11063c9f4"),
    "priority-average": (13.46694, "aa9e9d81a7a276dd"),
    "costly-cross-average": (60.66227, "f7f43df15532a600"),
    "costly-cross-buffer-8": (2305.204, "2cd462dacc7c886c"),
    "uniform-3x3-buffer-3": (1444.466, "87979dee422864a2"),
    "weighted-3x3-buffer-3": (2675.367, "92fe754cc661a259"),
    "uniform-4x4-buffer-1": (4811.972, "22b044fcd9b2a1c4"),
}


def fingerprint(task):
    envs, digest = gym.make_vec(task.env_id, 3), hashlib.sha256()
    digest.update(envs.reset(seed=7)[0].tobytes())
    for slot in range(4100):
        seen, reward, _, truncated, info = envs.step((slot * slot // 3 + np.arange(3)) % envs.single_action_space.n)
        digest.update(np.column_stack([seen, reward, truncated, info["cost"]]).round(6).astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def test_the_list_and_the_budget():
    assert list(TASKS) == list(FROZEN) and SUITES["v0"].steps == 1_000_000


@pytest.mark.slow
@pytest.mark.parametrize("name", FROZEN)
def test_each_task_keeps_its_optimum_and_its_trajectories(name):
    task, (optimum, digest) = TASKS[name], FROZEN[name]
    assert task_optimum(task).cost == pytest.approx(optimum, rel=1e-3 if task.criterion == "average" else 2e-5)
    assert fingerprint(task) == digest


@pytest.mark.parametrize("name", TASKS)
def test_both_libraries_checkers_pass(name):
    for keywords in ({}, {"reward": "shaped", "observation": "features"}, {"reward": "long-run"}):
        env = gym.make(f"switch_env:Switch/{name}-v0", **keywords)
        with warnings.catch_warnings(action="error"):
            check_env(env.unwrapped)
            env_checker.check_env(env)
        assert gym.envs.registration.EnvSpec.from_json(env.spec.to_json()).kwargs == env.spec.kwargs


@pytest.mark.parametrize("name", ["costly-cross-any-start", "weighted-3x3-buffer-3"])
@pytest.mark.parametrize("reward", ["cost", "shaped", "long-run"])
def test_keywords_equal_the_wrappers_in_scalar_and_vector_envs(name, reward):
    task, keywords = TASKS[name], {"reward": reward, "observation": "features", "max_episode_steps": 40}
    env, envs = gym.make(task.env_id, **keywords), gym.make_vec(task.env_id, 1, **keywords)
    wrapper = switch_env.LongRunReward if reward == "long-run" and task.starts else switch_env.ShapedReward
    twin = switch_env.Features(wrapper(gym.make(task.env_id)))
    for seed in (3, None, None):
        first, batch = env.reset(seed=seed)[0], envs.reset(seed=seed)[0] if seed else envs.step([0])[0]
        assert first.tolist() == batch[0].tolist() == twin.reset(seed=seed)[0].tolist()
        for slot in range(40):
            own, vector, wrapped = env.step(slot % 2), envs.step([slot % 2]), twin.step(slot % 2)
            assert own[0].tolist() == vector[0][0].tolist() == wrapped[0].tolist()
            assert own[1] == pytest.approx(vector[1][0])
            assert own[1] == pytest.approx(-wrapped[4]["cost"] if reward == "cost" else wrapped[1])
    with pytest.raises(SwitchError, match="either"):
        switch_env.ShapedReward(env)


def test_the_feature_space_equals_that_of_saved_models():
    space = gym.make(TASKS["uniform-4x4-buffer-1"].env_id, observation="features").observation_space
    assert space == gym.spaces.Box(switch_env.features(np.zeros(16)), switch_env.features(np.ones(16)))


def test_drawn_starts_are_uniform():
    seen = Counter(map(tuple, gym.make_vec(TASKS["costly-cross-any-start"].env_id, 20_000).reset(seed=0)[0].tolist()))
    assert len(seen) == 1001 and max(map(sum, seen)) == 10 and stats.chisquare(list(seen.values())).pvalue > 1e-3


@pytest.mark.slow
def test_the_any_start_score_is_the_gap_of_the_mean_cost(light):
    starts = [start for start in itertools.product(range(3), repeat=4) if sum(start) <= 2]
    costs = [
        np.mean([baselines.evaluate(name, light.replace(start=start)).cost for start in starts])
        for name in ("c-mu", "optimal")
    ]
    task = Task("small", light, "", starts=2)
    assert score_task("c-mu", task).evaluation.gap_percent == pytest.approx(100 * (costs[0] / costs[1] - 1), abs=0.02)
    aged = [baselines.evaluate("ocf", light.replace(start=start), slots=200_000).cost for start in starts]
    sampled = score_task("ocf", task).evaluation
    assert sampled.method == "simulate" and sampled.cost == pytest.approx(np.mean(aged), rel=0.03)
