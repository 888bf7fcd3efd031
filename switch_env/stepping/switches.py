"""The state of a batch of switches, and the kernels that step it for the scalar and the vector env."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.kernels import draw, inline, kernel, stack_ints, stream_from
from switch_env.model import (
    Buffers,
    compile_buffers,
    drop_excess,
    holding_cost,
    make_actions,
    maximal_schedules,
    run_slot,
)
from switch_env.scenario import Scenario
from switch_env.stepping.meter import Meter
from switch_env.support import (
    MAX_ENV_QUEUES,
    MAX_ENVS,
    MAX_QUEUE,
    Bools,
    Floats,
    Ints,
    Observations,
    Streams,
    SwitchError,
    as_state,
    as_states,
    brief,
    unknown,
    whole_number,
)
from switch_env.traffic import CLOCK, Traffic, as_small, compile_traffic, is_small, new_memory

_MOST_DRAWN = 10**6


def observation_space(scenario: Scenario) -> spaces.Space[Any]:
    """The N² queue lengths, flat, up to their buffers."""
    high: Any = np.array(scenario.buffer, dtype=np.float32) if scenario.buffer else float(MAX_QUEUE)
    return spaces.Box(0.0, high, (scenario.ports**2,), np.float32)


class Batch(NamedTuple):
    """What the kernels see of B switches."""

    traffic: Traffic
    buffers: Buffers
    costs: Floats  # (N²,)
    queues: Ints  # (B, N²)
    streams: Streams
    memory: Ints
    scratch: Ints  # (N + N²,)
    dropped: Ints  # (B, N²) in the last slot, or (B, 0) with no buffers


class Episodes(NamedTuple):
    """Where each of B switches is in its episode."""

    length: int
    elapsed: Ints
    ended: Bools


class Steps(NamedTuple):
    """What one step of B switches gives."""

    observations: Observations
    rewards: Floats
    costs: Floats
    stepped: Bools


class Switches:
    """`count` switches of one scenario, each with its own queues and arrival stream."""

    pinned: Ints | None = None  # where set, every reset begins here, whatever options a wrapper passes on or drops
    last: tuple[Ints, Any] | None = None  # a table of schedules, and the rows of it that the last step served

    starts: int | None = None  # where set, episodes begin uniformly among the states with at most this many packets
    meter: Meter | None = None

    def __init__(
        self,
        scenario: ScenarioLike,
        count: int,
        actions: str | None,
        required_ports: int | None,
        starts: int | None = None,
    ) -> None:
        self.scenario = Scenario.from_dict(scenario) if isinstance(scenario, Mapping) else get_scenario(scenario)
        ports = self.scenario.ports
        if required_ports not in (None, ports):
            raise SwitchError(f"This env is for {required_ports} ports, but the scenario has {ports}; use Switch-v0.")
        count = whole_number("num_envs", count, 1, min(MAX_ENVS, MAX_ENV_QUEUES // ports**2))
        if starts is not None:
            self.starts = whole_number("starts", starts, 0, min(self.scenario.buffer or (_MOST_DRAWN,)))
        self.actions = make_actions(actions, ports)
        self.queues = np.tile(np.array(self.scenario.start, dtype=np.int64), (count, 1))
        self.streams = np.zeros(count, dtype=np.uint64)
        self.memory = new_memory(count, ports)
        self.seeded = np.zeros(count, dtype=bool)
        self.dropped = np.zeros((count, len(self.scenario.buffer or ())), dtype=np.int64)
        self._gather()

    def _gather(self) -> None:
        scenario, scratch = self.scenario, np.zeros(self.scenario.ports + self.queues.shape[1], dtype=np.int64)
        traffic, buffers, costs = compile_traffic(scenario), compile_buffers(scenario), np.ravel(scenario.costs)
        self.batch = Batch(traffic, buffers, costs, self.queues, self.streams, self.memory, scratch, self.dropped)
        # Named tuples take microseconds to enter a kernel, which is as long as a scalar step.
        self.plain = tuple(traffic), tuple(buffers), self.batch[2:]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("batch", "plain")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"dropped": np.zeros((len(state["queues"]), 0), dtype=np.int64)} | state)
        self._gather()

    def start_from(self, options: Mapping[str, Any] | None, allowed: tuple[str, ...]) -> Ints | None:
        """The queues that a reset with these options starts from, shape (N²,) or (count, N²); or None to draw them."""
        if self.pinned is not None:
            return self.pinned
        options = options or {}
        for key in options:
            if key not in allowed:
                raise unknown("reset option", key, allowed)
        if self.starts is not None and "queues" not in options:
            return None
        given, ports = options.get("queues", self.scenario.start), self.scenario.ports
        queues, single = as_states(given, ports, "queues")
        if not single and len(queues) != len(self.queues):
            raise SwitchError(f"queues has {len(queues)} states; give one, or one for each of {len(self.queues)} envs.")
        as_state("queues", queues.max(axis=0), ports)
        if self.scenario.buffer and (queues > self.scenario.buffer).any():
            raise SwitchError(
                f"queues holds {brief(queues.tolist())}, above the buffers {self.scenario.buffer}; lower it."
            )
        return queues[0] if single else queues

    def seed(self, index: int, generator: np.random.Generator) -> None:
        """Give one switch new traffic, from slot 0."""
        self.streams[index] = stream_from(generator)
        self.memory[index] = new_memory(1, self.scenario.ports)
        self.seeded[index] = True

    def drop_info(self, costs: Floats) -> dict[str, Any]:
        """What buffers add to the info of a step, given its c·q for each switch. After a reset, both are 0."""
        return {"dropped": self.dropped.sum(axis=1), "prompt_cost": costs + self.scenario.discount * self.owed()}

    def owed(self) -> Floats:
        """The charge for each switch's last drops, which falls in its next slot."""
        return self.dropped @ self.batch.buffers.charges

    def after_service(self, before: Ints) -> Ints:
        """What the last step's schedules left of the queues `before` it, shape (count, N²)."""
        assert self.last
        table, rows = self.last
        return np.maximum(before - np.eye(table.shape[1], dtype=np.int64)[table[rows]].reshape(before.shape), 0)

    def masks(self) -> Bools:
        """Each switch's maximal schedules, shape (count, N!)."""
        if self.actions.kind != "permutation":
            raise SwitchError("Action masks are for permutation actions; scores have none.")
        return maximal_schedules(self.queues, self.scenario.ports)

    def restart(self, which: Bools, queues: Ints | None) -> None:
        """Begin an episode. Traffic goes on where it was, but a trace that has ended starts over."""
        if queues is None:
            _draw_starts(self.starts or 0, which, self.streams, self.queues)
        else:
            self.queues[which] = queues if queues.ndim == 1 else queues[which]
        if self.scenario.buffer:
            self.dropped[which] = 0
        if self.scenario.trace:
            self.memory[which & (self.memory[:, CLOCK] >= self.scenario.trace.slots)] = 0


