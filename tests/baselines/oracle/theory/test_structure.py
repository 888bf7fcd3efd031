import itertools

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.scoring.regret_sampling import sample_cost
from switch_env import Features, Scenario, SwitchError, SwitchWarning


@pytest.mark.parametrize(
    ("state", "costs", "region"),
    [
        ([0, 0, 0, 0], [2, 10, 10, 2], "trivial"),
        ([0, 3, 4, 0], [2, 10, 10, 2], "trivial"),
        ([1, 3, 4, 0], [2, 10, 10, 2], "interior"),
        ([3, 0, 1, 2], [2, 10, 10, 2], "critical-switching"),
        ([3, 0, 1, 2], [2, 3, 3, 2], "critical-c-mu"),
        ([3, 0, 1, 2], [1, 1, 1, 1], "interior"),
        ([3, 0, 1, 0], [1, 1, 1, 1], "critical-switching"),
    ],
)
def test_regions(state, costs, region):
    assert baselines.region(state, Scenario([0.1] * 4, costs)) == region


def test_symmetric_curves_serve_the_longer_queue():
    curves = baselines.switching_curves("uniform-80", 8)
    assert len(curves) == 4
    for curve in curves:
        assert all(level in (x, x + 1) for x, level in enumerate(curve.thresholds[:-1], start=1))


def test_curves_describe_the_optimal_actions(light):
    curves, solution = baselines.switching_curves(light, 5), baselines.solve(light)
    for curve in curves:
        states, values = curve.states(), solution.q_values(curve.states())
        cross = np.arange(1, 6) >= np.array([level or 99 for level in curve.thresholds])[:, None]
        assert values[np.arange(25), cross.ravel() * 1] == pytest.approx(values.max(axis=1), abs=1e-4)
        assert set(baselines.region(states, light)) == {"critical-switching"}
    assert any(len(set(curve.thresholds)) > 1 for curve in curves)


@pytest.mark.parametrize("depth", [0, 1, 3])
def test_look_ahead_is_exact_at_any_length(brute_force, depth):
    scenario = Scenario([0.6, 0.2, 0.3, 0.4], [3, 4, 5, 2], 0.95, ["poisson", "bernoulli", "geometric", "bernoulli"])
    model = brute_force(scenario, [6] * 4)
    values = model.backup(model.values(depth)).T
    far = np.where(model.states == 6, 10**6, model.states)
    probs = baselines.make(f"look-ahead:{depth}", scenario).probabilities(far)
    assert (probs * values).sum(axis=1) == pytest.approx(values.max(axis=1))


def test_look_ahead_too_deep_to_tabulate_says_so(light):
    with pytest.warns(SwitchWarning, match="oracle's box"):
        assert baselines.evaluate("look-ahead:300", light).gap_percent < 1e-3


@pytest.mark.parametrize("name", ["c-mu", "max-weight", "random", "optimal"])
def test_regret_adds_up_to_the_gap(light, name):
    split, result = baselines.regret(name, light), baselines.evaluate(name, light)
    assert sum(split.by_region.values()) == pytest.approx(split.total)
    assert split.total == pytest.approx(result.cost - baselines.solve(light).cost, abs=2e-5 * result.cost)
    assert len(split.states) == (0 if name == "optimal" else 10)
    assert [state.regret for state in split.states] == sorted((state.regret for state in split.states), reverse=True)
    if name == "c-mu":  # which the theorems prove right there
        assert split.by_region["trivial"] + split.by_region["interior"] < 1e-3 * split.total


def test_regret_finds_a_single_planted_mistake(light):
    optimal = baselines.solve(light).policy

    def flawed(queues):
        return np.where((queues == [1, 0, 0, 0]).all(axis=1, keepdims=True), [0, 1], optimal.probabilities(queues))

    first = baselines.regret(flawed, light).states[0]
    assert str(first) == "at (1,0,0,0) it serves cross, and that is 100% of its gap" and first.region == "trivial"


def test_the_wrapper_s_discounted_regret_is_the_gap(light):
    policy = baselines.make("max-weight", light)
    envs = baselines.VectorRegretInfo(gym.make_vec("switch_env:Switch2x2-v0", 2000, scenario=light))
    env = baselines.RegretInfo(gym.make("switch_env:Switch2x2-v0", scenario=light))
    observations, totals = envs.reset(seed=0)[0], 0
    env.reset(seed=0)
    for slot in range(100):
        actions = policy.predict(observations)[0]
        observations, *_, info = envs.step(actions)
        totals += light.discount**slot * info["regret"]
        assert env.step(actions[0])[4]["regret"] == info["regret"][0]
    assert totals.mean() == pytest.approx(baselines.regret(policy, light).total, abs=3 * totals.std() / 2000**0.5)
    with pytest.raises(SwitchError, match="raw queue lengths"):
        baselines.RegretInfo(Features(gym.make("switch_env:Switch2x2-v0", scenario=light)))


def test_all_four_regions_occur():
    states = list(itertools.product(range(2), repeat=4))
    assert set(baselines.region(states, Scenario([0.1] * 4, [3, 2, 2, 2]))) == set(baselines.REGIONS)


@pytest.mark.parametrize("name", ["optimal", "look-ahead:1", "max-weight", "random"])
def test_sampled_regret_agrees_with_the_exact_cost(light, name):
    sampled = sample_cost(baselines.make(name, light), baselines.solve(light))
    exact = baselines.evaluate(name, light).cost
    assert abs(sampled.cost - exact) <= sampled.high - sampled.low + 1e-5 * exact < 0.3 * exact
