"""Logged steps as flat arrays, and their file."""

import json
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from switch_env.scenario import Scenario, quietly
from switch_env.storage import atomic_file, check_stamp, stamp
from switch_env.support import Bools, Floats, Ints, Observations, SwitchError, needing_extras

ARRAYS = ("observations", "actions", "rewards", "next_observations", "truncations", "action_probs")
_SETTINGS = ("reward", "observation", "starts", "episode_slots", "policy", "note")


@dataclass(frozen=True, eq=False)
class Dataset:
    """T logged steps, one episode after another. `baselines.collect` makes it.

    Attributes:
        observations, next_observations: shape (T, D). At an episode's end, the second is the true next state.
        actions, rewards: shape (T,).
        truncations: shape (T,), true at each episode's last step. No step terminates, so every one may bootstrap.
        action_probs: shape (T, N!), the logging policy's probability of every action, with its noise.
        reward, observation, starts, episode_slots: the settings of its env.
        policy, note: the logging policy's name, and how it played.
    """

    observations: Observations = field(repr=False)
    actions: Ints = field(repr=False)
    rewards: Floats = field(repr=False)
    next_observations: Observations = field(repr=False)
    truncations: Bools = field(repr=False)
    action_probs: Floats = field(repr=False)
    scenario: Scenario = field(repr=False)
    reward: str
    observation: str
    starts: int | None
    episode_slots: int
    policy: str
    note: str

    def __len__(self) -> int:
        return len(self.actions)

    def make_env(self) -> gym.Env[Any, Any]:
        """The env that it was logged in. A policy of its observations is scored through that."""
        keywords: dict[str, Any] = {"reward": self.reward, "observation": self.observation, "starts": self.starts}
        return gym.make("switch_env:Switch-v0", self.episode_slots, scenario=self.scenario, **keywords)

    def save(self, path: str | Path) -> None:
        """Write a NumPy .npz file with no pickle: the six arrays, and all else as the JSON text `header`."""
        header = (
            stamp("dataset") | {"scenario": self.scenario.to_dict()} | {key: getattr(self, key) for key in _SETTINGS}
        )
        with atomic_file(Path(path)) as file:
            np.savez_compressed(file, header=json.dumps(header), **{name: getattr(self, name) for name in ARRAYS})

    @classmethod
    def load(cls, path: str | Path) -> "Dataset":
        """Read what `save` wrote."""
        try:
            with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
                header = json.loads(str(stored["header"]))
                check_stamp(header, "dataset", path)
                arrays = {name: stored[name] for name in ARRAYS}
            settings = {key: header[key] for key in _SETTINGS}
            if len({len(array) for array in arrays.values()}) > 1:
                raise ValueError("its arrays differ in length")
            with quietly():
                return cls(**arrays, scenario=Scenario.from_dict(header["scenario"]), **settings)
        except (SwitchError, MemoryError):
            raise
        except Exception as error:  # what a damaged archive raises is open-ended
            raise SwitchError(f"{path} is missing, damaged or no file of Dataset.save: {error}.") from error

    def to_minari(self, dataset_id: str) -> Any:
        """Store it as a Minari data set, such as "switch/mine-v0", and return that. It needs the extra `minari`.

        Each episode's `infos["action_probs"]` has a row for each action. `recover_environment()` gives its env.
        """
        with needing_extras():
            import minari
            from minari.data_collector import EpisodeBuffer

        ends = np.flatnonzero(self.truncations) + 1
        episodes = [
            EpisodeBuffer(
                observations=np.concatenate([self.observations[first:end], self.next_observations[end - 1 : end]]),
                actions=self.actions[first:end],
                rewards=self.rewards[first:end],
                terminations=np.zeros(end - first, dtype=bool),
                truncations=self.truncations[first:end],
                infos={"action_probs": self.action_probs[first:end]},
            )
            for first, end in zip([0, *ends], ends, strict=False)
        ]
        env = self.make_env()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "`(author|author_email|code_permalink)` is set to None")
            try:
                return minari.create_dataset_from_buffers(
                    dataset_id, episodes, env, eval_env=env, algorithm_name=self.policy, description=self.note
                )
            except ValueError as error:  # the ID is malformed, or taken
                raise SwitchError(f"Minari refused the data set {dataset_id!r}: {error}") from error
