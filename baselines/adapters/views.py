"""What an env shows an agent in any state that we choose, and what the agent's actions then do."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from baselines.adapters.batches import flat, join, stack, take
from baselines.adapters.stacks import (
    Base,
    copy_env,
    inner_envs,
    is_a,
    is_passive,
    keeps_actions,
    layers,
    local,
    normalised,
    plain_kind,
    spaces,
)
from baselines.policy import mode_columns
from switch_env.kernels import new_streams
from switch_env.model import CIRCUIT, PHASE, WAIT, modes_of
from switch_env.scenario import Scenario
from switch_env.stepping import features
from switch_env.support import MAX_QUEUE, Ints, Streams, SwitchError

ObsBatch = tuple[Any, Any]  # a batch of observations, and its action masks or None
_COMPARED_STATES = 128  # in which two envs are compared
_NOISE_FACTOR = 3  # two envs are alike within this many times the distance of one from itself …
_ROUNDING = 1e-6  # … and float32's relative error
_LENGTH_LIMITS = (2, 4, 8, 40)  # a varied state's queues are below one of these: mostly short, as in training
# These layers have no memory, so whole batches can pass through them at once.
_BATCHED = ("VecNormalize", "DummyVecEnv", "SyncVectorEnv", "SB3VecEnv")


class View:
    """A user's env as two maps on the scored scenario: state → observation, and (state, action) → schedule.

    A state is a row of shape (D,): the N² queues, and then any mode.
    """

    def __init__(self, env: Any, scenario: Scenario, masked: bool) -> None:
        env_layers = layers(local(env))
        self.scenario = scenario
        self.modes = modes_of(scenario)
        self.base = env_layers[-1]
        self._masked = masked
        self._check(env_layers)
        _, self.action_space = spaces(env_layers[0])
        self.actions = self.base._switches.actions
        self.keeps_actions = all(keeps_actions(layer) for layer in env_layers)
        self._normalisers = []
        while is_passive(env_layers[0]) or is_a(env_layers[0], *_BATCHED):
            layer = env_layers.pop(0)
            if is_a(layer, "VecNormalize"):
                self._normalisers.append(normalised(None, layer))
        self._env = env_layers[0]
        kind = plain_kind(env_layers)
        self.is_plain = kind is not None  # whether its observations can be computed, with no env stepped
        self._with_features = kind is not None and kind[0] == "features"
        self.table = Copies(self, 1)  # for looking up single steps

    def _check(self, env_layers: list[Any]) -> None:
        """Refuse an env that cannot play the scenario, or that holds several which differ."""
        if self.base.scenario.ports != self.scenario.ports:
            raise SwitchError(
                f"The env has {self.base.scenario.ports} ports, and the scenario {self.scenario.ports}. Choose a "
                "scenario of its size."
            )
        own = self.base._switches.modes
        if mode_columns(own) != mode_columns(self.modes):
            raise SwitchError(
                f"The env's states are {own.layout}, but this scenario's are {self.modes.layout}. Give an env of this "
                "scenario as env= (--env), under a wrapper that shows the agent what it trained on."
            )
        for layer in env_layers:
            inside = inner_envs(layer)
            if len(inside) > 1 and not alike([View(each, self.scenario, self._masked) for each in inside]):
                raise SwitchError(
                    f"The envs in {type(layer).__name__} differ in what they show for one state, or do with one "
                    "action, as when each keeps its own statistics. Give the one to score in as env= (`return policy, "
                    "env` in a suite)."
                )

    def new_copy(self, bases: list[Base]) -> Any:
        """One more copy of the env."""
        return copy_env(self._env, self.scenario, bases, {})

    def finish(self, observations: Any, envs: Sequence[Any]) -> ObsBatch:
        """What the agent is given, where the copies `envs` have just shown `observations`."""
        masks = join([_masks(env) for env in envs]) if self._masked else None
        return self.normalise(observations), masks

    def normalise(self, observations: Any) -> Any:
        """Observations after the outer layers."""
        for normaliser in reversed(self._normalisers):
            observations = normaliser.normalize_obs(observations)
        return observations

    def observe(self, queues: Ints) -> ObsBatch:
        """What the agent is given in each of these states, shape (B, D), at the start of an episode."""
        if self.is_plain:
            raw = np.minimum(queues, MAX_QUEUE).astype(np.float32)
            masks = self.modes.masks(queues[:, : self.scenario.ports**2]) if self._masked else None
            return self.normalise(features(raw) if self._with_features else raw), masks
        if isinstance(self._env, gym.Env):
            return self._observe_in_turn(queues)
        obs_batches = [self.table.reset(states) for states in self._chunks(queues)]
        return take(join(obs_batches), slice(len(queues)))

    def _observe_in_turn(self, queues: Ints) -> ObsBatch:
        """`observe` for a scalar env: one reset for each state."""
        (env,) = self.table.envs
        (base,) = self.table.bases
        action_masks = env.get_wrapper_attr("action_masks") if self._masked else None
        observations = []
        masks = []
        for state in queues:
            base._switches.pinned = state
            observations.append(copy.copy(env.reset()[0]))
            masks.append(np.array(action_masks()) if action_masks else None)
        return self.normalise(stack(observations)), stack(masks)

    def schedules(self, queues: Ints, actions: Any) -> Ints:
        """What the switch is asked to serve, shape (B, N), when the agent takes these actions in these states."""
        if self.keeps_actions:
            table, rows = self.actions.decode(actions, len(queues))
            return table[rows]
        served = []
        for states, chosen in zip(self._chunks(queues), self._chunks(actions), strict=True):
            self.table.begin(states)
            self.table.advance(chosen)
            served.append(self.table.served())
        return np.concatenate(served)[: len(queues)]

    def _chunks(self, rows: Any) -> Iterator[Any]:
        """The rows in pieces of as many as `table` has switches. The last is filled up with repeats."""
        size = self.table.count
        for first in range(0, len(rows), size):
            piece = rows[first : first + size]
            yield piece if len(piece) == size else np.resize(piece, (size, *rows.shape[1:]))


class Copies:
    """Enough copies of a view's env for at least `count` switches, stepped together."""

    def __init__(self, view: View, count: int) -> None:
        self._view = view
        self.count = 0
        self.envs: list[Any] = []
        self.bases: list[Base] = []
        while self.count < count:
            self.envs.append(view.new_copy(self.bases))
            self.count = len(self.bases) * len(self.bases[0]._switches.queues)

    def seed(self, streams: Streams) -> None:
        """Give each switch the arrivals that the simulator has under this stream. Call it after `reset`."""
        for base, own in zip(self.bases, np.split(streams, len(self.bases)), strict=True):
            base._switches.streams[:] = own

    def begin(self, states: Ints) -> list[Any]:
        """Reset to these states, shape (count, D), and return each copy's observations."""
        for base, own in zip(self.bases, states.reshape(len(self.bases), -1, states.shape[1]), strict=True):
            base._switches.pinned = own
        return [_reset(env) for env in self.envs]

    def advance(self, actions: Any) -> list[Any]:
        """Step, and return each copy's observations."""
        shares = actions.reshape(len(self.envs), -1, *actions.shape[1:])
        return [_step(env, own) for env, own in zip(self.envs, shares, strict=True)]

    def reset(self, states: Ints) -> ObsBatch:
        """`begin`, as the agent sees it."""
        return self._view.finish(join(self.begin(states)), self.envs)

    def step(self, actions: Any) -> ObsBatch:
        """`advance`, as the agent sees it."""
        return self._view.finish(join(self.advance(actions)), self.envs)

    def states(self) -> Ints:
        """Shape (count, D)."""
        return np.concatenate([base._switches.rows() for base in self.bases])

    def served(self) -> Ints:
        """The schedules of the last step, shape (count, N)."""
        schedules = []
        for base in self.bases:
            if base._switches.last is None:
                raise changed_dynamics()
            table, rows = base._switches.last
            schedules.append(table[rows])
        return np.vstack(schedules)


