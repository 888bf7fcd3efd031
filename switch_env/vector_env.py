"""The native vector environments: one compiled call steps every switch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from switch_env.catalog import DEFAULT, ScenarioLike
from switch_env.rendering import RENDER_METADATA, check_render_mode, render
from switch_env.support import MAX_SLOTS, Bools, Floats, Ints, Observations, SwitchError, whole_number
from switch_env.switches import Episodes, Steps, Switches, observation_space, step_all

EPISODE_SLOTS = 1000


class SwitchVectorEnv(VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `SwitchEnv`. Env i under seed s equals the scalar env under seed s + i.

    It truncates at `max_episode_steps` (None or -1: never) and resets on the next step. That step ignores its action
    and pays 0, and `info["_cost"]` is False for it: leave it out of a mean of `info["cost"]`.
    `reset` takes the options `queues` (one state, or one for each env) and Gymnasium's `reset_mask`.
    """

    metadata = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    _required_ports: int | None = None

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = DEFAULT,
        actions: str | None = None,
        max_episode_steps: int | None = EPISODE_SLOTS,
        render_mode: str | None = None,
    ) -> None:
        self._switches = Switches(scenario, num_envs, actions, self._required_ports)
        self.scenario = self._switches.scenario
        self.num_envs = len(self._switches.queues)
        self.render_mode = check_render_mode(render_mode)
        endless = max_episode_steps in (None, -1)
        self.max_episode_steps = (
            MAX_SLOTS if endless else whole_number("max_episode_steps", max_episode_steps, 1, MAX_SLOTS)
        )
        self.single_action_space = self._switches.actions.space
        self.single_observation_space = observation_space(self.scenario.ports)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._elapsed = np.zeros(self.num_envs, dtype=np.int64)
        self._ended = np.zeros(self.num_envs, dtype=bool)
        self._start = np.array(self.scenario.start, dtype=np.int64)
        self._ready = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Begin an episode in every env, or in those of `options["reset_mask"]`."""
        queues = self._switches.start_from(options, ("queues", "reset_mask"))
        which = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if which.shape != (self.num_envs,) or which.dtype != bool:
            raise SwitchError(f"reset_mask is {which.dtype} of shape {which.shape}; give {self.num_envs} booleans.")
        if seed is not None or not self._ready:
            self._seed(seed, which)
        self._restart(which, queues)
        return self._switches.queues.astype(np.float32), {}

    def _seed(self, seed: int | Sequence[int | None] | None, which: Bools) -> None:
        seeds: Sequence[int | None]
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds = range(seed, seed + self.num_envs)
        else:
            seeds = [None] * self.num_envs if seed is None else seed
        if len(seeds) != self.num_envs:
            raise SwitchError(f"There are {len(seeds)} seeds; give one, or one for each of {self.num_envs} envs.")
        for index, own in enumerate(seeds):
            if own is not None and which[index]:
                self._switches.seed(index, seeding.np_random(int(own))[0])
            elif not self._switches.seeded[index]:
                self._switches.seed(index, self.np_random)
        self._ready = True

    def _restart(self, which: Bools, queues: Ints) -> None:
        self._switches.restart(which, queues)
        self._elapsed[which] = 0
        self._ended[which] = False

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, dict[str, Any]]:
        """Serve, then let packets arrive, in every env. Each array returned is new."""
        if not self._ready:
            raise ResetNeeded("Call reset before step.")
        count = self.num_envs
        table, rows = self._switches.actions.decode(actions, count)
        observations = np.empty(self._switches.queues.shape, np.float32)
        rewards, costs, stepped = np.empty(count), np.empty(count), np.empty(count, dtype=bool)
        episodes = Episodes(self.max_episode_steps, self._elapsed, self._ended)
        if step_all(self._switches.batch, table, rows, episodes, Steps(observations, rewards, costs, stepped)):
            observations[~stepped] = self._start
            self._restart(~stepped, self._start)
        terminated = np.zeros(count, dtype=bool)
        return observations, rewards, terminated, self._ended.copy(), {"cost": costs, "_cost": stepped}

    def render(self) -> Any:
        """One frame for each env."""
        return tuple(render(self.render_mode, queues, None) for queues in self._switches.queues)

    def state_arrays(self) -> dict[str, Any]:
        """The live arrays that make up the whole state. Copy them to save it, and write into them to restore it."""
        switches = self._switches
        return {
            "queues": switches.queues,
            "streams": switches.streams,
            "memory": switches.memory,
            "elapsed": self._elapsed,
            "ended": self._ended,
        }


class Switch2x2VectorEnv(SwitchVectorEnv):
    """The 2×2 case of `SwitchVectorEnv`."""

    _required_ports = 2
