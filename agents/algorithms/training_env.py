"""The env as the recipes train on it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from agents.algorithms.control_variate import ArrivalNoise, BufferedNoise, CensoredNoise, ControlVariate, Value
from agents.algorithms.recipe import Recipe
from agents.networks import post_decision_rows
from agents.vec_env import SB3VecEnv, Step
from switch_env.model import Potential, modes_of
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, Observations
from switch_env.traffic import CLOCK, queue_laws
from switch_env.vector_env import SwitchVectorEnv
from switch_env.wrappers import VectorLongRunReward, VectorShapedReward

MakeEnvs = Callable[..., Any]

_CENTRING = 0.01  # how far the running mean of the reward moves in one slot, so it spans about 100 slots
_BUSY_QUEUES = 0.5, 2  # the range of a drawn state's mean number of non-empty queues at a port


class TrainingEnv(SB3VecEnv):
    """The env that our recipes train on: staggered episodes, a centred and scaled reward, and no per-step infos.

    `value` gives the learner's own values of states, for the control variate. `make_envs` takes the vector env's
    arguments. Where it is given, the traffic is its own, `scenario` may be an estimate, and the learner is told no more
    than observations show: not which queue has dropped a packet.
    """

    def __init__(self, scenario: Scenario, recipe: Recipe, value: Value, make_envs: MakeEnvs | None = None) -> None:
        self._scenario = scenario
        self._recipe = recipe
        self._value = value
        self._modes = modes_of(scenario)
        self._unit = recipe.reward_unit(scenario)
        self._discount = recipe.discount_on(scenario)
        self._sees_drops = make_envs is None or not scenario.buffer

        make_envs = make_envs or partial(SwitchVectorEnv, scenario=scenario)
        actions = "scores" if recipe.network == "scores" else "permutation"
        self._switches = make_envs(recipe.envs, actions=actions, max_episode_steps=recipe.episode_slots)
        rewarded = self._with_reward(self._switches)
        super().__init__(rewarded)
        self.potential: Potential | None = getattr(rewarded, "potential", None)

        self._mean = np.zeros(1)  # of the reward; an array, so that a checkpoint can write into it
        self._slots = np.zeros(1, dtype=np.int64)
        # That mean in each of the last slots, whose rewards the learner still holds; NaN until a slot has been played.
        self.centres = np.full(max(min(recipe.steps_learnt_from, recipe.steps) // recipe.envs, 1), np.nan)
        self._returns = np.zeros(recipe.envs)  # of each env's episode so far
        self._lengths = np.zeros(recipe.envs, dtype=np.int64)
        self._dropped = np.zeros((recipe.envs, scenario.ports**2), dtype=np.float32)  # in the last slot
        self._no_infos: list[dict[str, Any]] = [{}] * recipe.envs
        wanted = recipe.control_variate and recipe.reward == "shaped" and actions == "permutation"
        self._control_variate = self._new_control_variate(scenario) if wanted else None

    def _with_reward(self, switches: Any) -> Any:
        if self._recipe.has_potential:
            return VectorLongRunReward(switches, strength=self._recipe.strength)
        if self._recipe.reward == "shaped":
            return VectorShapedReward(switches)
        return switches

    def _new_control_variate(self, scenario: Scenario) -> ControlVariate | None:
        """The control variate for this scenario. None unless arrivals are independent, given the phase."""
        size = scenario.ports**2
        if scenario.replay or queue_laws(scenario.arrivals, size) is None:
            return None
        resamples = self._recipe.twins
        mode_columns = self._modes.width - size

        def arrival_noise(value: Value) -> ArrivalNoise:
            if not scenario.buffer:
                return ArrivalNoise(size, value, resamples, mode_columns)
            drop_costs = (scenario.drop_costs - np.ravel(scenario.costs)) / (self._unit * self._discount)
            noise = BufferedNoise if self._sees_drops else CensoredNoise
            return noise(scenario.buffer, drop_costs, value, resamples, mode_columns)

        return ControlVariate(len(self._modes.transitions), self._value, arrival_noise)

    def reset(self) -> Any:
        """Reset, with first episodes of every length, so that each batch mixes young and old episodes."""
        observations = super().reset()
        state = self._switches.state_arrays()
        indices = np.arange(self.num_envs)
        state["elapsed"][:] = indices * self._switches.max_episode_steps // self.num_envs
        recorded_slots = _recorded_slots(self._scenario)
        if recorded_slots:  # … and every part of the recording
            state["memory"][:, CLOCK] = indices * recorded_slots // self.num_envs
        return self._draw_starts(observations, indices)

    def _draw_starts(self, observations: Observations, restarted: Ints) -> Observations:
        """Exploring starts: a fixed `drawn_share` of the envs restart at a random state, for a short episode.

        Modes are uniform. The draws come from NumPy's global generator, which SB3 seeds and checkpoints keep.
        """
        recipe = self._recipe
        # The envs at which the count `share · index` passes a whole number: that share of them, evenly spread.
        is_drawn = np.floor((restarted + 1) * recipe.drawn_share) > np.floor(restarted * recipe.drawn_share)
        drawn = restarted[is_drawn]
        if len(drawn) == 0:
            return observations
        state = self._switches.state_arrays()
        state["queues"][drawn] = self._random_queues(len(drawn))
        if not self._modes.is_trivial:
            state["mode"][drawn] = self._modes.numbered(np.random.randint(self._modes.size, size=len(drawn)))
        observations[drawn] = self._rows()[drawn]
        slots = min(recipe.drawn_slots, recipe.episode_slots)
        state["elapsed"][drawn] = recipe.episode_slots - slots + state["elapsed"][drawn] % slots
        return observations

    def _random_queues(self, count: int) -> Floats:
        """Shape (count, N²). Each state has its own probability that a queue is non-empty; lengths are log-uniform."""
        ports = self._scenario.ports
        busy_draws = np.random.random((count, ports**2))
        length_draws = np.random.random((count, ports**2))
        busy_probs = np.random.uniform(*_BUSY_QUEUES, (count, 1)) / ports
        lengths = np.where(busy_draws < busy_probs, np.floor((self._recipe.drawn_reach + 1) ** length_draws), 0)
        return np.minimum(lengths, self.observation_space.high[: ports**2])  # type: ignore[attr-defined]

    def _rows(self) -> Observations:
        """The state rows as they are now, shape (envs, D)."""
        state = self._switches.state_arrays()
        return self._modes.rows(state["queues"], state.get("mode")).astype(np.float32)  # type: ignore[arg-type]

    def _infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        if "dropped" in info and self._sees_drops:  # now, before a reset clears it
            self._dropped = self._switches.state_arrays()["dropped"].astype(np.float32)
        return self._no_infos.copy()

    def step_wait(self) -> Step:
        """Step. A constant taken from every reward changes no optimal policy, and keeps values near 0."""
        before = self._rows()
        observations, rewards, dones, infos = super().step_wait()
        ended = np.flatnonzero(dones)
        reached = observations.copy()  # the states before any reset
        for index in ended.tolist():
            reached[index] = infos[index]["terminal_observation"]
        self._count_episodes(rewards, ended, infos)
        self._mean += _CENTRING * (rewards.mean() - self._mean)
        self.centres[self._slots % len(self.centres)] = self._mean
        self._slots += 1
        rewards = (rewards - float(self._mean[0])) / self._unit
        if self._control_variate:
            after = post_decision_rows(self._modes, before, self._actions)
            if not self._sees_drops:  # the shaped reward without its drops is −c·y
                holding = after[:, : self._dropped.shape[1]] @ np.ravel(self._scenario.costs)
                rewards = (-(holding + self._mean[0]) / self._unit).astype(np.float32)
            rewards -= self._discount * self._control_variate(after, reached, self._dropped)
        if self._recipe.on_policy and len(ended):  # bootstrap as SB3 would, but in one batch for all envs
            rewards[ended] += self._discount * self._value(reached[ended])
            for index in ended.tolist():
                infos[index]["TimeLimit.truncated"] = False
        return self._draw_starts(observations, ended), rewards, dones, infos

    def _count_episodes(self, rewards: np.ndarray, ended: Ints, infos: list[dict[str, Any]]) -> None:
        """Add up returns, and put those of whole episodes in `infos`, where Stable-Baselines3 logs them from."""
        self._returns += rewards
        self._lengths += 1
        for index in ended.tolist():
            if self._lengths[index] == self._switches.max_episode_steps:
                infos[index]["episode"] = {"r": float(self._returns[index]), "l": int(self._lengths[index])}
            self._returns[index] = 0
            self._lengths[index] = 0

    def state_arrays(self) -> dict[str, Any]:
        """The live arrays that make up the whole state."""
        own = {"mean": self._mean, "returns": self._returns, "lengths": self._lengths}
        own |= {"centres": self.centres, "centred_slots": self._slots}
        if self._control_variate:
            own |= self._control_variate.arrays
        if self.potential:
            own |= self.potential.arrays
        return self._switches.state_arrays() | own


def _recorded_slots(scenario: Scenario) -> int:
    """The length of a scenario's recorded traffic, or 0 if it has none."""
    if scenario.replay:
        return scenario.replay.slots * len(scenario.replay.matrices)
    if scenario.trace:
        return scenario.trace.slots
    return 0