def alike(views: Sequence[View]) -> bool:
    """Whether these envs show the same for the same states, and serve the same for the same actions.

    Where a wrapper draws noise of its own, another env may be three times as far from the first as that is from itself.
    """
    first, *others = views
    if any(view.action_space != first.action_space for view in others):
        return False
    if all(view.is_plain and not view._normalisers for view in views):
        return len({view._with_features for view in views}) == 1
    if not others:
        return True
    expected = _behaviour(first)
    noise = [np.abs(one - two).mean() for one, two in zip(expected, _behaviour(first), strict=True)]
    for view in others:
        for one, two, own_noise in zip(expected, _behaviour(view), noise, strict=True):
            allowed = _NOISE_FACTOR * own_noise + _ROUNDING * np.abs(one).mean()
            is_close = one.shape == two.shape and np.abs(one - two).mean() <= allowed
            if not is_close:
                return False
    return True


def _behaviour(view: View) -> list[Any]:
    """What an env shows after a reset to fixed states; and what it shows and serves on fixed actions and arrivals."""
    states = varied_states(_COMPARED_STATES, view.scenario)
    copies = view.table
    actions = copy.deepcopy(view.action_space)
    actions.seed(0)
    at_reset = view.observe(states)
    copies.begin(np.tile(states[0], (copies.count, 1)))
    copies.seed(np.resize(new_streams(0, 0, 1), copies.count))
    for base in copies.bases:  # Gymnasium's wrappers draw from this
        base._np_random = base._source = np.random.default_rng(0)
    shown = []
    served = []
    for queues, mode in zip(*view.modes.split(states), strict=True):
        for base in copies.bases:
            base._switches.queues[:] = queues
            base._switches.mode[:] = mode
        obs_batch = copies.step(np.array([actions.sample()] * copies.count))
        shown.append(take(obs_batch, slice(1)))
        served.append(copies.served()[0])
    return [flat(at_reset), flat(join(shown)), flat(np.array(served))]


