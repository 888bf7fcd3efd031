"""An agent gets the gap of the same rule written for raw queues, or a refusal that names the cure."""

import copy
import multiprocessing
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from gymnasium.wrappers import NormalizeObservation, StickyAction, TransformAction, TransformObservation, vector
from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import agents
import baselines
import switch_env
from switch_bench.suites import trained_env
from switch_bench.suites.task_handle import TaskHandle, score_answer
from switch_bench.suites.trial import _learner_of, _stored_row, _with_variables
from switch_env import TASKS, SwitchError
from switch_env.stepping import METER, meter_folder

TASK = TASKS["costly-cross-buffer-8"]
WEIGHTS, CURE = np.float32([1, 5, 3, 1]), "return policy, env"
needs_fork = pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="cannot fork")


def plain():
    return gym.make(TASK.env_id)


def weighted(weights=WEIGHTS):
    return TransformObservation(plain(), lambda queues: queues * weights, None)


def heavier(seen):
    return (seen[:, 1] + seen[:, 2] > seen[:, 0] + seen[:, 3]).astype(int)


class Homemade:
    """A wrapper of no library's kind."""

    def __init__(self):
        self.inner = plain()
        self.action_space = self.inner.action_space

    def reset(self, seed):
        return self.inner.reset(seed=seed)[0] * WEIGHTS

    def step(self, action):
        return self.inner.step(action)[0] * WEIGHTS


def play(env, steps=40, reset=True):
    if reset:
        env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(steps):
        env.step(env.action_space.sample())
    return env


def gap(agent, env=None):
    return baselines.evaluate(agent, TASK.scenario, env=env).gap_percent


def true_gap(preprocess):
    """Of `heavier` after this function of raw queues, which must make a difference."""
    found = gap(lambda queues: heavier(preprocess(queues)))
    assert found != pytest.approx(gap(heavier), rel=1e-3)
    return pytest.approx(found)


def standardised(statistics):
    return lambda queues: (queues - statistics.mean) / np.sqrt(statistics.var + 1e-8)


def trial(train):
    """The row of a trial that runs in this process."""
    with meter_folder() as meter:
        task = TaskHandle("costly-cross-buffer-8", 0, 1000, meter)
        with _with_variables({METER: meter}), trained_env.recording_envs():
            answer = train()
        learner, remark = _learner_of(answer, task, TASK, meter)
        score = score_answer(learner.agent, learner.env, TASK)
        return _stored_row(learner.agent, score, remark, task.suite, meter) | {"steps": task.steps_taken}


def in_fork(function, *arguments):
    process = multiprocessing.get_context("fork").Process(target=function, args=arguments)
    process.start()
    process.join()
    assert process.exitcode == 0


@needs_fork
def test_a_normaliser_above_worker_processes_applies():
    envs = play(vector.NormalizeObservation(AsyncVectorEnv([plain] * 2, context="fork")))
    assert gap(heavier, envs) == true_gap(standardised(envs.obs_rms))
    envs.close()
    with pytest.raises(SwitchError, match=r"have ended.*env="):
        gap(heavier, envs)


@pytest.mark.parametrize(
    "context", [pytest.param("fork", marks=needs_fork), pytest.param("spawn", marks=pytest.mark.slow)]
)
def test_a_trial_finds_the_wrappers_above_and_within_its_workers(context):
    statistics, env_id, weights = [], TASK.env_id, WEIGHTS

    def train():
        makers = [lambda: TransformObservation(gym.make(env_id), lambda queues: queues * weights, None)]
        envs = play(vector.NormalizeObservation(AsyncVectorEnv(makers, context=context)))
        envs.close()
        statistics.append(envs.obs_rms)
        return heavier

    row = trial(train)
    assert row["steps"] == 40
    assert row["gap_percent"] == true_gap(lambda queues: standardised(statistics[0])(queues * WEIGHTS))


@needs_fork
@pytest.mark.slow
def test_a_model_keeps_any_wrapper_above_its_workers():
    envs = VecNormalize(VecFrameStack(SubprocVecEnv([plain] * 2, "fork"), 1))
    model = A2C("MlpPolicy", envs, seed=0).learn(20)
    assert gap(model) == gap(lambda queues: model.predict(envs.normalize_obs(queues), deterministic=True)[0])
    envs.close()


