"""The mode: the state that is not a queue. It is a circuit switch's circuit and wait, and the traffic's phase.

With a reconfiguration delay Δ, the circuit k is the schedule that is connected or being connected, and the wait w is
in 0 … Δ − 1. An action serves only if it is k and w = 0. Any other action a serves nothing, and leads to (a, Δ − 1).
With K phases, a slot's arrivals have the rates of its phase z, and then the phase moves by `transitions[z]`.

A mode is an array of shape (N + 2,): the wait, the phase and each input's output. Policies and observations get a
*state row* instead: the N² queues; with Δ, the circuit as N² zeros and ones, and the wait; with phases, K zeros and
ones. An ordinary switch has one mode, and its rows are its queues.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from switch_env.kernels import SCALE, draw, inline, kernel
from switch_env.model.actions import PermutationActions, maximal_schedules, permutations
from switch_env.scenario import Scenario
from switch_env.support import MAX_QUEUE, Bools, Floats, Ints, SwitchError, as_numbers, as_states, brief

WAIT, PHASE, CIRCUIT = range(3)  # places in a mode; the circuit takes the rest
_MOST_PORTS_SPELT_OUT = 4  # a larger circuit would not fit in a picture's caption


class Modes(NamedTuple):
    """A scenario's modes: which queues an action serves in each, and which mode comes next."""

    ports: int
    reconfiguration: int
    transitions: Floats  # (K, K), or (0, 0) with no phases

    @property
    def is_trivial(self) -> bool:
        """Whether there is only one mode, as on an ordinary switch."""
        return not (self.reconfiguration or len(self.transitions))

    @property
    def for_kernels(self) -> "Modes | None":
        """What `run_slot` takes. None compiles the modes away."""
        return None if self.is_trivial else self

    @property
    def grid(self) -> tuple[int, int, int]:
        """How many phases, circuits and waits there are. Modes are numbered in this order, the first being 0."""
        circuits = math.factorial(self.ports) if self.reconfiguration else 1
        return max(len(self.transitions), 1), circuits, max(self.reconfiguration, 1)

    @property
    def size(self) -> int:
        """M, the number of modes."""
        return math.prod(self.grid)

    @property
    def highest(self) -> list[int]:
        """Upper bounds, all above 0, on the columns that a state row has after its queues."""
        bounds = []
        if self.reconfiguration:
            bounds += [1] * self.ports**2
            bounds.append(max(self.reconfiguration - 1, 1))
        return bounds + [1] * len(self.transitions)

    @property
    def width(self) -> int:
        """D, the length of a state row."""
        width = self.ports**2 + len(self.transitions)
        if self.reconfiguration:
            width += self.ports**2 + 1
        return width

    def first(self, count: int) -> Ints:
        """The mode in which episodes begin, `count` times: schedule 0 connected, and phase 0."""
        return np.full((count, self.ports + 2), [0, 0, *range(self.ports)], dtype=np.int64)

    def numbered(self, numbers: Ints) -> Ints:
        """The modes, shape (B, N + 2), that have these numbers."""
        phases, circuits, waits = np.unravel_index(numbers, self.grid)
        return np.column_stack([waits, phases, permutations(self.ports)[circuits]])

    def numbers(self, modes: Ints) -> Ints:
        """The inverse of `numbered`."""
        if self.reconfiguration:
            circuits = PermutationActions(self.ports).encode(modes[:, CIRCUIT:])
        else:
            circuits = np.zeros(len(modes), dtype=np.int64)
        return np.asarray(np.ravel_multi_index((modes[:, PHASE], circuits, modes[:, WAIT]), self.grid))

    def act(self, modes: Ints, schedules: Ints) -> tuple[Bools, Ints]:
        """Whether each schedule, shape (B, N), is served in its mode; and the next modes, before the phases move."""
        served = np.empty(len(modes), dtype=bool)
        following = np.array(modes, dtype=np.int64, order="C")
        _connect_each(self, following, np.ascontiguousarray(schedules, dtype=np.int64), served)
        return served, following

    def rows(self, queues: Ints, modes: Ints) -> Ints:
        """New state rows, shape (B, D), from queues of shape (B, N²) and their modes."""
        if self.is_trivial:
            return queues.copy()
        rows = np.empty((len(queues), self.width), dtype=np.int64)
        write_rows(self, np.ascontiguousarray(queues), np.ascontiguousarray(modes), rows)
        return rows

    def split(self, rows: Ints) -> tuple[Ints, Ints]:
        """The inverse of `rows`, for valid ones."""
        size = self.ports**2
        modes = self.first(len(rows))
        if self.reconfiguration:
            modes[:, CIRCUIT:] = rows[:, size : 2 * size].reshape(-1, self.ports, self.ports).argmax(axis=2)
            modes[:, WAIT] = rows[:, 2 * size]
        if len(self.transitions):
            modes[:, PHASE] = rows[:, -len(self.transitions) :].argmax(axis=1)
        return np.ascontiguousarray(rows[:, :size]), modes

    def checked_rows(self, given: Any, what: str = "The observation") -> tuple[Ints, bool]:
        """One state row or a batch, as an array of shape (B, D), and whether it was one."""
        if self.is_trivial:
            return as_states(given, self.ports, what)
        array = as_numbers(what, given)
        if array.ndim not in (1, 2) or array.shape[-1] != self.width:
            raise SwitchError(
                f"{what} has shape {array.shape}; this switch needs the env's raw observation, shape ({self.width},) "
                f"or (batch, {self.width}): {self.layout}."
            )
        batch = array.reshape(-1, self.width)
        with np.errstate(invalid="ignore"):
            queues, modes = self.split(batch.astype(np.int64))
        rows = self.rows(queues, modes)  # a valid row comes back as it was
        _, _, waits = self.grid
        wrong = (rows != batch).any(axis=1) | (rows < 0).any(axis=1)
        wrong |= modes[:, WAIT] >= waits
        wrong |= (np.sort(modes[:, CIRCUIT:], axis=1) != np.arange(self.ports)).any(axis=1)
        if wrong.any():
            row = batch[wrong][0]
            raise SwitchError(f"{what} holds {brief(row.tolist())}, which is no state; a state is {self.layout}.")
        return rows, array.ndim == 1

    @property
    def layout(self) -> str:
        """A state row's columns, in words."""
        size = self.ports**2
        text = f"{size} queue lengths"
        if self.reconfiguration:
            text += f", the circuit as {size} zeros and ones, a wait below {self.reconfiguration}"
        if len(self.transitions):
            text += f", the phase as {len(self.transitions)} zeros and ones"
        return text

    def masks(self, queues: Ints) -> Bools:
        """Shape (B, N!): the actions that can be optimal at these queues, shape (B, N²).

        Those are the maximal schedules. With a reconfiguration delay they are all: it can pay to stay connected to
        empty queues, or to connect to them before their packets come.
        """
        if self.reconfiguration:
            return np.ones((len(queues), math.factorial(self.ports)), dtype=bool)
        return maximal_schedules(queues, self.ports)

    def describe(self, mode: Ints) -> str:
        """One mode in words; empty on an ordinary switch."""
        parts = []
        if self.reconfiguration:
            words = ["circuit"]
            if self.ports <= _MOST_PORTS_SPELT_OUT:
                words += [f"{port + 1}→{output + 1}" for port, output in enumerate(mode[CIRCUIT:].tolist())]
            words.append(f"connecting, wait {mode[WAIT]}" if mode[WAIT] else "connected")
            parts.append(" ".join(words))
        if len(self.transitions):
            parts.append(f"phase {mode[PHASE]}")
        return ", ".join(parts)


