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
from switch_env.support import Ints, Observations
from switch_env.traffic import CLOCK, queue_laws
from switch_env.vector_env import SwitchVectorEnv
from switch_env.wrappers import VectorLongRunReward, VectorShapedReward

MakeEnvs = Callable[..., Any]

_CENTRING = 0.01  # how far the running mean of the reward moves in one slot


class TrainingEnv(SB3VecEnv):
    """The env that our recipes train on: staggered episodes, a centred and scaled reward, and no per-step infos.

    `value` gives the learner's own values of states, for the control variate. `make_envs` takes the vector env's
    arguments. Where it is given, the traffic is its own, `scenario` may be an estimate, and the learner is told no more
    than observations show: not which queue has dropped a packet.
    """

    def __init__(self, scenario: Scenario, recipe: Recipe, value: Value, make_envs: MakeEnvs | None = None) -> None:
        actions = "scores" if recipe.network == "scores" else "permutation"
        self._sees_drops = make_envs is None or not scenario.buffer
        self._scenario, make_envs = scenario, make_envs or partial(SwitchVectorEnv, scenario=scenario)
        self._switches = make_envs(recipe.envs, actions=actions, max_episode_steps=recipe.episode_slots)
        rewarded: Any = VectorShapedReward(self._switches) if recipe.reward == "shaped" else self._switches
        if recipe.has_potential:
            rewarded = VectorLongRunReward(self._switches, strength=recipe.strength)
        super().__init__(rewarded)
        self.potential: Potential | None = getattr(rewarded, "potential", None)
        self._recipe, self._unit = recipe, recipe.reward_unit(scenario)
        self._value, self._discount, self._mean = value, recipe.discount_on(scenario), np.zeros(1)
        self._returns, self._lengths = np.zeros(recipe.envs), np.zeros(recipe.envs, dtype=np.int64)
        self._no_infos: list[dict[str, Any]] = [{}] * recipe.envs
        self._modes, self._dropped = modes_of(scenario), np.zeros((recipe.envs, scenario.ports**2), dtype=np.float32)
        wanted = recipe.control_variate and recipe.reward == "shaped" and actions == "permutation"
        self._control_variate = self._new_control_variate(scenario) if wanted else None

    def _new_control_variate(self, scenario: Scenario) -> ControlVariate | None:
        """None unless arrivals are independent, given the phase."""
        size = scenario.ports**2
        if scenario.replay or queue_laws(scenario.arrivals, size) is None:
            return None
        noise: Callable[..., ArrivalNoise] = partial(ArrivalNoise, size)
        if scenario.buffer:
            drop_costs = (scenario.drop_costs - np.ravel(scenario.costs)) / (self._unit * self._discount)
            noise = partial(BufferedNoise if self._sees_drops else CensoredNoise, scenario.buffer, drop_costs)
        noise = partial(noise, resamples=self._recipe.twins, mode_columns=self._modes.width - size)
        return ControlVariate(len(self._modes.transitions), self._value, noise)

    def reset(self) -> Any:
        """Reset, with first episodes of every length, so that each batch mixes young and old episodes."""
        observations = super().reset()
        state, scenario, indices = self._switches.state_arrays(), self._scenario, np.arange(self.num_envs)
        state["elapsed"][:] = indices * self._switches.max_episode_steps // self.num_envs
        if recording := scenario.replay or scenario.trace:  # … and every part of the recording
            length = recording.slots * (len(scenario.replay.matrices) if scenario.replay else 1)
            state["memory"][:, CLOCK] = indices * length // self.num_envs
        return self._draw_starts(observations, indices)

    def _draw_starts(self, observations: Observations, restarted: Ints) -> Observations:
        """Exploring starts: a fixed `drawn_share` of the envs restart at a random state, for a short episode.

        A queue is non-empty with a probability drawn from [1 / 2N, 2 / N] for each state, and lengths are log-uniform.
        Modes are uniform. The draws come from NumPy's global generator, which SB3 seeds and checkpoints keep.
        """
        recipe, ports, state = self._recipe, self._scenario.ports, self._switches.state_arrays()
        share = recipe.drawn_share
        if len(drawn := restarted[np.floor((restarted + 1) * share) > np.floor(restarted * share)]):
            busy, size = np.random.random((2, len(drawn), ports**2))
            probs = np.random.uniform(0.5, 2, (len(drawn), 1)) / ports
            lengths = (busy < probs) * np.floor((recipe.drawn_reach + 1) ** size)
            state["queues"][drawn] = np.minimum(lengths, self.observation_space.high[: ports**2])  # type: ignore[attr-defined]
            if not self._modes.is_trivial:
                state["mode"][drawn] = self._modes.numbered(np.random.randint(self._modes.size, size=len(drawn)))
            observations[drawn] = self._rows()[drawn]
            length = min(recipe.drawn_slots, recipe.episode_slots)
            state["elapsed"][drawn] = recipe.episode_slots - length + state["elapsed"][drawn] % length
        return observations

    def _rows(self) -> Observations:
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
        reached = observations.copy()
        self._returns += rewards
        self._lengths += 1
        for index in np.flatnonzero(dones).tolist():
            reached[index] = infos[index]["terminal_observation"]
            if self._lengths[index] == self._switches.max_episode_steps:
                infos[index]["episode"] = {"r": float(self._returns[index]), "l": int(self._lengths[index])}
            self._returns[index] = self._lengths[index] = 0
        self._mean += _CENTRING * (rewards.mean() - self._mean)
        rewards = (rewards - float(self._mean[0])) / self._unit
        if self._control_variate:
            after = post_decision_rows(self._modes, before, self._actions)
            if not self._sees_drops:  # the shaped reward without its drops is −c·y
                holding = after[:, : self._dropped.shape[1]] @ np.ravel(self._scenario.costs)
                rewards = (-(holding + self._mean[0]) / self._unit).astype(np.float32)
            rewards -= self._discount * self._control_variate(after, reached, self._dropped)
        ended = np.flatnonzero(dones)
        if self._recipe.on_policy and len(ended):  # as SB3 would, but in one batch and not once for each env
            rewards[ended] += self._discount * self._value(reached[ended])
            for index in ended.tolist():
                infos[index]["TimeLimit.truncated"] = False
        return self._draw_starts(observations, ended), rewards, dones, infos

    def state_arrays(self) -> dict[str, Any]:
        """The live arrays that make up the whole state."""
        own = {"mean": self._mean, "returns": self._returns, "lengths": self._lengths}
        for part in (self._control_variate, self.potential):
            own |= part.arrays if part else {}
        return self._switches.state_arrays() | own