@pytest.mark.parametrize(
    "go_on",
    [
        lambda env: play(copy.deepcopy(env), reset=False),
        pytest.param(lambda env: in_fork(play, env, 40, False), marks=needs_fork),
    ],
)
def test_a_copy_or_a_fork_of_a_stepped_env_keeps_its_wrappers(go_on):
    def train():
        go_on(play(weighted(), 1))
        return heavier

    row = trial(train)
    assert (row["steps"], row["gap_percent"]) == (41, true_gap(lambda queues: queues * WEIGHTS))


def test_envs_that_show_the_same_are_one_however_they_are_built():
    def train():
        play(weighted()), play(SyncVectorEnv([weighted] * 2))
        play(vector.TransformObservation(gym.make_vec(TASK.env_id, 3), lambda queues: WEIGHTS * queues))
        return heavier

    assert trial(train)["gap_percent"] == true_gap(lambda queues: queues * WEIGHTS)


def test_a_wrapper_whose_reset_takes_steps_hides_none_above_it():
    class WarmUp(gym.Wrapper):
        def reset(self, **keywords):
            self.env.reset(**keywords)
            return self.env.step(0)[::4]

    def train():
        play(TransformObservation(WarmUp(plain()), np.log1p, None))
        assert [type(env) for env in trained_env._STEPPED.values()] == [TransformObservation]
        return heavier, plain()

    assert trial(train)["steps"] == 41


@pytest.mark.parametrize(
    "step",
    [
        lambda: (play(weighted(), 200), play(weighted(WEIGHTS[::-1]), 1)),
        lambda: (play(weighted(), 200), play(plain(), 1)),
        lambda: play(Homemade()),
        lambda: play(SyncVectorEnv([weighted, lambda: weighted(WEIGHTS[::-1])])),
        lambda: (play(plain()), play(TransformAction(plain(), lambda action: 1 - action, None))),
        lambda: play(TransformObservation(play(plain(), 1), np.log1p, None)),
        lambda: play(copy.deepcopy(play(NormalizeObservation(plain()), 5))),
        pytest.param(lambda: in_fork(play, play(NormalizeObservation(plain()), 5)), marks=needs_fork),
        pytest.param(lambda: (play(plain(), 200), in_fork(play, weighted(), 1)), marks=needs_fork),
    ],
)
def test_a_bare_function_is_refused_where_the_envs_differ_or_cannot_be_read(step):
    with pytest.raises(SwitchError, match=CURE):
        trial(lambda: (step(), heavier)[1])
    declared = trial(lambda: (step(), (heavier, weighted()))[1])
    assert declared["gap_percent"] == true_gap(lambda queues: queues * WEIGHTS)


@pytest.mark.slow
def test_a_model_s_own_env_decides_whatever_else_was_stepped():
    model = A2C("MlpPolicy", weighted(), seed=0)
    expected = gap(lambda queues: model.predict(queues * WEIGHTS, deterministic=True)[0])
    for agent in (model, model.policy, model.predict):
        assert trial(lambda agent=agent: (play(plain()), agent)[1])["gap_percent"] == expected


def test_only_plain_envs_may_be_stepped_without_number(monkeypatch):
    monkeypatch.setattr(trained_env, "_MAX_ENVS", 2)
    assert trial(lambda: ([play(plain(), 1) for _ in range(3)], heavier)[1])["gap_percent"] == gap(heavier)
    with pytest.raises(SwitchError, match=f"more than 2 envs.*{CURE}"):
        trial(lambda: ([play(weighted(), 1) for _ in range(3)], heavier)[1])


def test_the_envs_of_one_vector_env_must_agree_up_to_their_noise():
    with pytest.raises(SwitchError, match=r"differ.*env="):
        gap(heavier, DummyVecEnv([weighted, lambda: weighted(WEIGHTS[::-1])]))
    noise = np.random.default_rng(0)

    def noisy():
        return StickyAction(TransformObservation(plain(), lambda queues: queues + noise.normal(size=4), None), 0.25)

    assert baselines.adapters.as_policy(heavier, TASK.scenario, env=DummyVecEnv([noisy] * 3)).exact_obstacle


