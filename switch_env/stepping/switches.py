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
    whole_number,
)
from switch_env.traffic import CLOCK, compile_traffic, new_memory

_MAX_START_PACKETS = 10**6


def observation_space(scenario: Scenario) -> spaces.Space[Any]:
    """State rows: the N² queue lengths up to their buffers, and then the mode."""
    high = np.array([*(scenario.buffer or [MAX_QUEUE] * scenario.ports**2), *modes_of(scenario).highest], np.float32)
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


class Switches:
    """`count` switches of one scenario, each with its own queues and arrival stream."""

    pinned: Ints | None = None  # state rows where every reset begins, whatever options a wrapper passes on or drops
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
        self.scenario = scenario_in_spec(scenario)
        ports = self.scenario.ports
        if required_ports not in (None, ports):
            raise SwitchError(f"This env is for {required_ports} ports, but the scenario has {ports}; use Switch-v0.")
        count = whole_number("num_envs", count, 1, min(MAX_ENVS, MAX_ENV_QUEUES // ports**2))
        if starts is not None:
            self.starts = whole_number("starts", starts, 0, min(self.scenario.buffer or (_MAX_START_PACKETS,)))
        self.actions = make_actions(actions, ports)
        self.queues = np.tile(np.array(self.scenario.start, dtype=np.int64), (count, 1))
        self.streams = np.zeros(count, dtype=np.uint64)
        self.memory = new_memory(count, ports)
        self.seeded = np.zeros(count, dtype=bool)
        self.dropped = np.zeros((count, len(self.scenario.buffer or ())), dtype=np.int64)
        self.mode, self.connected = modes_of(self.scenario).first(count), np.ones(count, dtype=bool)
        self._build_batch()

    def _build_batch(self) -> None:
        scenario, scratch = self.scenario, np.zeros(self.scenario.ports + self.queues.shape[1], dtype=np.int64)
        traffic, buffers, costs = compile_traffic(scenario), compile_buffers(scenario), np.ravel(scenario.costs)
        self.modes = modes_of(scenario)
        self.width = self.modes.width
        state = self.queues, self.streams, self.memory, scratch, self.dropped
        self.batch = Batch(traffic, buffers, costs, *state, self.modes.for_kernels, self.mode, self.connected)
        # Named tuples take microseconds to enter a kernel, which is as long as a scalar step.
        self.as_tuples = tuple(traffic), tuple(buffers), self.batch[2:]

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("batch", "as_tuples", "modes", "width")
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        count = len(state["queues"])
        self.dropped = np.zeros((count, 0), dtype=np.int64)  # older pickles lack these three
        self.mode, self.connected = modes_of(state["scenario"]).first(count), np.ones(count, dtype=bool)
        vars(self).update(state)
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
        allowed = ["queues", *["circuit", "wait"] * bool(self.modes.reconfiguration)]
        allowed += [*["phase"] * bool(self.scenario.phases), *also]
        for key in options:
            if key not in allowed:
                raise unknown("reset option", key, allowed)
        return self._start_queues(options), self._start_modes(options)

    def _start_modes(self, options: Mapping[str, Any]) -> Ints:
        """Shape (count, N + 2). Each option is one value, or one for each switch; a circuit is named by its action."""
        count = len(self.queues)
        modes = self.modes.first(count)
        for key, place, size in (("phase", PHASE, self.modes.grid[0]), ("wait", WAIT, self.modes.grid[2])):
            if key not in options:
                continue
            given = np.ravel(options[key]).tolist()
            if len(given) not in (1, count):
                raise SwitchError(f"{key} has {len(given)} values; give one, or one for each of {count} envs.")
            modes[:, place] = [whole_number(key, value, 0, size - 1) for value in given]
        if "circuit" in options:
            single = np.shape(options["circuit"]) == self.actions.space.shape
            try:
                table, rows = self.actions.decode([options["circuit"]] * count if single else options["circuit"], count)
            except SwitchError as error:
                raise SwitchError(f"circuit is named by its action, once or for each env. {error}") from error
            modes[:, CIRCUIT:] = table[rows]
        return modes

    def _start_queues(self, options: Mapping[str, Any]) -> Ints | None:
        """Shape (N²,) or (count, N²); or None to draw them."""
        if "queues" not in options:
            return np.array(self.scenario.start, dtype=np.int64) if self.starts is None else None
        given, ports = options["queues"], self.scenario.ports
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
