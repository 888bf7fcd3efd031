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


class Buffers(NamedTuple):
    """Each array has shape (N²,), or is empty where queues are unbounded."""

    sizes: Ints
    charges: Floats  # d, for a dropped packet
    rewards: Floats  # c − (1 − β) d, which a drop adds to r so that reward and cost keep the same optimal policies


def compile_buffers(scenario: Scenario) -> Buffers:
    """What the slot needs to know of a scenario's buffers."""
    if not scenario.buffer:
        return Buffers(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))
    return Buffers(np.array(scenario.buffer), scenario.drop_costs, drop_rewards(scenario))


def drop_rewards(scenario: Scenario) -> Floats:
    """`Buffers.rewards`: exactly 0 under the default charge."""
    return (np.ravel(scenario.costs) - (1 - scenario.discount) * scenario.drop_costs) * bool(scenario.drop_cost)


@inline
def holding_cost(ports: int, queues: Ints, costs: Floats) -> float:
    """c·q."""
    cost = 0.0
    for queue in range(ports * ports):
        cost += costs[queue] * queues[queue]
    return cost


@inline
def run_slot(
    traffic: Traffic,
    ports: int,
    costs: Floats,
    queues: Ints,
    schedule: Ints,
    stream: np.uint64,
    memory: Ints,
    served: Ints,
    arrivals: Ints,
    modes: Modes | None,
    mode: Ints,
) -> tuple[float, np.uint64, bool]:
    """q ← (q − s)⁺ + A, and the next `mode`, in place. With buffers, `drop_excess` ends the slot.

    s is the schedule, or nothing while a circuit switch reconfigures. `served`, shape (N,), gets 1 for each input that
    sent a packet, and `arrivals`, shape (N²,), gets A. Returns r(q, s), the arrival stream, and whether s is the
    schedule.
    """
    reward, connected = 0.0, True
    if modes is not None:
        connected = connect(modes, mode, schedule)
        if len(modes.transitions):
            traffic = in_phase(traffic, mode[PHASE])
            stream = move_phase(modes, mode, stream)
    for port in range(ports):
        queue = np.uint64(port * ports + max(schedule[port], 0))
        sent = is_negative(-queues[queue] & ~schedule[port]) & connected  # not empty, and not idle
        served[port] = sent
        reward += costs[queue] * sent
    stream = arrive(traffic, ports, stream, memory, arrivals)
    # One write per queue: a lone write followed by a vector read of its row would stall the processor.
    for port in range(ports):
        chosen, departures = schedule[port], served[port]
        for output in range(ports):
            queue = np.uint64(port * ports + output)
            queues[queue] += arrivals[queue] - (departures & (output == chosen))
    return reward, stream, connected


@inline
def drop_excess(buffers: Buffers, queues: Ints, arrivals: Ints, dropped: Ints) -> None:
    """q ← min(q, B), in place. The packets that find no room move from `arrivals` to `dropped`."""
    for queue in range(len(buffers.sizes)):
        dropped[queue] = excess = max(queues[queue] - buffers.sizes[queue], 0)
        queues[queue] -= excess
        arrivals[queue] -= excess
