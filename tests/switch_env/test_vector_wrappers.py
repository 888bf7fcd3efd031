"""Each vector wrapper gives what the env's own keyword does, across episodes, under every autoreset mode."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import baselines
from switch_env import Scenario, VectorFeatures, VectorLongRunReward, VectorShapedReward

ID = "switch_env:Switch-v0"
PLAIN = Scenario([0.5, 0.2, 0.25, 0.3], [1, 4, 3, 2], 0.7, start=[2, 1, 0, 1])
BUFFERED = PLAIN.replace(buffer=2)
CIRCUIT = PLAIN.replace(reconfiguration=1)


def played(envs):
    """Each step of three envs whose episodes end in different slots."""
    envs.reset(seed=1)
    for slot, actions in enumerate(np.random.default_rng(0).integers(2, size=(40, 3))):
        step = envs.step(actions)
        yield step
        if slot == 1:
            envs.reset(options={"reset_mask": np.array([True, False, False])})
        if envs.metadata["autoreset_mode"] is AutoresetMode.DISABLED and step[3].any():
            envs.reset(options={"reset_mask": step[3]})


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("wrapper", "keyword", "scenario"),
    [
        (VectorLongRunReward, {"reward": "long-run"}, PLAIN),
        (VectorLongRunReward, {"reward": "long-run"}, CIRCUIT),
        (VectorShapedReward, {"reward": "shaped"}, PLAIN),
        (VectorShapedReward, {"reward": "shaped"}, BUFFERED),
        (VectorFeatures, {"observation": "features"}, CIRCUIT),
    ],
)
def test_a_wrapper_equals_its_keyword(wrapper, keyword, scenario, mode):
    shared = {"scenario": scenario, "max_episode_steps": 5, "autoreset_mode": mode}
    wrapped, native = wrapper(gym.make_vec(ID, 3, **shared)), gym.make_vec(ID, 3, **shared, **keyword)
    for ours, theirs in zip(played(wrapped), played(native), strict=True):
        np.testing.assert_equal(ours[:4], theirs[:4])
        np.testing.assert_equal(list(ours[4].get("final_obs", ())), list(theirs[4].get("final_obs", ())))


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_regret_equals_the_scalar_one(mode):
    shared = {"scenario": BUFFERED, "max_episode_steps": 5}
    native = baselines.VectorRegretInfo(gym.make_vec(ID, 3, autoreset_mode=mode, **shared))
    scalars = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, [baselines.RegretInfo], **shared)
    for ours, theirs in zip(played(native), played(scalars), strict=True):
        last = theirs[4].get("final_info", {}).get("regret", 0)
        assert ours[4]["regret"] == pytest.approx(theirs[4]["regret"] + last)
