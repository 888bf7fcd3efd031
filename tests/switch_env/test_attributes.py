"""Setting an env's attribute works or raises, and reading one changes nothing."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

import agents
import switch_env
from switch_env import SwitchError, get_scenario
from switch_env.env import SwitchEnv

ID = "switch_env:Switch2x2-v0"
SETTERS = {
    "scalar": lambda *pair: setattr(gym.make(ID).unwrapped, *pair),
    "unpickled": lambda *pair: setattr(pickle.loads(pickle.dumps(gym.make(ID).unwrapped)), *pair),
    "wrapped": lambda *pair: gym.make(ID).set_wrapper_attr(*pair),
    "native": lambda *pair: setattr(gym.make_vec(ID, 2), *pair),
    "sync": lambda *pair: gym.make_vec(ID, 2, "sync").set_attr(*pair),
    "sb3": lambda *pair: VecMonitor(agents.SB3VecEnv(switch_env.VectorFeatures(gym.make_vec(ID, 2)))).set_attr(*pair),
    "dummy": lambda *pair: DummyVecEnv([lambda: gym.make(ID).unwrapped]).set_attr(*pair),
}


@pytest.mark.parametrize("way", SETTERS)
def test_what_an_env_was_built_from_cannot_be_set(way):
    for name, value in ("scenario", get_scenario("poisson")), ("scenario", "poisson"), ("reward_kind", "cost"):
        with pytest.raises(SwitchError, match="Make a new env"):
            SETTERS[way](name, value)


@pytest.mark.filterwarnings("ignore:.*ERROR")
def test_the_refusal_comes_back_from_a_worker():
    envs = gym.make_vec(ID, 1, "async", vector_kwargs={"context": "fork"})
    with pytest.raises(SwitchError, match="Make a new env"):
        envs.set_attr("scenario", "poisson")
    envs.close(terminate=True)


def test_a_subclass_may_store_the_scenario_that_it_plays():
    class Mine(SwitchEnv):
        def __init__(self, scenario):
            self.scenario = scenario
            super().__init__(scenario)
            self.scenario = scenario

    assert Mine("poisson").scenario == get_scenario("poisson")


def test_the_adapter_sets_the_attribute_of_an_inner_wrapper():
    envs = agents.SB3VecEnv(switch_env.VectorFeatures(switch_env.VectorShapedReward(gym.make_vec(ID, 2))))
    envs.set_attr("scale", 0.0)
    envs.set_options({"queues": [5, 5, 5, 5]})
    envs.reset()
    assert envs.step(np.array([0, 1]))[1].tolist() == [0, 0]


@pytest.mark.parametrize("name", ["np_random", "np_random_seed"])
@pytest.mark.parametrize("seed", [3, [3, 4]])
def test_reading_the_generator_changes_no_trajectory(name, seed):
    def future(envs):
        return [envs.step([0, 0])[0].tolist() for _ in range(20)]

    read, untouched = gym.make_vec(ID, 2), gym.make_vec(ID, 2)
    read.reset(seed=seed), untouched.reset(seed=seed)
    getattr(read, name)
    twins = copy.deepcopy(read), copy.deepcopy(untouched)
    for twin in twins:
        twin.np_random = np.random.default_rng(9)
    assert future(read) == future(untouched) != future(twins[0]) == future(twins[1])
