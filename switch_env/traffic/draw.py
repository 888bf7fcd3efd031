"""A scenario's arrivals as tables that the compiled slot draws from."""

from collections import defaultdict
from typing import NamedTuple, Protocol

import numpy as np

from switch_env.kernels import SCALE, draw, inline, is_negative, macro, stack_ints
from switch_env.support import MAX_TABLE_ENTRIES, Floats, Ints, SwitchError
from switch_env.traffic.laws import Law
from switch_env.traffic.processes import Arrivals, burst_length, queue_laws
from switch_env.traffic.recordings import Replay, Trace

INDEPENDENT, ON_OFF, RECORDED = range(3)  # the kinds of traffic: a law for each queue, bursts at each input, a trace

# What a switch remembers of its traffic: the slot, the next row of a trace, then each input's burst.
CLOCK, NEXT_ROW, BURSTS = range(3)
_IDLE, _UNKNOWN = -1, -2  # otherwise a burst is its output


class Traffic(NamedTuple):
    """What `arrive` needs to know of a scenario."""

    kind: int
    table: Ints  # (matrices, rows, columns): cumulative probabilities × SCALE; for a trace, rows of slot, queue, count
    slots_per_matrix: int
    burst_end: int  # the probability that a burst ends after a packet, × SCALE


class TrafficSource(Protocol):
    """The part of a scenario that says where its packets come from."""

    @property
    def rate_matrices(self) -> Floats: ...
    @property
    def arrivals(self) -> Arrivals: ...
    @property
    def replay(self) -> Replay | None: ...
    @property
    def trace(self) -> Trace | None: ...


def compile_traffic(scenario: TrafficSource) -> Traffic:
    """The tables for a scenario."""
    rates = scenario.rate_matrices
    ports = rates.shape[1]
    if scenario.trace:
        slot, source, destination, count = scenario.trace.packets.T
        rows = np.column_stack([slot, source * ports + destination, count])[count > 0]
        return Traffic(RECORDED, rows[None], slots_per_matrix=1, burst_end=0)
    slots = scenario.replay.slots if scenario.replay else 1
    laws = queue_laws(scenario.arrivals, ports**2)
    if laws is not None:
        pmfs = _pmfs(laws, rates.reshape(len(rates), -1))
        return Traffic(INDEPENDENT, _thresholds(pmfs), slots, burst_end=0)
    # A free input starts a burst with the probability that makes it busy for a share `load` of the slots. The second
    # half of the rows is the stationary law, for the first slot.
    length = burst_length(scenario.arrivals) or 1.0
    load = np.minimum(rates.sum(axis=2, keepdims=True), 1)
    probs = np.concatenate([rates / (load + length * (1 - load)), rates], axis=1)
    probs = np.pad(probs, ((0, 0), (0, 0), (0, 1)))  # the last column, for staying idle, takes the rest
    return Traffic(ON_OFF, _thresholds(probs), slots, burst_end=round(SCALE / length))


def _pmfs(laws: list[Law], rates: Floats) -> Floats:
    """P(0), P(1), … along a new last axis, for rates of shape (matrices, N²) and each queue's law."""
    members = defaultdict(list)  # the queues that have each law
    for queue, law in enumerate(laws):
        members[law.text].append(queue)
    width = max(laws[queues[0]].pmf(rates[:, queues].max(keepdims=True)).size for queues in members.values())
    if rates.size * width > MAX_TABLE_ENTRIES:
        raise SwitchError(
            f"These arrivals need a table of {rates.size * width:,} entries, over the limit of "
            f"{MAX_TABLE_ENTRIES:,}. Replay fewer matrices, or lower the largest rate."
        )
    pmfs = np.zeros((*rates.shape, width))
    for queues in members.values():
        pmf = laws[queues[0]].pmf(rates[:, queues])
        pmfs[:, queues, : pmf.shape[-1]] = pmf
    return pmfs


def _thresholds(pmfs: Floats) -> Ints:
    """Cumulative probabilities × SCALE. A draw stands for the first column that is above it."""
    thresholds = np.ascontiguousarray(np.minimum(pmfs.cumsum(axis=-1), 1) * SCALE, dtype=np.int64)
    thresholds[..., -1] = SCALE  # above every draw, so that each search ends
    return thresholds


