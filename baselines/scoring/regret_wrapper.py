"""Each step's regret in `info`, for users of any RL library."""

from functools import cached_property
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from baselines.oracle import require_oracle, solve
from baselines.scoring.regret_split import advantages
from switch_env.model import PermutationActions, make_actions
from switch_env.stepping import observation_space
from switch_env.support import SwitchError

_KEYS = ("regret", "regret_error")


class _StepRegret:
    """Maps states (B, D) and the actions taken in them to A*(q, a) and a bound on its error, each (B,)."""

    def __init__(self, env: Any, observations: gym.Space[Any], actions: gym.Space[Any]) -> None:
        scenario = env.unwrapped.scenario
        require_oracle(scenario, "Regret")
        self._solution = solve(scenario)
        if observations != observation_space(scenario):
            raise SwitchError("The regret wrapper needs raw queue lengths; apply it before any observation wrapper.")
        kind = "scores" if isinstance(actions, gym.spaces.Box) else "permutation"
        self._actions = make_actions(kind, scenario.ports)

    @cached_property
    def _coding(self) -> PermutationActions:
        return PermutationActions(self._solution.scenario.ports)

    def __call__(self, queues: Any, actions: Any) -> dict[str, Any]:
        table, rows = self._actions.decode(actions, len(queues))
        taken = self._coding.encode(table[rows])
        regret = advantages(self._solution, queues)[np.arange(len(queues)), taken]
        low, high = self._solution.q_bounds(queues)
        beta = self._solution.scenario.discount
        error = beta / (1 - beta) * (high - low).max(axis=1)
        return {"regret": regret, "regret_error": error}


class RegretInfo(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Adds `info["regret"]`: what the step's action adds to the optimal cost. `E Σ βᵗ regret = J_π − J*`.

    `info["regret_error"]` bounds its error, which grows as queues near or pass the oracle's caps. It comes from the
    oracle: use it to watch an agent, never to teach one.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._step_regret = _StepRegret(env, env.observation_space, env.action_space)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """The env's reset."""
        observation, info = self.env.reset(seed=seed, options=options)
        self._queues = observation.copy()
        return observation, info | dict.fromkeys(_KEYS, 0.0)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """The env's step, with its regret."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        regrets = {key: float(values[0]) for key, values in self._step_regret(self._queues[None], [action]).items()}
        self._queues = observation.copy()
        return observation, reward, terminated, truncated, info | regrets


class VectorRegretInfo(VectorWrapper):
    """`RegretInfo` for the native vector env. A reset step has regret 0, and `info["_regret"]` is False for it."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        if not hasattr(env.unwrapped, "scenario"):
            raise SwitchError("VectorRegretInfo wraps the native vector env; wrap each scalar env in RegretInfo.")
        self._step_regret = _StepRegret(env, env.single_observation_space, env.single_action_space)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """The env's reset."""
        observations, info = self.env.reset(seed=seed, options=options)
        self._queues = observations.copy()
        for key in _KEYS:
            info[key] = np.zeros(self.num_envs)
            info[f"_{key}"] = np.zeros(self.num_envs, dtype=bool)
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """The env's step, with its regret."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        stepped = info["_cost"] | info.get("_final_info", False)
        for key, values in self._step_regret(self._queues, actions).items():
            info[key] = np.where(stepped, values, 0.0)
            info[f"_{key}"] = stepped.copy()
        self._queues = observations.copy()
        return observations, rewards, terminated, truncated, info
