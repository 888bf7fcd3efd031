"""The switch as pure JAX functions, with the interface that PureJaxRL and Rejax train against.

It is the twin of `SwitchEnv`, whose docstring specifies both. Only `make_jax` imports this file.
"""

import dataclasses
import functools
import sys
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from switch_env.env import SwitchEnv
from switch_env.model import service_masks
from switch_env.scenario import Scenario
from switch_env.stepping import Meter, new_meter
from switch_env.support import SwitchError
from switch_env.traffic import queue_laws

REWARDS = ("service", "cost", "shaped")
_LAWS = ("bernoulli", "poisson", "geometric", "binomial", "pmf")


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Params:
    """The numbers of a scenario. Each is a leaf, so one `vmap` can step several scenarios of one form."""

    rates: Array  # (N²,), or (K, N²) with K phases
    costs: Array  # (N²,)
    transitions: Array | None  # (K, K)
    buffer: Array | None  # (N²,)
    drop_costs: Array | None  # (N²,), or None for costs / (1 − discount)
    discount: float
    start: Array  # (N²,)
    max_steps_in_episode: int

    def replace(self, **changes: Any) -> "Params":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)


class State(NamedTuple):
    """One switch."""

    queues: Array  # (N²,)
    circuit: Array  # the action that is connected, or being connected
    wait: Array
    phase: Array
    drop_charge: Array  # for the last slot's drops, which falls in this slot's cost
    time: Array  # the slots since the reset


class Discrete(NamedTuple):
    """The actions 0 to n − 1, as in gymnax."""

    n: int
    shape: tuple[int, ...] = ()
    dtype: Any = jnp.int32

    def sample(self, key: Array) -> Array:
        """A uniform action."""
        return jax.random.randint(key, (), 0, self.n)

    def contains(self, action: Array) -> Array:
        """Whether it is one."""
        return jnp.logical_and(action >= 0, action < self.n)


class Box(NamedTuple):
    """Observations between two bounds, as in gymnax."""

    low: Array
    high: Array
    shape: tuple[int, ...]
    dtype: Any = jnp.float32

    def sample(self, key: Array) -> Array:
        """A uniform point."""
        return jax.random.uniform(key, self.shape, self.dtype, self.low, self.high)

    def contains(self, observation: Array) -> Array:
        """Whether it is within the bounds."""
        return jnp.all((observation >= self.low) & (observation <= self.high))


class SwitchJaxEnv:
    """The form of a scenario: its size, laws and modes. Its numbers are in the `Params`. `make_jax` makes both.

    Attributes:
        twin: the Gymnasium env with the same observations and rewards, through which policies are scored.
    """

    def __init__(self, twin: SwitchEnv, starts: int | None, max_episode_steps: int) -> None:
        scenario = twin.scenario
        self.twin = twin
        self.name = scenario.name
        self._laws = _queues_by_law(scenario)
        self._masks = service_masks(scenario.ports).astype(np.int32)  # (N!, N²)
        self._starts = starts
        self._meter = new_meter()
        self.num_actions = len(self._masks)
        rates = _flat(scenario.phases or scenario.rates)
        self.default_params = Params(
            rates=rates.reshape(len(scenario.phases), -1) if scenario.phases else rates,
            costs=_flat(scenario.costs),
            transitions=jnp.array(scenario.transitions, jnp.float32) if scenario.phases else None,
            buffer=jnp.array(scenario.buffer, jnp.int32) if scenario.buffer else None,
            drop_costs=_flat(scenario.drop_cost) if scenario.drop_cost else None,
            discount=scenario.discount,
            start=jnp.array(scenario.start, jnp.int32),
            max_steps_in_episode=max_episode_steps,
        )

    def action_space(self, params: Params | None = None) -> Any:
        """The N! permutations."""
        return _spaces().Discrete(self.num_actions)

    def observation_space(self, params: Params | None = None) -> Any:
        """That of the Gymnasium env."""
        space: Any = self.twin.observation_space
        return _spaces().Box(jnp.array(space.low), jnp.array(space.high), space.shape, jnp.float32)

    def reset(self, key: Array, params: Params | None = None) -> tuple[Array, State]:
        """The first observation and state of an episode."""
        params = params or self.default_params
        queues = params.start if self._starts is None else _uniform_start(key, self._starts, len(params.start))
        zero = jnp.int32(0)
        state = State(queues, circuit=zero, wait=zero, phase=zero, drop_charge=jnp.float32(0), time=zero)
        return self.observe(state), state

    def step(
        self, key: Array, state: State, action: Array, params: Params | None = None
    ) -> tuple[Array, State, Array, Array, dict[str, Array]]:
        """One slot: (observation, state, reward, done, info).

        Every `done` is a truncation, and the observation and state are then those of a new episode. `info` has the
        slot's `cost`, the packets `dropped`, and the `final_observation` from before any reset. An action out of range
        cannot raise under `jit`, so its reward is NaN.
        """
        params = params or self.default_params
        if self._meter:
            _counter(self._meter, 1)(jax.lax.stop_gradient((key, state, action, params)))
        phase = state.phase
        if params.transitions is not None:
            moves = params.transitions[state.phase]
            phase = jax.random.choice(jax.random.fold_in(key, 0), len(moves), p=moves).astype(jnp.int32)
        arrivals = self._arrivals(key, params.rates if params.transitions is None else params.rates[state.phase])
        state, reward, info = self.run_slot(state, action, arrivals, phase, params)

        info["final_observation"] = self.observe(state)
        done = state.time >= params.max_steps_in_episode
        _, first = self.reset(jax.random.fold_in(key, 1), params)
        state = jax.tree.map(functools.partial(jnp.where, done), first, state)
        return self.observe(state), state, reward, done, info

    def run_slot(
        self, state: State, action: Array, arrivals: Array, next_phase: Array, params: Params
    ) -> tuple[State, Array, dict[str, Array]]:
        """The part of `step` that has no chance in it and never resets: (state, reward, info). It is not counted."""
        action = jnp.asarray(action, jnp.int32)
        delay = self.twin.scenario.reconfiguration
        wait = jnp.where(action == state.circuit, state.wait, delay)
        sent = jnp.asarray(self._masks)[action] * (state.queues > 0) * (wait == 0)
        queues = state.queues - sent + arrivals
        dropped = jnp.zeros_like(queues) if params.buffer is None else jnp.maximum(queues - params.buffer, 0)

        costs = params.costs
        drop_costs = costs / (1 - params.discount) if params.drop_costs is None else params.drop_costs
        cost = jnp.sum(costs * state.queues) + state.drop_charge
        reward = -cost
        if self.twin.reward_kind == "service":
            reward = jnp.sum(costs * sent + (costs - (1 - params.discount) * drop_costs) * dropped)
        elif self.twin.reward_kind == "shaped":
            reward = -jnp.sum(costs * (state.queues - sent) + (drop_costs - costs) * dropped)
        reward = jnp.where((action >= 0) & (action < self.num_actions), reward, jnp.nan)

        charge = jnp.sum(drop_costs * dropped)
        following = State(queues - dropped, action, jnp.maximum(wait - 1, 0), next_phase, charge, state.time + 1)
        return following, reward, {"cost": cost, "dropped": dropped.sum()}

    def observe(self, state: State) -> Array:
        """The queues and then any mode, or their features."""
        scenario = self.twin.scenario
        parts = [state.queues]
        if scenario.reconfiguration:
            parts += [jnp.asarray(self._masks)[state.circuit], state.wait[None]]
        if scenario.phases:
            parts.append(jax.nn.one_hot(state.phase, len(scenario.phases)))
        raw = jnp.concatenate(parts, dtype=jnp.float32)
        if self.twin.observation_kind == "queues":
            return raw
        return jnp.concatenate([jnp.log(raw + 1), raw > 0, raw > 1, raw / 20], dtype=jnp.float32)

    def _arrivals(self, key: Array, rates: Array) -> Array:
        """A slot's packets, shape (N²,)."""
        if len(self._laws) == 1:
            return _draw(next(iter(self._laws)), key, rates).astype(jnp.int32)
        arrivals = jnp.zeros(rates.shape, jnp.int32)
        for index, (law, queues) in enumerate(self._laws.items(), 2):
            packets = _draw(law, jax.random.fold_in(key, index), rates[queues])
            arrivals = arrivals.at[queues].set(packets.astype(jnp.int32))
        return arrivals


