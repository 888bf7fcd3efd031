"""`collect`: a policy's play, with the probability of every action.

An episode's random numbers are the SHAKE-256 hash of "collect/SEED/EPISODE": the start of its arrival stream, and then
one fraction for each action. So they depend on no library's generator, nor on how many episodes are played.
"""

import copy
import hashlib
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.offline.dataset import ARRAYS, Dataset
from baselines.policy import Policy, one_hot
from baselines.scoring import make, resolve
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.model import make_actions
from switch_env.scenario import Scenario
from switch_env.stepping import features
from switch_env.support import (
    MAX_PERMUTATION_PORTS,
    MAX_SEED,
    MAX_SLOTS,
    Floats,
    Ints,
    SwitchError,
    SwitchWarning,
    as_numbers,
    brief,
    unknown,
    whole_number,
)
from switch_env.tasks import Suite
from switch_env.traffic import CLOCK
from switch_env.vector_env import SwitchVectorEnv

_REWARDS = ("service", "cost", "shaped")
_EPISODES_AT_ONCE = 1024
_MOST_NUMBERS = 2**29  # observed or probabilities, in a data set: some GiB


def collect(
    policy: Any,
    scenario: ScenarioLike,
    steps: int = 10_000,
    epsilon: float | Sequence[float] = 0.0,
    seed: int = 0,
    reward: str = "shaped",
    observation: str = "queues",
    *,
    episode_slots: int = 1000,
    starts: int | None = None,
    env: Any = None,
    deterministic: bool = True,
) -> Dataset:
    """Log a policy's steps. With the same seed, a smaller data set is the start of a larger one.

    Args:
        policy, env, deterministic: as in `evaluate`.
        epsilon: the probability that a uniform action replaces the policy's; or several, which episodes take in turn.
        reward, observation, starts: as for the env. They say what is logged, whatever the policy itself sees.

    Example:
        >>> data = collect("c-mu", "costly-cross-buffer-8", steps=2000, epsilon=0.1)
        >>> data.observations.shape, int(data.truncations.sum()), round(float(data.action_probs.min()), 2)
        ((2000, 4), 2, 0.05)
    """
    scenario = get_scenario(scenario)
    if scenario.ports > MAX_PERMUTATION_PORTS:
        raise SwitchError(f"collect lists the probabilities of all N! actions, up to {MAX_PERMUTATION_PORTS} ports.")
    epsilons = np.ravel(as_numbers("epsilon", epsilon))
    if not (epsilons.size and ((epsilons >= 0) & (epsilons <= 1)).all()):
        raise SwitchError(f"epsilon is {brief(epsilon)}; give a probability from 0 to 1, or a list of them.")
    logger = _Logger(
        resolve(policy, scenario, env=env, deterministic=deterministic),
        scenario,
        epsilons,
        whole_number("seed", seed, 0, MAX_SEED),
        whole_number("episode_slots", episode_slots, 1, MAX_SLOTS),
        starts,
    )
    return logger.dataset(steps, reward, observation)


def suite_dataset(suite: Suite, name: str, instance: int, steps: int, reward: str, observation: str) -> Dataset:
    """The logged data of a suite's trial. They do not count as its env steps."""
    if suite.logging is None:
        raise SwitchError(f"Suite {suite.name} has no logged data; use --suite offline-v1, or step the task's env.")
    task = suite.task(name, instance)
    seed = int.from_bytes(hashlib.sha256(f"{suite.name}/{name}/{instance}".encode()).digest()[:7], "big")
    policy = make(suite.logging.policy, task.scenario)
    epsilons = np.array(suite.logging.epsilons)
    logger = _Logger(policy, task.scenario, epsilons, seed, suite.logging.episode_slots, task.starts, is_metered=False)
    return logger.dataset(steps, reward, observation)


