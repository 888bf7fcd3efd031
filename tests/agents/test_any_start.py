"""Training from exploring starts, for the long run, and under a guard."""

import shutil

import numpy as np
import pytest

import agents
import baselines
from agents.algorithms import get_recipe
from agents.algorithms.control_variate import ArrivalNoise, BufferedNoise
from agents.algorithms.training_env import TrainingEnv
from agents.storage import RunSettings, read_result
from agents.training import fit
from switch_env import Scenario, get_scenario

BUSY = Scenario([0.55, 0.25, 0.3, 0.4], [1, 5, 4, 2], 0.9)


def test_a_share_of_the_envs_begins_at_drawn_states(light):
    env = TrainingEnv(light, get_recipe("ppo", light, {"envs": 2000, "drawn_share": 0.25, "drawn_reach": 9}), None)
    starts = env.reset()
    assert 0.18 < starts.any(axis=1).mean() <= 0.25 and starts.max() == 9


@pytest.mark.parametrize("resamples", [0, 3])
def test_the_control_variate_has_mean_zero_in_each_state(resamples):
    generator, noise = np.random.default_rng(0), ArrivalNoise(4, lambda q: (q**2).sum(axis=1), resamples)
    left = np.tile(np.float32([[0, 0, 0, 0], [9, 1, 0, 4]]), (256, 1))
    draws = np.array([noise(left, np.float32(generator.random(left.shape) < 0.3)) for _ in range(600)])[200:]
    for own in (draws[:, ::2], draws[:, 1::2]):
        assert abs(own.mean()) < 0.02 * own.std()


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["dqn", "ppo"])
def test_training_for_the_long_run(algorithm, tmp_path):
    folder = agents.train(algorithm, BUSY, tmp_path / "run", criterion="average", steps=160_000, envs=128)
    stored = read_result(folder)
    result = baselines.evaluate(agents.load(folder), BUSY, criterion="average")
    assert stored["criterion"] == "average" and stored["results"][0]["cost"] == pytest.approx(result.cost)
    assert result.gap_percent < baselines.evaluate("c-max-weight", BUSY, criterion="average").gap_percent / 2
    assert result.guard_share < 0.01 and "--criterion average" in RunSettings.read(folder).command()


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "ports"), [("dqn", 3), ("ppo", 5)])
def test_the_long_run_at_other_sizes(algorithm, ports, tmp_path, monkeypatch):
    def briefly(*given, **options):
        return baselines.evaluate(*given, **options | {"slots": 5000})

    monkeypatch.setattr("baselines.scoring.training_evaluator.evaluate", briefly)
    scenario = get_scenario(ports=ports, load=0.7, costs=1 + 19 * np.eye(ports), discount=0.5)
    folder = agents.train(algorithm, scenario, tmp_path, criterion="average", steps=20_000, envs=32, batch_size=128)
    stored = read_result(folder)
    learnt, blind = (briefly(each, scenario, criterion="average") for each in (agents.load(folder), "max-weight"))
    assert stored["criterion"] == "average" and stored["results"][0]["cost"] == pytest.approx(learnt.cost)
    assert baselines.port_load_bound(scenario) < learnt.cost < 0.65 * blind.cost  # MaxWeight ignores the costs


def test_the_guard_is_saved_with_the_policy_and_can_be_dropped(light, tmp_path):
    def saved_and_loaded(guard):
        fit(RunSettings.of("ppo", light, 0, {"steps": 16, "guard": guard})).save(tmp_path / f"{guard}.safetensors")
        return agents.load(tmp_path / f"{guard}.safetensors")

    guarded, bare = saved_and_loaded(True), saved_and_loaded(False)
    far = np.random.default_rng(0).integers(100, 900, size=(200, 4))
    expected = baselines.make("c-max-weight", light).probabilities(far)
    assert np.array_equal(guarded.probabilities(far), expected) and not np.array_equal(
        bare.probabilities(far), expected
    )
    assert bare.guard is None and baselines.evaluate(bare, light).guard_share is None


def test_a_run_of_the_first_release_keeps_its_way_of_training(samples, tmp_path):
    recipe = RunSettings.read(shutil.copytree(samples / "v1" / "stopped-ppo", tmp_path / "run")).recipe
    assert (recipe.drawn_share, recipe.guard, recipe.twins, recipe.criterion) == (0, False, 0, "discounted")


@pytest.mark.parametrize("resamples", [0, 2])
def test_the_control_variate_has_mean_zero_with_buffers(resamples):
    generator = np.random.default_rng(0)
    noise = BufferedNoise([2, 1, 3, 300], np.array([5.0, 9, 1, 2]), lambda q: -(q**2).sum(axis=1), resamples)
    left = np.tile(np.float32([[0, 0, 0, 0], [2, 1, 2, 4]]), (256, 1))
    draws = np.array([noise(left, np.float32(generator.poisson(0.7, left.shape))) for _ in range(600)])[200:]
    for own in (draws[:, ::2], draws[:, 1::2]):
        assert abs(own.mean()) < 0.02 * own.std()
