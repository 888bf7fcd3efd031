"""The native vector environments: one compiled call steps every switch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from switch_env.catalog import DEFAULT, ScenarioLike
from switch_env.stepping import (
    RENDER_METADATA,
    Episodes,
    Steps,
    SwitchBase,
    step_all,
)
from switch_env.support import MAX_SLOTS, Bools, Floats, Ints, Observations, SwitchError, unknown, whole_number

EPISODE_SLOTS = 1000


class SwitchVectorEnv(SwitchBase, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `SwitchEnv`. Env i under seed s equals the scalar env under seed s + i.

    It truncates at `max_episode_steps` (None or -1: never). By default it resets on the next step. That step ignores
    its action and pays 0, and `info["_cost"]` is False for it: leave it out of a mean of `info["cost"]`.
    `autoreset_mode` also takes Gymnasium's SAME_STEP, where the last slot's cost is in `info["final_info"]`, and
    DISABLED.
    `reset` takes the scalar env's options, each once or for each env, and Gymnasium's `reset_mask`.
    Under `reward="long-run"` the envs pool their estimate of the loads, so their rewards differ from a scalar env's.

    >>> import gymnasium as gym
    >>> envs = gym.make_vec("switch_env:Switch-v0", num_envs=2, scenario="costly-cross")
    >>> observations, info = envs.reset(seed=0, options={"queues": [3, 1, 0, 2]})
    >>> observations, rewards, terminated, truncated, info = envs.step([0, 1])  # straight in one, cross in the other
    >>> observations.shape, rewards.tolist()
    ((2, 4), [4.0, 10.0])
    """

    metadata = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = DEFAULT,
        actions: str | None = None,
        max_episode_steps: int | None = EPISODE_SLOTS,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        reward: str = "service",
        observation: str = "queues",
        starts: int | None = None,
    ) -> None:
        modes = {key: mode for mode in AutoresetMode for key in (mode, mode.value, mode.name)}
        if autoreset_mode not in modes:
            raise unknown("autoreset mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.metadata = self.metadata | {"autoreset_mode": modes[autoreset_mode]}
        spaces = self._set_up(scenario, num_envs, actions, render_mode, reward, observation, starts)
        self.single_action_space, self.single_observation_space = spaces
        self.num_envs = len(self._switches.queues)
        if max_episode_steps in (None, -1):
            max_episode_steps = MAX_SLOTS
        self.max_episode_steps = whole_number("max_episode_steps", max_episode_steps, 1, MAX_SLOTS)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._elapsed = np.zeros(self.num_envs, dtype=np.int64)
        self._ended = np.zeros(self.num_envs, dtype=bool)
        self._start = np.array(self.scenario.start, dtype=np.int64) if starts is None else None
        self._ready = False  # until the first reset

    @property
    def queues(self) -> Ints:
        """A copy of the queue lengths, shape (num_envs, N²), whatever wrappers show."""
        return self._switches.queues.copy()

    def action_masks(self) -> Bools:
        """Each env's `SwitchEnv.action_masks`, shape (num_envs, N!)."""
        return self._switches.masks()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Begin an episode in every env, or in those of `options["reset_mask"]`."""
        queues, modes = self._switches.start_from(options, also=("reset_mask",))
        which = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if which.shape != (self.num_envs,) or which.dtype != bool:
            raise SwitchError(f"reset_mask is {which.dtype} of shape {which.shape}; give {self.num_envs} booleans.")
        if seed is not None or not self._ready:
            self._seed(seed, which)
        self._restart(which, queues, modes)
        nobody = np.zeros(self.num_envs, dtype=bool)
        return self._observe(slice(None)), _masked(self._switches.info(np.zeros(self.num_envs), 0.0), nobody)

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
        self._source = self._np_random

    def _restart(self, which: Bools, queues: Ints | None, modes: Ints | None = None) -> None:
        self._switches.restart(which, queues, modes)
        self._elapsed[which] = 0
        self._ended[which] = False

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, dict[str, Any]]:
        """Serve, then let packets arrive, in every env. Each array returned is new."""
        if not self._ready:
            raise ResetNeeded("Call reset before step.")
        count = self.num_envs
        mode = self.metadata["autoreset_mode"]
        if mode is AutoresetMode.DISABLED and self._ended.any():
            raise ResetNeeded("An episode has ended; call reset, with reset_mask for the envs that ended.")
        switches = self._switches
        table, rows = switches.actions.decode(actions, count)
        switches.last = table, rows
        self._follow_generator()

        observations = np.empty((count, switches.width), np.float32)
        rewards = np.empty(count)
        holding = np.empty(count)
        stepped = np.empty(count, dtype=bool)
        charged = switches.drop_charges()
        before = switches.rows() if self._signals else switches.queues
        episodes = Episodes(self.max_episode_steps, self._elapsed, self._ended)
        resetting = step_all(switches.batch, table, rows, episodes, Steps(observations, rewards, holding, stepped))
        figures = switches.info(holding, charged)
        if switches.meter:
            switches.meter.add(count - resetting)
        if self._signals:
            rewards = self._signals.reward(rewards, figures, switches, before, stepped)
            observations = self._signals.observe(observations)

        if resetting:  # the envs whose episodes ended in the step before
            self._restart(~stepped, self._start)
            observations[~stepped] = self._observe(~stepped)
        truncated = self._ended.copy()
        info = _masked(figures, stepped) if switches.dropped.size else {"cost": holding, "_cost": stepped}
        if mode is AutoresetMode.SAME_STEP and truncated.any():
            info = _same_step_info(observations, figures, truncated)
            switches.final_queues = switches.queues.copy()
            self._restart(truncated, self._start)
            observations[truncated] = self._observe(truncated)
        return observations, rewards, np.zeros(count, dtype=bool), truncated, info

    def render(self) -> Any:
        """One frame for each env."""
        return tuple(self._switches.render(self.render_mode, index, None) for index in range(self.num_envs))

    def state_arrays(self) -> dict[str, Any]:
        """The live arrays that make up the whole state. Copy them to save it, and write into them to restore it."""
        switches = self._switches
        arrays = {
            "queues": switches.queues,
            "streams": switches.streams,
            "memory": switches.memory,
            "elapsed": self._elapsed,
            "ended": self._ended,
        }
        if switches.dropped.size:
            arrays["dropped"] = switches.dropped
        if not switches.modes.is_trivial:
            arrays["mode"] = switches.mode
            arrays["connected"] = switches.connected
        return arrays


def _masked(figures: dict[str, Any], present: Bools) -> dict[str, Any]:
    """An info as Gymnasium's vector envs give it: each figure is 0 where it is absent, and has its mask."""
    values = {key: figure * present for key, figure in figures.items()}
    masks = {f"_{key}": present.copy() for key in figures}
    return values | masks


def _same_step_info(observations: Observations, figures: dict[str, Any], ended: Bools) -> dict[str, Any]:
    """The info of a step that also resets the envs that ended, as Gymnasium's own vector envs give it."""
    finals = np.full(len(ended), None)
    for index in np.flatnonzero(ended):
        finals[index] = observations[index].copy()
    last = _masked(figures, ended)
    aside = {"final_obs": finals, "_final_obs": ended.copy(), "final_info": last, "_final_info": ended.copy()}
    return _masked(figures, ~ended) | aside


class Switch2x2VectorEnv(SwitchVectorEnv):
    """The 2×2 case of `SwitchVectorEnv`."""

    _required_ports = 2