def varied_states(count: int, scenario: Scenario) -> Ints:
    """Fixed states, from nearly empty to long or full queues, in all kinds of mode: shape (count, D)."""
    generator = np.random.default_rng(0)
    limits = generator.choice(_LENGTH_LIMITS, (count, 1))
    queues = generator.integers(limits, size=(count, scenario.ports**2))
    if scenario.buffer:
        queues = np.minimum(queues, scenario.buffer)
    modes = modes_of(scenario)
    phases, _, waits = modes.grid
    mode = modes.first(count)
    mode[:, CIRCUIT:] = generator.permuted(mode[:, CIRCUIT:], axis=1)
    mode[:, PHASE] = generator.integers(phases, size=count)
    mode[:, WAIT] = generator.integers(waits, size=count)
    is_connected = generator.integers(2, size=count) == 0
    mode[is_connected, WAIT] = 0
    return modes.rows(queues, mode)


def changed_dynamics() -> SwitchError:
    """The error for an env whose steps are not the scenario's slots."""
    return SwitchError(
        "A step of this env is not one slot of the switch: a wrapper repeats or skips steps, ends episodes or changes "
        "the queues. Give env= without that wrapper."
    )


def _reset(env: Any) -> Any:
    """A batch of first observations, from a Gymnasium env, a vector env or Stable-Baselines3's VecEnv."""
    if isinstance(env, gym.Env):
        return stack([env.reset()[0]])
    if isinstance(env, VectorEnv):
        return take(env.reset()[0], slice(None))
    return take(env.reset(), slice(None))


def _step(env: Any, actions: Any) -> Any:
    """A batch of next observations, likewise."""
    if isinstance(env, gym.Env):
        return stack([env.step(actions[0])[0]])
    return take(env.step(actions)[0], slice(None))


def _masks(env: Any) -> Any:
    """A batch of action masks, likewise."""
    if isinstance(env, gym.Env):
        return np.array([env.get_wrapper_attr("action_masks")()])
    if not isinstance(env, VectorEnv):
        return np.stack(env.env_method("action_masks"))
    owner = next(layer for layer in layers(env) if hasattr(layer, "action_masks") or hasattr(layer, "call"))
    if hasattr(owner, "action_masks"):
        return np.array(owner.action_masks())
    return np.array(owner.call("action_masks"))
