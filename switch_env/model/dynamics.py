"""One slot of the switch, for any N. The scalar env, the vector env and the simulator all run this code.

Queues are flat in row-major order. A schedule gives each input's output, or -1 for an input that is left idle.
"""

from typing import NamedTuple

import numpy as np

from switch_env.kernels import inline, is_negative
from switch_env.model.modes import PHASE, Modes, connect, move_phase
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints
from switch_env.traffic import Traffic, arrive, in_phase


class Dynamics(NamedTuple):
    """The part of a scenario that `run_slot` reads. It never changes."""

    ports: int
    costs: Floats  # (N²,)
    traffic: Traffic
    modes: Modes | None  # None on an ordinary switch, which compiles them away


class State(NamedTuple):
    """One switch, which `run_slot` changes in place. Its random stream is passed apart, to stay in a register."""

    queues: Ints  # (N²,)
    mode: Ints  # (N + 2,): the wait, the phase and the circuit
    traffic_memory: Ints  # a row of `new_memory`


class Flows(NamedTuple):
    """The packets that moved in one slot, which `run_slot` writes."""

    served: Ints  # (N,): 1 for each input that sent a packet
    arrivals: Ints  # (N²,): A


class Buffers(NamedTuple):
    """The queues' buffers, and what a drop costs. Each array has shape (N²,), or is empty with no buffers."""

    sizes: Ints
    charges: Floats  # d, for a dropped packet
    rewards: Floats  # c − (1 − β) d, which a drop adds to r so that reward and cost keep the same optimal policies


def compile_buffers(scenario: Scenario) -> Buffers:
    """What the slot needs to know of a scenario's buffers."""
    if not scenario.buffer:
        return Buffers(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))
    return Buffers(np.array(scenario.buffer), scenario.drop_costs, drop_rewards(scenario))


def drop_rewards(scenario: Scenario) -> Floats:
    """`Buffers.rewards`, shape (N²,): exactly 0 under the default charge."""
    if scenario.drop_cost is None:
        return np.zeros(scenario.ports**2)
    return np.ravel(scenario.costs) - (1 - scenario.discount) * scenario.drop_costs


@inline
def holding_cost(ports: int, queues: Ints, costs: Floats) -> float:
    """c·q, for queues and costs of shape (N²,)."""
    cost = 0.0
    for queue in range(ports * ports):
        cost += costs[queue] * queues[queue]
    return cost


@inline
def run_slot(
    dynamics: Dynamics, state: State, schedule: Ints, stream: np.uint64, flows: Flows
) -> tuple[float, np.uint64, bool]:
    """One slot, in place: q ← (q − s)⁺ + A, and the next mode. With buffers, `drop_excess` then ends the slot.

    s is the schedule, shape (N,), or nothing while a circuit switch reconfigures. Returns the reward r(q, s), the
    arrival stream, and whether s is the schedule.
    """
    ports = dynamics.ports
    queues = state.queues
    connected, traffic, stream = _move_mode(dynamics.modes, dynamics.traffic, state.mode, schedule, stream)

    reward = 0.0
    for port in range(ports):
        queue = np.uint64(port * ports + max(schedule[port], 0))
        # Both numbers are negative if the queue has packets and the input is not idle.
        sent = is_negative(-queues[queue] & ~schedule[port]) & connected
        flows.served[port] = sent
        reward += dynamics.costs[queue] * sent

    stream = arrive(traffic, ports, stream, state.traffic_memory, flows.arrivals)

    # One write per queue: a lone write followed by a vector read of its row would stall the processor.
    for port in range(ports):
        chosen = schedule[port]
        departures = flows.served[port]
        for output in range(ports):
            queue = np.uint64(port * ports + output)
            queues[queue] += flows.arrivals[queue] - (departures & (output == chosen))
    return reward, stream, connected


@inline
def _move_mode(
    modes: Modes | None, traffic: Traffic, mode: Ints, schedule: Ints, stream: np.uint64
) -> tuple[bool, Traffic, np.uint64]:
    """Move `mode` on by a slot. Returns whether the schedule is served, this slot's traffic, and the stream."""
    connected = True
    if modes is not None:
        connected = connect(modes, mode, schedule)
        if len(modes.transitions):
            traffic = in_phase(traffic, mode[PHASE])
            stream = move_phase(modes, mode, stream)
    return connected, traffic, stream


@inline
def drop_excess(buffers: Buffers, queues: Ints, arrivals: Ints, dropped: Ints) -> None:
    """q ← min(q, B), in place. The packets that find no room move from `arrivals` to `dropped`."""
    for queue in range(len(buffers.sizes)):
        excess = max(queues[queue] - buffers.sizes[queue], 0)
        dropped[queue] = excess
        queues[queue] -= excess
        arrivals[queue] -= excess