def _flat(numbers: Any) -> Array:
    return jnp.array(np.ravel(numbers), jnp.float32)


def _spaces() -> Any:
    """The module of `Discrete` and `Box`: gymnax's where that is loaded, since its learners test for its classes."""
    return sys.modules.get("gymnax.environments.spaces") or sys.modules[__name__]


def _queues_by_law(scenario: Scenario) -> dict[str, np.ndarray]:
    """The queues that have each law. Traffic that `_draw` lacks is refused."""
    if scenario.replay:
        raise SwitchError("make_jax cannot play a replay. Leave out replay= for the mean rates, or use gym.make.")
    laws = queue_laws(scenario.arrivals, scenario.ports**2)
    texts = np.array([law.text for law in laws] if laws else [scenario.arrivals])
    for text in texts.tolist():
        if text.partition(":")[0] not in (*_LAWS, "port"):
            raise SwitchError(
                f"make_jax has no {text} arrivals. Choose from {', '.join(_LAWS)}, port; or use gym.make."
            )
    return {text: np.flatnonzero(texts == text) for text in sorted(set(texts.tolist()))}


def _draw(law: str, key: Array, rates: Array) -> Array:
    """Arrivals of one law, with the shape of `rates`."""
    name, _, parameter = law.partition(":")
    if name == "bernoulli":
        return jax.random.bernoulli(key, rates)
    if name == "poisson":
        return jax.random.poisson(key, rates)
    if name == "geometric":
        return jnp.maximum(jax.random.geometric(key, 1 / (1 + rates)) - 1, 0)
    if name == "binomial":
        return jax.random.binomial(key, int(parameter), rates / int(parameter))
    if name == "pmf":
        probs = jnp.array([float(prob) for prob in parameter.split(",")])
        return jax.random.choice(key, len(probs), rates.shape, p=probs)
    # Under "port", each input's one draw falls within the span of one of its queues, or beyond them all.
    by_input = rates.reshape(round(len(rates) ** 0.5), -1)
    is_below = jax.random.uniform(key, (len(by_input), 1)) < by_input.cumsum(axis=1)
    return jnp.diff(is_below.astype(jnp.int32), axis=1, prepend=0).ravel()


def _uniform_start(key: Array, packets: int, queues: int) -> Array:
    """A uniform state with at most `packets`: those before each of `queues` dividers, in a random order of them all."""
    dividers = jnp.sort(jax.random.permutation(key, packets + queues)[:queues])
    return (jnp.diff(dividers, prepend=-1) - 1).astype(jnp.int32)


def _counter(meter: Meter, steps: int) -> Any:
    """A function that adds `steps` to a meter whenever it runs. Under `vmap` of its argument, it adds all of theirs."""

    @jax.custom_batching.custom_vmap
    def count(inputs: Any) -> None:
        jax.debug.callback(functools.partial(meter.count, steps))

    @count.def_vmap
    def count_batch(size: int, _: Any, inputs: Any) -> tuple[None, None]:
        _counter(meter, steps * size)(inputs)
        return None, None

    return count