@kernel
def _draw_starts(packets: int, which: Bools, streams: Streams, queues: Ints) -> None:
    """A state is an order of the packets and N² dividers. Packets after the last divider are left out."""
    for index in range(len(queues)):
        if which[index]:
            left = packets
            for queue in range(queues.shape[1]):
                queues[index, queue], dividers = 0, queues.shape[1] - queue
                while True:
                    streams[index], value = draw(streams[index])
                    if value % (left + dividers) >= left:
                        break
                    queues[index, queue] += 1
                    left -= 1


@inline
def _step(
    traffic: Traffic, bounded: bool, ports: int, batch: Batch, scratch: Ints, index: int, schedule: Ints
) -> tuple[float, float]:
    queues, stream, memory = batch.queues[index], batch.streams[index], batch.memory[index]
    cost = holding_cost(ports, queues, batch.costs)
    reward, batch.streams[index] = run_slot(
        traffic, ports, batch.costs, queues, schedule, stream, memory, scratch[:ports], scratch[ports:]
    )
    if bounded:
        drop_excess(batch.buffers, queues, scratch[ports:], batch.dropped[index])
        reward += holding_cost(ports, batch.dropped[index], batch.buffers.rewards)
    return reward, cost


@inline
def _observe(queues: Ints, observations: Observations) -> None:
    source: Any = queues.flat
    target = observations.flat
    for index in range(queues.size):
        target[index] = np.int32(min(source[index], MAX_QUEUE))


@kernel
def step_one(plain: Any, table: Ints, row: int, observation: Observations) -> tuple[float, float]:
    """Run a slot of the only switch under the schedule `table[row]`. Returns r(q, s) and c·q."""
    traffic, buffers, rest = plain
    batch = Batch(Traffic(*traffic), Buffers(*buffers), *rest)
    result = _step(batch.traffic, len(batch.buffers.sizes) > 0, table.shape[1], batch, batch.scratch, 0, table[row])
    _observe(batch.queues, observation)
    return result


@kernel
def step_all(batch: Batch, table: Ints, rows: Ints, episodes: Episodes, steps: Steps) -> int:
    """Run a slot of each switch i under the schedule `table[rows[i]]`, and return how many were left out.

    `episodes` is kept up to date; a switch whose episode has ended is left out.
    """
    bounded = len(batch.buffers.sizes) > 0
    if is_small(batch.traffic) and not bounded:
        scratch = stack_ints((6,))
        _step_all(as_small(batch.traffic), False, 2, batch, scratch, table, rows, episodes.ended, steps)
    else:
        _step_all(batch.traffic, bounded, table.shape[1], batch, batch.scratch, table, rows, episodes.ended, steps)
    _observe(batch.queues, steps.observations)
    left_out = 0
    for index in range(len(rows)):
        left_out += episodes.ended[index]
        steps.stepped[index] = not episodes.ended[index]
        episodes.elapsed[index] += 1
        episodes.ended[index] = episodes.elapsed[index] >= episodes.length
    return left_out


@inline
def _step_all(
    traffic: Traffic,
    bounded: bool,
    ports: int,
    batch: Batch,
    scratch: Ints,
    table: Ints,
    rows: Ints,
    ended: Bools,
    steps: Steps,
) -> None:
    pair = stack_ints((2,))
    for index in range(len(rows)):
        if ended[index]:
            steps.rewards[index] = steps.costs[index] = 0.0
        else:
            schedule = table[np.uint64(rows[index])]
            if ports == 2:  # spelt out, so that the compiler knows that both outputs are 0 or 1
                pair[0], pair[1] = schedule[0] & 1, 1 - (schedule[0] & 1)
                schedule = pair
            steps.rewards[index], steps.costs[index] = _step(traffic, bounded, ports, batch, scratch, index, schedule)
