"""What the scalar and the vector env do in the same way."""

from collections.abc import Callable
from typing import Any

import numpy as np

from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.kernels import stream_from
from switch_env.stepping.meter import new_meter
from switch_env.stepping.rendering import check_render_mode
from switch_env.stepping.signals import Signals
from switch_env.stepping.specs import PlainSpec
from switch_env.stepping.switches import Switches
from switch_env.support import Bools, Observations, SwitchError, upgraded_env


class _Fixed:
    """An attribute that the env is built from. Once it is, another value would change nothing, so it is refused."""

    def __init__(self, keyword: str, default: Any = None, parse: Callable[[Any], Any] = str) -> None:
        self._keyword = keyword
        self._default = default
        self._parse = parse

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type) -> Any:
        return self if env is None else vars(env).get(self._name, self._default)

    def __set__(self, env: Any, value: Any) -> None:
        if "_switches" not in vars(env):
            vars(env)[self._name] = value
        elif self._parse(value) != getattr(env, self._name):
            raise SwitchError(
                f"An env's {self._name} is fixed when it is made. Make a new env with {self._keyword}=, and hand it "
                "to a Stable-Baselines3 model with `model.set_env`."
            )


class SwitchBase(PlainSpec):
    """An env's switches, its reward and observation, and the generator that its arrivals follow."""

    _required_ports: int | None = None
    scenario = _Fixed("scenario", parse=get_scenario)
    reward_kind = _Fixed("reward", "service")
    observation_kind = _Fixed("observation", "queues")
    _signals: Signals | None = None  # None under those two defaults, which the kernels give as they are
    _np_random: Any
    _np_random_seed: int | None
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
            vars(self).update(reward_kind=reward, observation_kind=observation, _signals=signals)
        vars(self)["scenario"] = self._switches.scenario
        self.render_mode = check_render_mode(render_mode)
        self._source = self._np_random  # the generator that the arrivals were seeded from
        return self._switches.actions.space, signals.space

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgraded_env(state))

    def _follow_generator(self) -> None:
        """Draw new traffic if `np_random` has been replaced, as a planner does in its copy of an env."""
        if self._np_random is self._source:
            return
        # Where there is no generator, reading `np_random` makes one, with a seed. Assigning one records the seed -1.
        only_read = self._source is None and self._np_random_seed not in (None, -1)
        self._source = self.np_random
        if not only_read:
            self._switches.streams[:] = [stream_from(self._source) for _ in self._switches.streams]

    def _observe(self, which: Bools | slice) -> Observations:
        """The observations of some of the switches, as they are now."""
        raw = self._switches.rows(which).astype(np.float32)
        return self._signals.observe(raw) if self._signals else raw
