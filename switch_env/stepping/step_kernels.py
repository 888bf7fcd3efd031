"""The compiled step of the scalar and the vector env. Both call the model's `run_slot`."""

from typing import Any, NamedTuple

import numpy as np

from switch_env.kernels import draw, inline, kernel, stack_ints
from switch_env.model import Buffers, Dynamics, Flows, Modes, State, drop_excess, holding_cost, run_slot, write_row
from switch_env.support import MAX_QUEUE, Bools, Floats, Ints, Observations, Streams
from switch_env.traffic import Traffic, as_small, is_small


class Batch(NamedTuple):
    """What the kernels see of B switches."""

    traffic: Traffic
    buffers: Buffers
    costs: Floats  # (N²,)
    queues: Ints  # (B, N²)
    streams: Streams  # (B,)
    memory: Ints  # the traffic's, from `new_memory`
    scratch: Ints  # (N + N²,): room for one slot's `Flows`
    dropped: Ints  # (B, N²) in the last slot, or (B, 0) with no buffers
    modes: Modes | None
    mode: Ints  # (B, N + 2)
    connected: Bools  # (B,): whether the last slot served its schedule


class Episodes(NamedTuple):
    """Where each of B switches is in its episode."""

    length: int  # in slots
    elapsed: Ints  # (B,)
    ended: Bools  # (B,)


class Steps(NamedTuple):
    """What one step of B switches gives."""

    observations: Observations  # (B, D)
    rewards: Floats  # (B,): r(q, s)
    costs: Floats  # (B,): c·q
    stepped: Bools  # (B,): False where the episode had ended


@kernel
def draw_starts(packets: int, which: Bools, streams: Streams, queues: Ints) -> None:
    """Draw `queues[which]` uniformly among the states with at most `packets`.

    Such a state is an order of the packets and N² dividers, where packets after the last divider are left out.
    """
    for index in range(len(queues)):
        if which[index]:
            left = packets
            for queue in range(queues.shape[1]):
                queues[index, queue] = 0
                dividers = queues.shape[1] - queue
                while True:
                    streams[index], value = draw(streams[index])
                    if value % (left + dividers) >= left:
                        break
                    queues[index, queue] += 1
                    left -= 1


@inline
def _step(
    dynamics: Dynamics, bounded: bool, batch: Batch, scratch: Ints, index: int, schedule: Ints
) -> tuple[float, float]:
    """Run a slot of one switch, which has buffers if it is `bounded`. Returns r(q, s) and c·q."""
    ports = dynamics.ports
    state = State(batch.queues[index], batch.mode[index], batch.memory[index])
    flows = Flows(scratch[:ports], scratch[ports:])
    cost = holding_cost(ports, state.queues, dynamics.costs)
    reward, stream, connected = run_slot(dynamics, state, schedule, batch.streams[index], flows)
    batch.streams[index] = stream
    if dynamics.modes is not None:
        batch.connected[index] = connected
    if bounded:
        drop_excess(batch.buffers, state.queues, flows.arrivals, batch.dropped[index])
        reward += holding_cost(ports, batch.dropped[index], batch.buffers.rewards)
    return reward, cost


@inline
def _observe(modes: Modes | None, queues: Ints, mode: Ints, observations: Observations) -> None:
    """Write the state rows of B switches into `observations`, shape (B, D)."""
    if modes is not None:
        for index in range(len(queues)):
            write_row(modes, queues[index], mode[index], observations[index])
        return
    source: Any = queues.flat
    target = observations.flat
    for index in range(queues.size):
        target[index] = np.int32(min(source[index], MAX_QUEUE))


@kernel
def step_one(as_tuples: Any, table: Ints, row: int, observation: Observations) -> tuple[float, float]:
    """Run a slot of the only switch under the schedule `table[row]`. Returns r(q, s) and c·q."""
    traffic, buffers, rest = as_tuples
    batch = Batch(Traffic(*traffic), Buffers(*buffers), *rest)
    bounded = len(batch.buffers.sizes) > 0
    dynamics = Dynamics(table.shape[1], batch.costs, batch.traffic, batch.modes)
    result = _step(dynamics, bounded, batch, batch.scratch, 0, table[row])
    _observe(batch.modes, batch.queues, batch.mode, observation[None])
    return result


@kernel
def step_all(batch: Batch, table: Ints, rows: Ints, episodes: Episodes, steps: Steps) -> int:
    """Run a slot of each switch i under the schedule `table[rows[i]]`, and return how many were left out.

    `episodes` is kept up to date; a switch whose episode has ended is left out.
    """
    _step_sized(batch.modes, batch, table, rows, episodes.ended, steps)
    _observe(batch.modes, batch.queues, batch.mode, steps.observations)
    left_out = 0
    for index in range(len(rows)):
        left_out += episodes.ended[index]
        steps.stepped[index] = not episodes.ended[index]
        episodes.elapsed[index] += 1
        episodes.ended[index] = episodes.elapsed[index] >= episodes.length
    return left_out


@inline
def _step_sized(modes: Modes | None, batch: Batch, table: Ints, rows: Ints, ended: Bools, steps: Steps) -> None:
    """`_step_all`, with a second copy for the paper's 2×2 switch, whose sizes the compiler then knows."""
    bounded = len(batch.buffers.sizes) > 0
    if modes is None and is_small(batch.traffic) and not bounded:
        small = Dynamics(2, batch.costs, as_small(batch.traffic), None)
        _step_all(small, False, batch, stack_ints((6,)), table, rows, ended, steps)
    else:
        dynamics = Dynamics(table.shape[1], batch.costs, batch.traffic, modes)
        _step_all(dynamics, bounded, batch, batch.scratch, table, rows, ended, steps)


@inline
def _step_all(
    dynamics: Dynamics, bounded: bool, batch: Batch, scratch: Ints, table: Ints, rows: Ints, ended: Bools, steps: Steps
) -> None:
    """`_step` for each switch whose episode has not `ended`."""
    pair = stack_ints((2,))
    for index in range(len(rows)):
        if ended[index]:
            steps.rewards[index] = 0.0
            steps.costs[index] = 0.0
            continue
        schedule = table[np.uint64(rows[index])]
        if dynamics.ports == 2:  # spelt out, so that the compiler knows that both outputs are 0 or 1
            cross = schedule[0] & 1
            pair[0] = cross
            pair[1] = 1 - cross
            schedule = pair
        reward, cost = _step(dynamics, bounded, batch, scratch, index, schedule)
        steps.rewards[index] = reward
        steps.costs[index] = cost
