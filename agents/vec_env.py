"""Stable-Baselines3's `VecEnv` over the native vector env."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from switch_env.support import SwitchError

Step = tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]


class SB3VecEnv(VecEnv):
    """Adapts `gym.make_vec(...)`, wrapped or not, to Stable-Baselines3. It acts as `DummyVecEnv` over scalar envs.

    Example:
        >>> envs = SB3VecEnv(gym.make_vec("switch_env:Switch2x2-v0", 8))
        >>> envs.reset().shape
        (8, 4)
        >>> observations, rewards, dones, infos = envs.step(np.zeros(8, dtype=int))
        >>> rewards.shape, len(infos)
        ((8,), 8)
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        """Reset every env, with the seeds and options that were set since the last reset."""
        seeds: Any = self._seeds if any(seed is not None for seed in self._seeds) else None
        observations, _ = self.envs.reset(seed=seeds)
        for index, options in enumerate(self._options):
            if options:
                observations, _ = self.envs.reset(options=options | {"reset_mask": np.arange(self.num_envs) == index})
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> Step:
        """Step, and reset in the same step the envs whose episode ends."""
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        finals = info.pop("final_obs", None)  # where the envs have reset themselves
        dones = terminated | truncated
        infos = self._infos(info)
        if dones.any():
            last = observations if finals is None else finals
            for index in np.flatnonzero(dones).tolist():
                infos[index] = _ending_info(infos[index], last[index], terminated[index])
            if finals is None:
                observations, _ = self.envs.reset(options={"reset_mask": dones})
        return observations, rewards.astype(np.float32), dones, infos

    def _infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        _scatter(info, infos, range(self.num_envs))
        return infos

    def close(self) -> None:
        """Close the envs."""
        self.envs.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        """One frame for each env."""
        frames: Any = self.envs.render()
        return frames or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute that all envs share, once for each."""
        return [getattr(self._owner(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute that all envs share."""
        self._require_all(indices)
        setattr(self._owner(attr_name), attr_name, value)

    def _owner(self, attr_name: str) -> Any:
        """The outermost layer that has this attribute, or else the env itself."""
        owner: Any = self.envs
        while not hasattr(owner, attr_name) and hasattr(owner, "env"):
            owner = owner.env
        return owner

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call a method of the vector env once, and give its result for each env."""
        if method_name == "action_masks":  # which has a row for each
            masks = self.get_attr(method_name, 0)[0]()
            return [masks[index] for index in self._get_indices(indices)]
        self._require_all(indices)
        method = self.get_attr(method_name, 0)[0]
        return [method(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> Any:
        """False for each env: there are no scalar envs to wrap."""
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise SwitchError("The native vector env is one object, so this applies to all envs; leave out indices.")


def _ending_info(info: dict[str, Any], last_observation: Any, terminated: bool) -> dict[str, Any]:
    """The info of an episode's last step, as Stable-Baselines3 expects it."""
    ending = dict(info)
    ending |= ending.pop("final_info", {})
    ending["terminal_observation"] = last_observation
    ending["TimeLimit.truncated"] = not terminated
    return ending


def _scatter(info: dict[str, Any], infos: list[dict[str, Any]], indices: Sequence[int]) -> None:
    """Gymnasium's dict of arrays with masks, into one dict for each env."""
    for key, values in info.items():
        if key.startswith("_"):
            continue
        mask = info.get(f"_{key}")
        present = indices if mask is None else np.flatnonzero(mask).tolist()
        if isinstance(values, dict):
            column: list[Any] = [{} for _ in infos]
            _scatter(values, column, present)
        else:
            column = values.tolist()
        for index in present:
            infos[index][key] = column[index]
