"""What the scalar and the vector env do in the same way."""

from typing import Any

import numpy as np

from switch_env.catalog import ScenarioLike
from switch_env.kernels import stream_from
from switch_env.stepping.meter import new_meter
from switch_env.stepping.rendering import check_render_mode
from switch_env.stepping.signals import Signals
from switch_env.stepping.specs import PlainSpec
from switch_env.stepping.switches import Switches
from switch_env.support import Bools, Observations


class SwitchBase(PlainSpec):
    """An env's switches, its reward and observation, and the generator that its arrivals follow."""

    _required_ports: int | None = None
    reward_kind, observation_kind = "service", "queues"
    _signals: Signals | None = None  # with those defaults
    _np_random: Any
    np_random: Any

    def _set_up(
        self,
        scenario: ScenarioLike,
        count: int,
        actions: str | None,
        render_mode: str | None,
        reward: str,
        observation: str,
        starts: int | None,
    ) -> tuple[Any, Any]:
        """Build `count` switches, and return one switch's action and observation spaces."""
        self._switches = Switches(scenario, count, actions, self._required_ports, starts)
        self._switches.meter = new_meter()
        signals = Signals(self._switches, reward, observation)
        if (reward, observation) != (self.reward_kind, self.observation_kind):
            self.reward_kind, self.observation_kind, self._signals = reward, observation, signals
        self.scenario = self._switches.scenario
        self.render_mode = check_render_mode(render_mode)
        self._source = self._np_random  # the generator that the arrivals were seeded from
        return self._switches.actions.space, signals.space

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_source": state.get("_np_random")} | state)

    def _follow_generator(self) -> None:
        """Draw new traffic if `np_random` has been replaced, as a planner does in its copy of an env."""
        if self._np_random is not self._source:
            self._source = self.np_random
            self._switches.streams[:] = [stream_from(self._source) for _ in self._switches.streams]

    def _observe(self, which: Bools | slice) -> Observations:
        """The observations of some of the switches, as they are now."""
        raw = self._switches.queues[which].astype(np.float32)
        return self._signals.observe(raw) if self._signals else raw
