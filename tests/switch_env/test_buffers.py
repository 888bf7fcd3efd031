import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import baselines
import switch_env
from switch_env import Scenario, SwitchError, get_scenario
from switch_env.model.actions import service_masks
from switch_env.traffic import Replay, Trace

ID = "switch_env:Switch-v0"
BUFFER, CHARGES, COSTS = np.array([1, 3, 2, 1]), np.array([7.0, 0, 20, 3]), np.array([1.0, 4, 3, 2])
KINDS = [
    *({"rates": [0.5, 0.4, 0.4, 0.5], "arrivals": law} for law in ("bernoulli", "poisson", "port", "bursty:4")),
    {"replay": Replay([[[0.9, 0.1], [0.1, 0.9]], [[0.1, 0.7], [0.7, 0.1]]], 5)},
    {"trace": Trace([[0, 0, 1, 9], [3, 1, 0, 4], [3, 0, 0, 2], [40, 1, 1, 1]])},
]


@pytest.mark.parametrize("kind", KINDS)
def test_a_slot_is_the_unbounded_one_cut_to_the_buffers(kind):
    free = Scenario(costs=COSTS, discount=0.9, **kind)
    scenario = free.replace(buffer=BUFFER, drop_cost=CHARGES)
    env, twin = (gym.make(ID, scenario=each) for each in (scenario, free))
    (queues, _), (unbounded, _), owed, drops = env.reset(seed=1), twin.reset(seed=1), 0.0, 0
    for action in np.random.default_rng(0).integers(2, size=200):
        mask, later = service_masks(2)[action], twin.step(action)[0]
        reached = np.maximum(queues - mask, 0) + later - np.maximum(unbounded - mask, 0)
        dropped, (observation, reward, _, _, info) = np.maximum(reached - BUFFER, 0), env.step(action)
        assert np.array_equal(observation, reached - dropped) and info["dropped"] == dropped.sum()
        assert info["cost"] == pytest.approx(queues @ COSTS + owed)
        assert reward == pytest.approx((mask * (queues > 0)) @ COSTS + dropped @ (COSTS - 0.1 * CHARGES))
        queues, unbounded, owed, drops = observation, later, dropped @ CHARGES, drops + dropped.sum()
    result = baselines.evaluate("max-weight", scenario, criterion="average", method="simulate", slots=20_000)
    assert drops and 0 < result.drop_rate < 1 and result.throughput == pytest.approx(1 - result.drop_rate, abs=2e-3)


def test_delays_count_only_the_packets_that_left():
    scenario = Scenario(trace=Trace([[0, 0, 1, 9]]), buffer=3, drop_cost=10)
    result = baselines.evaluate("max-weight", scenario, criterion="average")
    assert (result.mean_delay, result.drop_rate, result.cost) == pytest.approx((2, 6 / 9, 3 + 2 + 1 + 60))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_env_equals_the_scalar_envs(mode):
    settings = {"scenario": get_scenario("weighted-3x3-buffer-3", buffer=1, drop_cost=9), "max_episode_steps": 9}
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **settings)
    scalars = gym.make_vec(ID, 3, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **settings)
    native, scalars = map(switch_env.VectorShapedReward, (native, scalars))
    assert native.reset(seed=5)[1].keys() == scalars.reset(seed=5)[1].keys()
    for actions in np.random.default_rng(0).integers(6, size=(40, 3)):
        ours, theirs = native.step(actions), scalars.step(actions)
        assert np.array_equal(ours[0], theirs[0]) and ours[1] == pytest.approx(theirs[1])
        for key in ("cost", "dropped"):
            assert ours[4][key] == pytest.approx(theirs[4][key])


def test_the_shaped_reward_and_the_cost_measure_the_same():
    scenario = get_scenario("uniform-3x3-buffer-3", buffer=1, discount=0.7, drop_cost=9)
    envs = switch_env.VectorShapedReward(gym.make_vec(ID, 20_000, scenario=scenario))
    envs.reset(seed=0), envs.action_space.seed(0)
    steps = [envs.step(envs.action_space.sample()) for _ in range(40)]
    cost = sum(0.7**slot * step[4]["cost"].mean() for slot, step in enumerate(steps))
    shaped = sum(0.7**slot * step[1].mean() for slot, step in enumerate(steps))
    assert cost == pytest.approx(baselines.evaluate("random", scenario).cost, rel=0.01)
    assert cost == pytest.approx(0.7 * (2.7 / 0.3 - shaped), rel=0.01)


def test_the_space_is_bounded_and_the_scenario_travels(tmp_path):
    (tmp_path / "own.toml").write_text("rates = [0.9, 0.9, 0.1, 0.1]\nbuffer = [[1, 3], [2, 1]]\ndrop_cost = 5\n")
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # overload is fine
        env = gym.make(ID, scenario=get_scenario(tmp_path / "own.toml"))
        check_env(env.unwrapped, skip_render_check=True)
    assert np.array_equal(env.observation_space.high, BUFFER)
    scenario = env.unwrapped.scenario
    assert gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json())).unwrapped.scenario == scenario
    assert pickle.loads(pickle.dumps(scenario)) == scenario != scenario.replace(drop_cost=6)
    with pytest.raises(SwitchError, match="above the buffers"):
        env.reset(options={"queues": [2, 0, 0, 0]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"buffer": 2, "start": [0, 3, 0, 0]}, r"queue \(1,2\), above its buffer"),
        ({"buffer": 0}, "buffer"),
        ({"buffer": 1.5}, "whole number"),
        ({"buffer": [1, 2, 3]}, "buffer"),
        ({"drop_cost": 3}, "give buffer too"),
        ({"buffer": 2, "drop_cost": -1}, "drop_cost"),
    ],
)
def test_bad_buffers(options, message):
    with pytest.raises(SwitchError, match=message):
        get_scenario("priority", **options)
