"""The state of a batch of switches. The scalar env holds one, and the vector env many."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from switch_env.catalog import ScenarioLike
from switch_env.kernels import stream_from
from switch_env.model import (
    CIRCUIT,
    PHASE,
    WAIT,
    compile_buffers,
    make_actions,
    modes_of,
)
from switch_env.scenario import Scenario
from switch_env.stepping.meter import Meter, new_meter
from switch_env.stepping.rendering import render
from switch_env.stepping.specs import scenario_in_spec
from switch_env.stepping.step_kernels import Batch, draw_starts
from switch_env.support import (
    MAX_ENV_QUEUES,
    MAX_ENVS,
    MAX_QUEUE,
    Bools,
    Floats,
    Ints,
    SwitchError,
    as_state,
    as_states,
    brief,
    unknown,
    upgraded_switches,
    whole_number,
)
from switch_env.traffic import CLOCK, compile_traffic, new_memory

_MAX_START_PACKETS = 10**6  # a start is drawn packet by packet
_DERIVED = ("batch", "as_tuples", "modes", "width")  # what `_build_batch` makes, and a pickle leaves out


def observation_space(scenario: Scenario) -> spaces.Space[Any]:
    """State rows: the N² queue lengths up to their buffers, and then the mode."""
    longest = scenario.buffer or [MAX_QUEUE] * scenario.ports**2
    high = np.array([*longest, *modes_of(scenario).highest], np.float32)
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


class Switches:
    """`count` switches of one scenario, each with its own queues and arrival stream."""

    pinned: Ints | None = None  # state rows where every reset begins, whatever options a wrapper passes on or drops
    last: tuple[Ints, Any] | None = None  # a table of schedules, and the rows of it that the last step served
    final_queues: Ints | None = None  # as the last step that also reset some switches had left them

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
        self.scenario = scenario_in_spec(scenario)
        ports = self.scenario.ports
        if required_ports not in (None, ports):
            raise SwitchError(f"This env is for {required_ports} ports, but the scenario has {ports}; use Switch-v0.")
        count = whole_number("num_envs", count, 1, min(MAX_ENVS, MAX_ENV_QUEUES // ports**2))
        if starts is not None:
            most = min(self.scenario.buffer) if self.scenario.buffer else _MAX_START_PACKETS
            self.starts = whole_number("starts", starts, 0, most)
        self.actions = make_actions(actions, ports)
        self.queues = np.tile(np.array(self.scenario.start, dtype=np.int64), (count, 1))
        self.streams = np.zeros(count, dtype=np.uint64)
        self.memory = new_memory(count, ports)
        self.seeded = np.zeros(count, dtype=bool)
        self.dropped = np.zeros((count, len(self.scenario.buffer or ())), dtype=np.int64)
        self.mode = modes_of(self.scenario).first(count)
        self.connected = np.ones(count, dtype=bool)
        self._build_batch()

    def _build_batch(self) -> None:
        """Gather what the kernels take. It shares this object's arrays, so those are only ever written in place."""
        scenario = self.scenario
        self.modes = modes_of(scenario)
        self.width = self.modes.width
        self.batch = Batch(
            traffic=compile_traffic(scenario),
            buffers=compile_buffers(scenario),
            costs=np.ravel(scenario.costs),
            queues=self.queues,
            streams=self.streams,
            memory=self.memory,
            scratch=np.zeros(scenario.ports + scenario.ports**2, dtype=np.int64),
            dropped=self.dropped,
            modes=self.modes.for_kernels,
            mode=self.mode,
            connected=self.connected,
        )
        # Named tuples take microseconds to enter a kernel, which is as long as a scalar step.
        traffic, buffers, *rest = self.batch
        self.as_tuples = tuple(traffic), tuple(buffers), tuple(rest)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _DERIVED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgraded_switches(state))
        self.meter = new_meter() or self.meter
        self._build_batch()

    def rows(self, which: Bools | slice = slice(None)) -> Ints:
        """New state rows of the switches, or of some of them: shape (count, D)."""
        return self.modes.rows(self.queues[which], self.mode[which])

    def start_from(self, options: Mapping[str, Any] | None, also: tuple[str, ...] = ()) -> tuple[Ints | None, Ints]:
        """The queues and the modes that a reset with these options starts from. `also` names the caller's own."""
        if self.meter:
            self.meter.on_reset()
        if self.pinned is not None:
            return self.modes.split(np.broadcast_to(self.pinned, (len(self.queues), self.modes.width)))
        options = options or {}
        allowed = ["queues"]
        if self.modes.reconfiguration:
            allowed += ["circuit", "wait"]
        if self.scenario.phases:
            allowed.append("phase")
        allowed += also
        for key in options:
            if key not in allowed:
                raise unknown("reset option", key, allowed)
        return self._start_queues(options), self._start_modes(options)

    def _start_modes(self, options: Mapping[str, Any]) -> Ints:
        """Shape (count, N + 2). Each option is one value, or one for each switch; a circuit is named by its action."""
        count = len(self.queues)
        modes = self.modes.first(count)
        phases, _, waits = self.modes.grid
        for key, place, size in (("phase", PHASE, phases), ("wait", WAIT, waits)):
            if key not in options:
                continue
            given = np.ravel(options[key]).tolist()
            if len(given) not in (1, count):
                raise SwitchError(f"{key} has {len(given)} values; give one, or one for each of {count} envs.")
            modes[:, place] = [whole_number(key, value, 0, size - 1) for value in given]
        if "circuit" in options:
            circuits = options["circuit"]
            if np.shape(circuits) == self.actions.space.shape:  # one for all
                circuits = [circuits] * count
            try:
                table, rows = self.actions.decode(circuits, count)
            except SwitchError as error:
                raise SwitchError(f"circuit is named by its action, once or for each env. {error}") from error
            modes[:, CIRCUIT:] = table[rows]
        return modes

    def _start_queues(self, options: Mapping[str, Any]) -> Ints | None:
        """Shape (N²,) or (count, N²); or None to draw them."""
        if "queues" not in options:
            return np.array(self.scenario.start, dtype=np.int64) if self.starts is None else None
        ports = self.scenario.ports
        queues, single = as_states(options["queues"], ports, "queues")
        if not single and len(queues) != len(self.queues):
            raise SwitchError(f"queues has {len(queues)} states; give one, or one for each of {len(self.queues)} envs.")
        as_state("queues", queues.max(axis=0), ports)  # refuses a queue that is too long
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

    def info(self, holding: Floats, charged: Any) -> dict[str, Any]:
        """The info of a step with `c·q = holding` that was `charged` for earlier drops. For a reset, both are 0."""
        if not self.dropped.size:
            return {"cost": holding}
        prompt_cost = holding + self.scenario.discount * self.drop_charges()
        return {"cost": holding + charged, "dropped": self.dropped.sum(axis=1), "prompt_cost": prompt_cost}

    def drop_charges(self) -> Any:
        """The charge for each switch's last drops, which falls in its next slot: shape (count,), or 0."""
        return self.dropped @ self.batch.buffers.charges if self.dropped.size else 0.0

    def after_service(self, before: Ints) -> Ints:
        """The queues that the last step's service left, shape (count, N²), from the state rows `before` it."""
        assert self.last
        table, rows = self.last
        service = np.eye(table.shape[1], dtype=np.int64)[table[rows]].reshape(self.queues.shape)
        return np.maximum(before[:, : service.shape[1]] - service * self.connected[:, None], 0)

    def masks(self) -> Bools:
        """The actions that can be optimal in each switch, shape (count, N!)."""
        if self.actions.kind != "permutation":
            raise SwitchError("Action masks are for permutation actions; scores have none.")
        return self.modes.masks(self.queues)

    def restart(self, which: Bools, queues: Ints | None, modes: Ints | None = None) -> None:
        """Begin an episode, by default in the first mode. Traffic goes on, but a trace that has ended starts over."""
        if not self.modes.is_trivial:
            self.mode[which] = self.modes.first(1) if modes is None else modes[which]
        if queues is None:
            draw_starts(self.starts or 0, which, self.streams, self.queues)
        else:
            self.queues[which] = queues if queues.ndim == 1 else queues[which]
        if self.scenario.buffer:
            self.dropped[which] = 0
        if self.scenario.trace:
            self.memory[which & (self.memory[:, CLOCK] >= self.scenario.trace.slots)] = 0

    def render(self, render_mode: str | None, index: int, schedule: Ints | None) -> Any:
        """One switch, with its circuit marked if it has one, and otherwise `schedule`."""
        marked = self.mode[index, CIRCUIT:] if self.modes.reconfiguration else schedule
        return render(render_mode, self.queues[index], marked, self.modes.describe(self.mode[index]))
