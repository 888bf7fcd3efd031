"""The scalar Gymnasium environments."""

from typing import Any

import gymnasium as gym
import numpy as np

from switch_env.catalog import DEFAULT, ScenarioLike
from switch_env.model import permutations
from switch_env.stepping import (
    RENDER_METADATA,
    SwitchBase,
    step_one,
)
from switch_env.support import Bools, Ints, Observations

_ONLY = np.ones(1, dtype=bool)  # selects the env's one switch


class SwitchEnv(SwitchBase, gym.Env[Observations, Any]):
    """`Switch-v0`: an N×N input-queued switch, with one queue for each input and output.

    ## Actions
    A schedule connects each input to a different output.

    - `actions="permutation"` (up to 6 ports, and the default there): `Discrete(N!)`, the permutations in
      lexicographic order. For N = 2, 0 is *straight* (queues 11 and 22) and 1 is *cross* (12 and 21).
    - `actions="scores"`: `Box(-1, 1, (N²,))`. The schedule is the matching with the largest total score.

    ## Observations
    The queue lengths in row-major order, float32 of shape (N²,). `observation="features"` shows `features` of them.
    With `reconfiguration` there follow the circuit, as N² zeros and ones, and the wait; with `phases`, the phase as K
    zeros and ones.

    ## Reward
    `r(q, s) = Σ c_ij · s_ij · [q_ij > 0]`, the holding cost of the packets sent. Service comes before arrivals:
    `q' = (q − s)⁺ + A`. `info["cost"]` is `c·q` before service, and 0 from a reset.
    In place of this `reward="service"`, "cost" pays `−info["cost"]`, and "shaped" and "long-run" pay as `ShapedReward`
    and `LongRunReward` do.

    ## Buffers
    With a `buffer` B, `q' = min((q − s)⁺ + A, B)`, and `info["dropped"]` counts the excess. Each such packet adds
    `c − (1 − β) d` to this step's reward, which is 0 by default, and its charge d to the next step's `info["cost"]`.
    `info["prompt_cost"]` has `β d` in this step instead, and so the same discounted sum.

    ## Modes
    With `reconfiguration` Δ, an action is served only if it is the circuit and the wait is 0. Any other becomes the
    circuit, and loses Δ slots, its own included. With `phases`, arrivals have the rates of the phase that the
    observation shows, and then the phase moves. In the reward, s is what is really served.

    ## Start
    The scenario's start state, or `options={"queues": …}`. With `starts=K`, it is drawn uniformly among the states
    with at most K packets. Schedule 0 is connected and the phase is 0, unless the options `circuit` (an action), `wait`
    or `phase` say otherwise. Starts, phases and arrivals depend on the seed alone, never on actions.

    ## End
    It never terminates. `gym.make` truncates it at 1,000 slots.

    ## Arguments
    `scenario` (a Scenario, a name or a TOML path), `actions`, `render_mode` (`ansi` or `rgb_array`), `reward`,
    `observation` and `starts`.

    ## Example
    >>> import gymnasium as gym
    >>> env = gym.make("switch_env:Switch-v0", scenario="costly-cross")  # its costs are 2, 10, 10 and 2
    >>> observation, info = env.reset(seed=0, options={"queues": [3, 1, 0, 2]})
    >>> observation, reward, terminated, truncated, info = env.step(1)  # cross, which finds one packet to send
    >>> reward, info["cost"]
    (10.0, 20.0)
    """

    metadata = RENDER_METADATA

    def __init__(
        self,
        scenario: ScenarioLike = DEFAULT,
        actions: str | None = None,
        render_mode: str | None = None,
        reward: str = "service",
        observation: str = "queues",
        starts: int | None = None,
    ) -> None:
        spaces = self._set_up(scenario, 1, actions, render_mode, reward, observation, starts)
        self.action_space, self.observation_space = spaces
        if self._switches.actions.kind == "permutation":
            self._table = permutations(self.scenario.ports)
        else:
            self._table = np.empty((0, 0), dtype=np.int64)

    @property
    def queues(self) -> Ints:
        """A copy of the queue lengths, shape (N²,), whatever wrappers show."""
        return self._switches.queues[0].copy()

    def action_masks(self) -> Bools:
        """Shape (N!,): the schedules to which no waiting packet could be added. The others are never better.

        With `reconfiguration` any schedule can be the best, so none is masked.
        """
        return self._switches.masks()[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Begin an episode. Without a seed, the traffic goes on from where it was."""
        queues, modes = self._switches.start_from(options)
        super().reset(seed=seed)
        if seed is not None or not self._switches.seeded[0]:
            self._switches.seed(0, self.np_random)
            self._source = self._np_random
        self._switches.restart(_ONLY, queues, modes)
        self._switches.last = None
        return self._observe(_ONLY)[0], self._info(0.0, 0.0)

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Serve, then let packets arrive."""
        if isinstance(action, int | np.integer) and 0 <= action < len(self._table):  # the usual case, checked quickly
            table = self._table
            row = int(action)
        else:
            table, rows = self._switches.actions.decode([action], 1)
            row = int(rows[0])
        self._follow_generator()
        switches = self._switches
        charged = switches.drop_charges()
        observation = np.empty(switches.width, np.float32)
        before = switches.rows() if self._signals else switches.queues
        reward, holding = step_one(switches.as_tuples, table, row, observation)
        switches.last = table, row
        info = self._info(holding, charged)
        if switches.meter:
            switches.meter.add(1)
        if self._signals:
            reward = self._signals.reward(reward, info, switches, before, _ONLY).item()
            observation = self._signals.observe(observation)
        return observation, reward, False, False, info

    def _info(self, holding: Any, charged: Any) -> dict[str, Any]:
        info = self._switches.info(holding, charged)
        if self._switches.dropped.size:  # the figures of drops come as arrays of one
            return {key: np.asarray(value).item() for key, value in info.items()}
        return info

    def render(self) -> Any:
        """The queues, and the last schedule or the mode: text, or uint8 of shape (height, width, 3)."""
        schedule = None
        if self._switches.last is not None:
            table, row = self._switches.last
            schedule = table[row]
        return self._switches.render(self.render_mode, 0, schedule)


class Switch2x2Env(SwitchEnv):
    """`Switch2x2-v0`: the 2×2 case of `SwitchEnv`, where the optimum is known."""

    _required_ports = 2
