"""What other libraries expect of an env."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

import baselines
import switch_env
from switch_env import Replay, Scenario, Trace, get_scenario

ID = "switch_env:Switch-v0"


@pytest.mark.parametrize(
    "scenario",
    [
        get_scenario("poisson"),
        Scenario(replay=Replay([np.eye(2) * 0.9, np.full((2, 2), 0.3)], 3)),
        Scenario(trace=Trace([[0, 0, 1, 2]]), start=[1, 2, 3, 4]),
    ],
)
def test_a_spec_with_any_scenario_survives_json(scenario):
    env = switch_env.Features(switch_env.ShapedReward(gym.make(ID, scenario=scenario), np.float32(0.5)))
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert twin.unwrapped.scenario == scenario
    np.testing.assert_equal(*([each.reset(seed=0), *(each.step(1) for _ in range(9))] for each in (env, twin)))
    envs = gym.make_vec(ID, 2, scenario=scenario, autoreset_mode=AutoresetMode.SAME_STEP)
    assert gym.make_vec(EnvSpec.from_json(envs.spec.to_json())).metadata == envs.metadata


def test_reset_and_step_give_the_same_keys_and_types(light):
    scalar = baselines.RegretInfo(gym.make(ID, scenario=light))
    for env, action in ((scalar, 0), (baselines.VectorRegretInfo(gym.make_vec(ID, 2, scenario=light)), [0, 1])):
        first, second = (
            {key: (type(value), np.asarray(value).dtype) for key, value in info.items()}
            for info in (env.reset(seed=0)[-1], env.step(action)[-1])
        )
        assert first == second and "cost" in first


@pytest.mark.parametrize("mode", [AutoresetMode.SAME_STEP, AutoresetMode.DISABLED])
def test_other_autoreset_modes_equal_gymnasium_s_own(mode):
    def wrap(envs):
        return switch_env.VectorFeatures(switch_env.VectorShapedReward(envs))

    native = wrap(gym.make_vec(ID, 3, max_episode_steps=4, autoreset_mode=mode))
    scalars = [switch_env.ShapedReward, switch_env.Features]
    looped = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, scalars, max_episode_steps=4)
    native.reset(seed=1), looped.reset(seed=1)
    for actions in np.random.default_rng(0).integers(2, size=(14, 3)):
        ours, theirs = native.step(actions), looped.step(actions)
        np.testing.assert_equal(ours[:4], theirs[:4])
        for key in ("cost", "final_info", "_final_obs"):
            np.testing.assert_equal(ours[4].get(key), theirs[4].get(key))
        np.testing.assert_equal(list(ours[4].get("final_obs", ())), list(theirs[4].get("final_obs", ())))
        if mode is AutoresetMode.DISABLED and ours[3].any():
            with pytest.raises(gym.error.ResetNeeded):
                native.step(actions)
            np.testing.assert_equal(*(envs.reset(options={"reset_mask": ours[3]})[0] for envs in (native, looped)))


@pytest.mark.parametrize("vector", [False, True])
def test_a_copy_s_arrivals_follow_its_new_generator(vector):
    env, action = (gym.make_vec(ID, 2), [0, 0]) if vector else (gym.make(ID), 0)
    env.reset(seed=0)

    def future(seed):
        twin = copy.deepcopy(env)
        if seed is not None:
            twin.np_random = np.random.default_rng(seed)
        return [twin.step(action)[0].tolist() for _ in range(20)]

    assert future(1) == future(1) != future(2) != future(None)
    assert future(None) == [env.step(action)[0].tolist() for _ in range(20)]


def test_masks_keep_the_schedules_that_no_other_one_covers():
    states = np.array(list(itertools.product((0, 2), repeat=9)))
    envs = gym.make_vec(ID, len(states), scenario="uniform-3x3-90")
    envs.reset(options={"queues": states})
    for state, masks in zip(states.reshape(-1, 3, 3), envs.action_masks(), strict=True):
        served = [{(i, j) for i, j in enumerate(order) if state[i, j]} for order in itertools.permutations(range(3))]
        assert masks.tolist() == [not any(own < other for other in served) for own in served]