@dataclass
class _Logger:
    """Plays episodes side by side. The fields are the arguments of `collect`."""

    policy: Policy
    scenario: Scenario
    epsilons: Floats
    seed: int
    episode_slots: int
    starts: int | None
    is_metered: bool = True

    def dataset(self, steps: int, reward: str, observation: str) -> Dataset:
        if reward not in _REWARDS:
            raise unknown("reward", reward, _REWARDS)
        if observation not in ("queues", "features"):
            raise unknown("observation", observation, ("queues", "features"))
        ports = self.scenario.ports
        steps = whole_number("steps", steps, 1, _MOST_NUMBERS // (math.factorial(ports) + 8 * ports**2))
        slots = min(self.episode_slots, steps)
        episodes = np.arange(math.ceil(steps / slots))
        batches = np.array_split(episodes, math.ceil(len(episodes) / (self.policy.runs_at_once or _EPISODES_AT_ONCE)))
        played = [self._play(batch, slots, reward) for batch in batches]
        arrays = {name: np.concatenate([batch[name] for batch in played])[:steps] for name in ARRAYS}
        arrays["truncations"][-1] = True
        if observation == "features":
            arrays |= {name: features(arrays[name]) for name in ("observations", "next_observations")}
        return Dataset(
            **arrays,
            scenario=self.scenario,
            reward=reward,
            observation=observation,
            starts=self.starts,
            episode_slots=self.episode_slots,
            policy=self.policy.name,
            note=self._note(steps),
        )

    def _note(self, steps: int) -> str:
        noise = ", ".join(f"{epsilon:g}" for epsilon in self.epsilons)
        note = (
            f"{steps:,} steps of {self.policy.name} on {self.scenario.name}, with epsilon {noise} and seed {self.seed}."
        )
        if self.policy.exact_obstacle:
            remark = (
                f"The probabilities of {self.policy.name} are those given its memory and its own random draws, and not "
                f"given the observation alone: {self.policy.exact_obstacle}."
            )
            warnings.warn(remark, SwitchWarning, stacklevel=4)
            note += f" {remark}"
        return f"{note} {self.policy.remark}".strip()

    def _play(self, episodes: Ints, slots: int, reward: str) -> dict[str, np.ndarray]:
        """The arrays of these episodes, one episode after another."""
        labels = (f"collect/{self.seed}/{episode}".encode() for episode in episodes)
        words = np.array([np.frombuffer(hashlib.shake_256(label).digest(8 + 8 * slots), "<u8") for label in labels])
        fractions = (words[:, 1:] >> 11) / 2**53
        envs = self._envs(episodes, words[:, 0], reward)
        chances = self._chances(int(episodes[0]))
        epsilons = self.epsilons[episodes % len(self.epsilons), None]
        observations, _ = envs.reset()
        steps = []
        for slot in range(slots):
            probs = chances(observations.astype(np.int64))
            probs = (1 - epsilons) * probs + epsilons / probs.shape[1]
            actions = (probs.cumsum(axis=1)[:, :-1] <= fractions[:, slot, None]).sum(axis=1)
            following, rewards, _, truncations, _ = envs.step(actions)
            steps.append((observations, actions, rewards, following, truncations, probs))
            observations = following
        by_episode = (np.stack(column, axis=1) for column in zip(*steps, strict=True))
        return {name: array.reshape(-1, *array.shape[2:]) for name, array in zip(ARRAYS, by_episode, strict=True)}

    def _envs(self, episodes: Ints, streams: Any, reward: str) -> SwitchVectorEnv:
        """A switch for each episode, whose next reset draws from its stream. A recording goes on across episodes."""
        envs = SwitchVectorEnv(
            len(episodes), self.scenario, max_episode_steps=self.episode_slots, reward=reward, starts=self.starts
        )
        if not self.is_metered:
            envs._switches.meter = None
        envs.reset(seed=0)
        state = envs.state_arrays()
        state["streams"][:] = streams
        state["memory"][:, CLOCK] = episodes * self.episode_slots
        return envs

    def _chances(self, episode: int) -> Callable[[Ints], Floats]:
        """The policy's probabilities, slot after slot. One that has no table is asked for its action."""
        if not self.policy.exact_obstacle:
            return self.policy.action_chances
        ports = self.scenario.ports
        policy = copy.copy(self.policy)
        policy.seed(self.seed + episode)
        memory = None

        def chances(states: Ints) -> Floats:
            nonlocal memory
            actions, memory = policy.predict(states, memory)
            if actions.ndim > 1:
                schedules, rows = make_actions("scores", ports).decode(actions, len(states))
                actions = make_actions("permutation", ports).encode(schedules[rows])
            return one_hot(actions, math.factorial(ports))

        return chances
