"""Suite v1's families: drawn as documented, frozen, and shipped with their true optima."""

import hashlib
import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import baselines
from baselines.scoring import solve_task
from switch_env import SUITES, SwitchError

V1 = SUITES["v1"]
SHAPES = {  # ports, the range of the load, buffer and reconfiguration
    "weighted": (2, 0.85, 0.95, None, 0),
    "any-start": (2, 0.85, 0.95, None, 0),
    "long-run": (2, 0.85, 0.95, 15, 0),
    "drops": (2, 1.0, 1.2, 8, 0),
    "weighted-3x3": (3, 0.85, 0.95, 3, 0),
    "weighted-4x4": (4, 0.85, 0.95, 1, 0),
    "circuit": (2, 0.65, 0.85, 10, 1),
    "slow-circuit": (2, 0.55, 0.75, 10, 4),
    "circuit-3x3": (3, 0.55, 0.75, 2, 1),
    "phases": (2, 0.52, 0.9, 6, 2),
}


def test_the_suite_is_frozen():
    drawn = [family.draw(instance) for family in V1.tasks.values() for instance in (*range(110), 10**12)]
    assert hashlib.sha256(json.dumps(drawn).encode()).hexdigest()[:16] == "5c12f562f18d61a7"
    assert list(V1.tasks) == list(SHAPES) and (V1.steps, V1.step_limit(V1.steps)) == (100_000, 105_000)
    for family in V1.tasks.values():
        assert list(family.shipped) == [*range(10), 100, 101, 102]
        assert all(family.draw(instance).items() < keys.items() for instance, keys in family.shipped.items())


@pytest.mark.parametrize("name", SHAPES)
def test_instances_fill_their_ranges(name):
    ports, low, high, buffer, reconfiguration = SHAPES[name]
    scenarios = [V1.scenario(name, instance) for instance in range(100, 300)]
    assert {(each.ports, each.buffer and each.buffer[0], each.reconfiguration) for each in scenarios} == {
        (ports, buffer, reconfiguration)
    }
    loads, logs = np.array([each.load for each in scenarios]), np.log10([each.costs for each in scenarios])
    assert low - 1e-3 < loads.min() and loads.max() < high + 1e-3 and np.ptp(loads) > 0.5 * (high - low)
    assert np.percentile(logs, [0, 25, 50, 100]) == pytest.approx([0, 0.25, 0.5, 1], abs=0.06)
    if name == "phases":
        rates, stays = np.array([each.phases for each in scenarios]), np.array([each.transitions for each in scenarios])
        busy = np.array([np.eye(2), 1 - np.eye(2)], dtype=bool)
        for values, ends in (
            (rates[:, busy], (0.5, 0.8)),
            (rates[:, ~busy], (0.02, 0.1)),
            (stays[:, busy[0]], (0.9, 0.95)),
        ):
            assert (values.min(), values.max()) == pytest.approx(ends, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("instance", "name"), list(enumerate(SHAPES)))
def test_a_shipped_optimum_is_solved_again(instance, name):
    task = V1.task(name, instance)
    assert solve_task(task) == pytest.approx(task.optimum, rel=2e-5)
    if task.starts is None:  # and the optimal policy's simulated cost agrees
        played = baselines.evaluate(
            "optimal", task.scenario, criterion=task.criterion, method="simulate", slots=300_000
        )
        assert played.cost == pytest.approx(task.optimum[0], abs=played.high - played.low)


@pytest.mark.parametrize("name", SHAPES)
def test_each_family_has_its_env(name):
    env = gym.make(f"switch_env:Switch/{name}-v1", instance=3, reward="shaped", observation="features")
    with warnings.catch_warnings(action="error"):
        check_env(env.unwrapped)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    vector = gym.make_vec(V1.tasks[name].env_id, 2, instance=3)
    assert env.unwrapped.scenario == again.unwrapped.scenario == vector.scenario == V1.scenario(name, 3)
    assert gym.make(V1.tasks[name].env_id).unwrapped.scenario == V1.scenario(name, 0) != V1.scenario(name, 3)
    assert vector.reset(seed=0)[0][:, :4].any() == (name == "any-start")


@pytest.mark.parametrize("keywords", [{"instance": -1}, {"instance": 1.5}, {"scenario": "priority"}])
def test_bad_keywords_are_refused(keywords):
    with pytest.raises(SwitchError, match=next(iter(keywords))):
        gym.make("switch_env:Switch/circuit-v1", **keywords)