def new_memory(count: int, ports: int) -> Ints:
    """The traffic's memory in slot 0, for `count` switches."""
    memory = np.zeros((count, BURSTS + ports), dtype=np.int64)
    memory[:, BURSTS:] = _UNKNOWN
    return memory


@inline
def is_small(traffic: Traffic) -> bool:
    """Whether this is i.i.d. Bernoulli traffic on a 2×2 switch, the case that kernels compile a second copy for."""
    return traffic.kind == INDEPENDENT and traffic.table.shape == (1, 4, 2)


@macro
def as_small(traffic: Traffic) -> Traffic:
    """The same traffic with its kind and sizes as constants, which lets the compiler unroll the slot."""
    table = stack_ints((1, 4, 2))
    for queue in range(4):
        table[0, queue, 0] = traffic.table[0, queue, 0]
        table[0, queue, 1] = SCALE
    return Traffic(INDEPENDENT, table, 1, 0)


@inline
def in_phase(traffic: Traffic, phase: int) -> Traffic:
    """The traffic of one phase, where the matrices are those of phases."""
    return Traffic(traffic.kind, traffic.table[phase : phase + 1], traffic.slots_per_matrix, traffic.burst_end)


@inline
def arrive(traffic: Traffic, ports: int, stream: np.uint64, memory: Ints, arrivals: Ints) -> np.uint64:
    """Draw one slot's arrivals into `arrivals`, shape (N²,), and return the stream. Queues play no part."""
    matrices = traffic.table.shape[0]
    clock = 0
    if matrices > 1 or traffic.kind == RECORDED:  # nothing else depends on the time
        clock = memory[CLOCK]
        memory[CLOCK] = clock + 1
    table = traffic.table[0 if matrices == 1 else clock // traffic.slots_per_matrix % matrices]
    if traffic.kind == INDEPENDENT:
        return _draw_independent(table, ports, stream, arrivals)
    for queue in range(ports * ports):
        arrivals[queue] = 0
    if traffic.kind == ON_OFF:
        return _draw_bursts(table, traffic.burst_end, ports, stream, memory, arrivals)
    _play_trace(table, clock, memory, arrivals)
    return stream


@inline
def _draw_independent(table: Ints, ports: int, stream: np.uint64, arrivals: Ints) -> np.uint64:
    """One draw for each queue, from its row of thresholds."""
    if table.shape[1] == 2:  # at most one packet
        for queue in range(ports * ports):
            stream, value = draw(stream)
            arrivals[queue] = is_negative(table[queue, 0] - 1 - value)
        return stream
    for queue in range(ports * ports):
        stream, value = draw(stream)
        count = np.uint64(value >= table[queue, 0])  # the unpredictable comparison needs no branch
        while value >= table[queue, count]:
            count += np.uint64(1)
        arrivals[queue] = count
    return stream


@inline
def _draw_bursts(table: Ints, burst_end: int, ports: int, stream: np.uint64, memory: Ints, arrivals: Ints) -> np.uint64:
    """Each input goes on with its burst, or may start one. A burst brings one packet a slot to one queue."""
    for port in range(ports):
        output = memory[BURSTS + port]
        if output < 0:
            row = port if output == _IDLE else ports + port
            stream, value = draw(stream)
            output = 0
            for column in range(ports):
                output += value >= table[row, column]
        memory[BURSTS + port] = _IDLE
        if output < ports:
            arrivals[port * ports + output] = 1
            stream, value = draw(stream)
            if value >= burst_end:
                memory[BURSTS + port] = output
    return stream


@inline
def _play_trace(table: Ints, clock: int, memory: Ints, arrivals: Ints) -> None:
    """The packets of the slot `clock`, from rows of slot, queue and count."""
    row = memory[NEXT_ROW]
    while row < table.shape[0] and table[row, 0] <= clock:
        if table[row, 0] == clock:  # otherwise the clock was set ahead
            arrivals[table[row, 1]] = table[row, 2]
        row += 1
    memory[NEXT_ROW] = row