@functools.lru_cache(maxsize=16)
def modes_of(scenario: Scenario) -> Modes:
    """A scenario's modes."""
    transitions = np.array(scenario.transitions) if scenario.transitions else np.zeros((0, 0))
    return Modes(scenario.ports, scenario.reconfiguration, transitions)


@functools.lru_cache(maxsize=4)
def mode_table(scenario: Scenario) -> tuple[Bools, Ints]:
    """`Modes.act` for every mode and action: whether it is served, and the next mode's number. Each is (M, N!)."""
    modes = modes_of(scenario)
    schedules = permutations(scenario.ports)
    every = modes.numbered(np.arange(modes.size).repeat(len(schedules)))
    served, following = modes.act(every, np.tile(schedules, (modes.size, 1)))
    return served.reshape(modes.size, -1), modes.numbers(following).reshape(modes.size, -1)


@inline
def connect(modes: Modes, mode: Ints, schedule: Ints) -> bool:
    """Move one switch's circuit and wait under an action, and return whether the action's queues are served.

    An input that the schedule leaves idle, with -1, asks for no change.
    """
    if modes.reconfiguration == 0:
        return True
    changes = False
    for port in range(modes.ports):
        changes |= (schedule[port] >= 0) & (schedule[port] != mode[CIRCUIT + port])
    if changes:
        for port in range(modes.ports):
            mode[CIRCUIT + port] = schedule[port]
        mode[WAIT] = modes.reconfiguration
    served: bool = mode[WAIT] == 0
    mode[WAIT] = max(mode[WAIT] - 1, 0)
    return served


@inline
def move_phase(modes: Modes, mode: Ints, stream: np.uint64) -> np.uint64:
    """Draw one switch's next phase from its arrival stream, and return the stream."""
    stream, value = draw(stream)
    probs = modes.transitions[mode[PHASE]]
    left = value / SCALE  # the draw, less the probabilities of the phases passed
    for phase in range(len(probs)):
        if probs[phase] > 0 and left >= 0:
            mode[PHASE] = phase
        left -= probs[phase]
    return stream


@inline
def write_row(modes: Modes, queues: Ints, mode: Ints, row: Any) -> None:
    """Write one switch's state row, of shape (D,) and any type of number."""
    size = modes.ports * modes.ports
    for column in range(len(row)):
        row[column] = min(queues[column], MAX_QUEUE) if column < size else 0
    if modes.reconfiguration:
        for port in range(modes.ports):
            if mode[CIRCUIT + port] >= 0:
                row[size + port * modes.ports + mode[CIRCUIT + port]] = 1
        row[2 * size] = mode[WAIT]
    if len(modes.transitions):
        row[len(row) - len(modes.transitions) + mode[PHASE]] = 1


@kernel
def write_rows(modes: Modes, queues: Ints, mode: Ints, rows: Any) -> None:
    """`write_row` for a batch."""
    for index in range(len(queues)):
        write_row(modes, queues[index], mode[index], rows[index])


@kernel
def _connect_each(modes: Modes, mode: Ints, schedules: Ints, served: Bools) -> None:
    for index in range(len(mode)):
        served[index] = connect(modes, mode[index], schedules[index])
