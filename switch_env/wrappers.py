"""Wrappers that make the switch easier to learn, for any RL library."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorObservationWrapper, VectorWrapper
from gymnasium.vector.utils import batch_space

from switch_env.model import STRENGTH, Potential
from switch_env.stepping import Switches, feature_space, features, long_run_reward, shaped_reward
from switch_env.support import Observations, SwitchError, number_between


def _require_default(env: Any, keyword: str, default: str) -> None:
    """Refuse to do again what the env's own keyword has done."""
    chosen = getattr(env.unwrapped, f"{keyword}_kind", default)
    if chosen != default:
        raise SwitchError(f"The env was made with {keyword}={chosen!r}; use either that or this wrapper.")


class ShapedReward(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Pays `scale · (r(q, s) − c·q)`, which is `−scale · c·(q − s)⁺`: minus the cost of what is left waiting.

    By Proposition 2.1 it has the optimal policies of r, but the actions' values differ 1 / (1 − β) times as much.
    With buffers it also takes `scale · (d − c)` for each packet in the step that drops it.

    >>> env = ShapedReward(gym.make("switch_env:Switch-v0", scenario="costly-cross"))  # its costs are 2, 10, 10 and 2
    >>> observation, info = env.reset(seed=0, options={"queues": [3, 1, 0, 2]})
    >>> observation, reward, *_ = env.step(1)  # cross leaves five packets that cost 2 each
    >>> reward
    -10.0
    """

    def __init__(self, env: gym.Env[Any, Any], scale: float = 1.0) -> None:
        self.scale = number_between("scale", scale, 0, np.inf)
        gym.utils.RecordConstructorArgs.__init__(self, scale=self.scale)
        super().__init__(env)
        _require_default(env, "reward", "service")

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """The env's step, with the shaped reward."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, self.scale * shaped_reward(float(reward), info), terminated, truncated, info


class VectorShapedReward(VectorWrapper):
    """`ShapedReward` for a vector env. A reset step still pays 0.

    >>> envs = VectorShapedReward(gym.make_vec("switch_env:Switch-v0", 2, scenario="costly-cross"))
    >>> observations, info = envs.reset(seed=0, options={"queues": [3, 1, 0, 2]})
    >>> observations, rewards, *_ = envs.step([0, 1])
    >>> rewards.tolist()
    [-16.0, -10.0]
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], scale: float = 1.0) -> None:
        super().__init__(env)
        _require_default(env, "reward", "service")
        self.scale = number_between("scale", scale, 0, np.inf)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """The env's step, with the shaped reward."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        rewards = shaped_reward(rewards, info)
        if "final_info" in info:  # a vector env that resets in the same step moves the last slot's info aside
            rewards = shaped_reward(rewards, info["final_info"])
        return observations, self.scale * rewards, terminated, truncated, info


class LongRunReward(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Pays a reward for training toward the long-run average cost with an ordinary discount, such as 0.99.

    It is `ShapedReward`'s, less `strength` times the drift of a quadratic potential, all times `scale`; see
    `model/potential.py`. The loads in it are estimated from the arrivals seen. Use episodes of thousands of slots.

    >>> env = LongRunReward(gym.make("switch_env:Switch-v0", scenario="uniform-80", max_episode_steps=4000))
    >>> def first_reward(action):
    ...     env.reset(seed=0, options={"queues": [9, 0, 0, 9]})
    ...     return env.step(action)[1]
    >>> first_reward(0) > first_reward(1)  # cross idles all four ports
    True
    """

    def __init__(self, env: gym.Env[Any, Any], scale: float = 1.0, strength: float = STRENGTH) -> None:
        self.scale = number_between("scale", scale, 0, np.inf)
        strength = number_between("strength", strength, 0, np.inf)
        gym.utils.RecordConstructorArgs.__init__(self, scale=self.scale, strength=strength)
        super().__init__(env)
        self.potential = _potential_for(env, strength)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """The env's step, with the long-run reward."""
        switches = _switches_of(self.env)
        before = switches.rows()
        observation, _, terminated, truncated, info = self.env.step(action)
        (reward,) = long_run_reward(self.potential, switches, before, switches.queues, slice(None))
        return observation, self.scale * float(reward), terminated, truncated, info


class VectorLongRunReward(VectorWrapper):
    """`LongRunReward` for the native vector env, whose envs pool their estimate. A reset step still pays 0."""

    def __init__(self, env: VectorEnv[Any, Any, Any], scale: float = 1.0, strength: float = STRENGTH) -> None:
        super().__init__(env)
        self.scale = number_between("scale", scale, 0, np.inf)
        self.potential = _potential_for(env, number_between("strength", strength, 0, np.inf))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """The env's step, with the long-run reward."""
        switches = _switches_of(self.env)
        before = switches.rows()
        observations, _, terminated, truncated, info = self.env.step(actions)
        stepped = info["_cost"]
        after = switches.queues
        if "_final_info" in info:  # some envs have been reset already, but their last slot counts like any other
            assert switches.final_queues is not None
            stepped = stepped | info["_final_info"]
            after = switches.final_queues
        rewards = self.scale * long_run_reward(self.potential, switches, before, after, stepped)
        return observations, rewards * stepped, terminated, truncated, info


def _potential_for(env: Any, strength: float) -> Potential:
    scenario = _switches_of(env).scenario
    return Potential(scenario.costs, strength, len(scenario.phases or ()))


def _switches_of(env: Any) -> Switches:
    switches = getattr(env.unwrapped, "_switches", None)
    if not isinstance(switches, Switches):
        raise SwitchError("This wrapper needs our scalar or native vector env below it; wrap each scalar env instead.")
    if switches.scenario.buffer:
        raise SwitchError("Queues with buffers need no potential; train for the long run on ShapedReward.")
    return switches


class Features(gym.ObservationWrapper[Observations, Any, Observations], gym.utils.RecordConstructorArgs):
    """Observes `features` of the raw observation, four for each of its columns.

    >>> Features(gym.make("switch_env:Switch2x2-v0")).observation_space.shape
    (16,)
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        _require_default(env, "observation", "queues")
        self.observation_space = feature_space(env.observation_space)

    def observation(self, observation: Observations) -> Observations:
        """The features of one state."""
        return features(observation)


class VectorFeatures(VectorObservationWrapper):
    """`Features` for a vector env.

    >>> VectorFeatures(gym.make_vec("switch_env:Switch2x2-v0", 8)).observation_space.shape
    (8, 16)
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        VectorWrapper.__init__(self, env)  # its parent refuses SAME_STEP, which `step` handles
        _require_default(env, "observation", "queues")
        self.single_observation_space = feature_space(env.single_observation_space)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """The env's step, with features of its observations, final ones too."""
        observations, rewards, terminated, truncated, info = super().step(actions)
        for index in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][index] = features(info["final_obs"][index])
        return observations, rewards, terminated, truncated, info

    def observations(self, observations: Observations) -> Observations:
        """The features of each env's state."""
        return features(observations)