@pytest.mark.parametrize(
    ("make", "function"),
    [
        (weighted, lambda queues: heavier(np.asarray(queues) * WEIGHTS)),
        (weighted, lambda queues: (queues * WEIGHTS @ [-1, 1, 1, -1] > 0).astype(int)),
        (weighted, lambda queues: heavier((torch.as_tensor(queues) * torch.as_tensor(WEIGHTS)).numpy())),
        (weighted, lambda queues: int(np.dot(queues.reshape(4) * WEIGHTS, [-1, 1, 1, -1]) > 0)),
        (lambda: switch_env.Features(plain()), lambda queues: heavier(switch_env.features(queues))),
    ],
)
def test_a_function_that_does_its_own_preprocessing_is_refused(make, function):
    with pytest.raises(SwitchError, match=f"apply twice.*{CURE}"):
        trial(lambda: (play(make()), function)[1])


def test_preprocessing_that_a_second_pass_leaves_alone_is_accepted():
    def clipped(queues):
        return np.minimum(queues, 1)

    def train():
        play(TransformObservation(plain(), clipped, None))
        return lambda queues: heavier(clipped(queues))

    assert trial(train)["gap_percent"] == true_gap(clipped)


@pytest.mark.parametrize(
    ("make", "cure"),
    [
        (lambda: NormalizeObservation(plain()), "obs_rms"),
        (lambda: vector.NormalizeObservation(gym.make_vec(TASK.env_id, 3)), "obs_rms"),
        (lambda: VecNormalize(DummyVecEnv([plain] * 2)), "--vecnormalize"),
    ],
)
def test_a_new_normaliser_is_refused(make, cure):
    env = make()
    for _ in ("as built", "after a reset"):
        with pytest.raises(SwitchError, match=f"no statistics.*{cure}"):
            gap(heavier, env)
        env.reset()
    vars(env.obs_rms).update(vars(play(NormalizeObservation(plain())).obs_rms))
    env.clip_obs = np.inf
    assert gap(heavier, env) == true_gap(standardised(env.obs_rms))


def test_an_archive_is_refused_on_a_new_normaliser(bench):
    A2C("MlpPolicy", VecNormalize(DummyVecEnv([plain])), seed=0).learn(10).save("model.zip")
    with pytest.raises(SwitchError, match="no statistics"):
        gap(A2C.load("model.zip", VecNormalize(DummyVecEnv([plain]))))
    Path("new_normaliser.py").write_text(
        f"import gymnasium as gym\nmake = lambda: gym.wrappers.NormalizeObservation(gym.make({TASK.env_id!r}))\n"
    )
    assert "no statistics" in bench("evaluate", "model.zip", "--env", "new_normaliser:make", status=2)[1]


def test_an_observation_space_alone_does_not_say_what_an_archive_sees(tmp_path):
    env = switch_env.Features(plain())
    model = A2C("MlpPolicy", env, seed=0)
    model.save(tmp_path / "model.zip")
    with pytest.raises(SwitchError, match="--env"):
        agents.load(tmp_path / "model.zip", TASK.scenario)
    expected = gap(lambda queues: model.predict(switch_env.features(queues), deterministic=True)[0])
    assert gap(agents.load(tmp_path / "model.zip", TASK.scenario, env=env)) == expected


def test_every_copy_counts_wherever_it_was_made():
    outside = [pickle.dumps(play(env, 1)) for env in (plain(), gym.make_vec(TASK.env_id, 3))]
    kept = []

    def earlier():
        kept.append(play(plain(), 1))
        return heavier

    def train():
        for env in (*map(pickle.loads, outside), pickle.loads(pickle.dumps(kept[0])), kept[0], copy.deepcopy(kept[0])):
            play(env, 10)
        return heavier

    assert (trial(earlier)["steps"], trial(train)["steps"]) == (1, 70)
    play(kept[0])  # it has outlived its trials


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="the maps cannot be listed")
def test_no_file_of_a_meter_stays_mapped(monkeypatch):
    with meter_folder() as meter:
        monkeypatch.setenv(switch_env.stepping.METER, str(meter))
        env = play(plain())
        assert meter.name in Path("/proc/self/maps").read_text()
    assert meter.name not in Path("/proc/self/maps").read_text() and not meter.exists()
    play(env)
