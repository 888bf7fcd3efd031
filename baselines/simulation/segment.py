"""The simulator's compiled loop: each switch decides and runs its slots, as far as it can without Python."""

from typing import NamedTuple

import numpy as np

from baselines.policy import Compiled
from baselines.rules import Scheduler, decide, find_requests, reads_requests, set_request, with_state
from baselines.simulation.cache_table import UNKNOWN, CacheLookup, look_up, sample_schedule
from baselines.simulation.delays import FREE_COUNT, PacketLog, log_arrivals, log_departure, write_ages
from switch_env.kernels import call_at, inline, kernel, pointer_to, trailing_zeros
from switch_env.model import Buffers, Modes, drop_excess, holding_cost, run_slot, write_row
from switch_env.support import Floats, Ints, Streams
from switch_env.traffic import Traffic


class SimState(NamedTuple):
    """The state of B switches."""

    queues: Ints  # (B, N²)
    arrival_streams: Streams
    tie_streams: Streams
    traffic_memory: Ints  # the state of each arrival process
    rule_memory: Ints  # (B, …): each one's `Switch.memory`
    schedules: Ints  # (B, N)
    clocks: Ints  # (B,): the slot that each has reached
    cost: Floats  # Σ βᵗ c·q(t) so far
    departures: Ints
    total_delay: Ints  # of those departures
    scratch: Ints
    modes: Ints  # (B, N + 2)
    reconfiguring: Floats  # Σ βᵗ over the slots that were lost to reconfiguring
    row: Ints  # (D,): scratch for a state row


class Segment(NamedTuple):
    """One call of the compiled loop: its rule, costs and discount, and the slot at which it ends."""

    scheduler: Scheduler
    costs: Floats
    discount: float
    until: int


class Drops(NamedTuple):
    """Buffers, and what B switches have lost to them."""

    buffers: Buffers
    last: Ints  # (N²,): scratch
    pending_charge: Floats  # (B,): the charge that falls in the next slot
    packets: Ints  # (B,): how many were dropped
    shares: Floats  # (B, 2): Σ βᵗ over the packets that were dropped, and over all that arrived


class CompiledGuard(NamedTuple):
    """A guard, as compiled code sees it."""

    scheduler: Scheduler
    above: int
    slots: Floats  # (B,): Σ βᵗ over the slots that it decided


@inline
def _total(counts: Ints) -> int:
    total = 0
    for index in range(len(counts)):
        total += counts[index]
    return total


@inline
def _count_drops(drops: Drops, ports: int, switch: int, weight: float, admitted: Ints) -> None:
    dropped = _total(drops.last)
    drops.pending_charge[switch] = holding_cost(ports, drops.last, drops.buffers.charges)
    drops.packets[switch] += dropped
    drops.shares[switch, 0] += weight * dropped
    drops.shares[switch, 1] += weight * (dropped + _total(admitted))


@kernel
def run_segment(
    traffic: Traffic,
    segment: Segment,
    state: SimState,
    packet_log: PacketLog,
    guard: CompiledGuard | None,
    lookup: CacheLookup | None,
    code: Compiled | None,
    drops: Drops | None,
    modes: Modes | None,
) -> bool:
    """Run each switch to the segment's end, or to a cache miss. False where the packet log must grow first.

    What is None is compiled away, so a plain rule pays for none of it.
    """
    scheduler, costs, discount, until = segment.scheduler, segment.costs, segment.discount, segment.until
    size, ports = state.queues.shape[1], state.schedules.shape[1]
    served, arrivals = state.scratch[:ports], state.scratch[ports:]
    delays, requests = len(packet_log.histogram) > 0, reads_requests(scheduler)
    for switch in range(len(state.queues)):
        queues, schedule, slot = state.queues[switch], state.schedules[switch], state.clocks[switch]
        arrival_stream, tie_stream = state.arrival_streams[switch], state.tie_streams[switch]
        memory, mode = state.traffic_memory[switch], state.modes[switch]
        view = pointer_to(with_state(scheduler.switch, queues, state.rule_memory[switch], schedule, mode))
        # c·q follows the packets in and out. Each call starts it afresh, so rounding cannot build up.
        holding, weight, cost, departures = holding_cost(ports, queues, costs), discount ** float(slot), 0.0, 0
        if requests:
            find_requests(queues, scheduler.switch.sets)
        if guard is not None:
            guards_view = pointer_to(
                with_state(guard.scheduler.switch, queues, state.rule_memory[switch], schedule, mode)
            )
        guarded, missed, total_delay = 0.0, False, 0
        while slot < until and not (delays and packet_log.counters[FREE_COUNT] < size):
            if guard is not None and _total(queues) > guard.above:
                tie_stream = decide(guard.scheduler, ports, guards_view, tie_stream, schedule)
                guarded += weight
            elif lookup is not None:
                if modes is not None:
                    write_row(modes, queues, mode, state.row)
                entry = look_up(lookup.table, queues if modes is None else state.row)
                if entry == UNKNOWN:
                    missed = lookup.asked_at[switch] != slot
                    if missed:
                        break
                    entry = lookup.answers[switch]
                tie_stream = sample_schedule(entry, ports, lookup.all_schedules, tie_stream, schedule)
            elif code is not None:
                row = call_at(code.address, pointer_to((code.data, queues)), np.uint64(0))
                for port in range(ports):
                    schedule[port] = code.listed[row, port]
            else:
                if scheduler.by_age:
                    write_ages(packet_log, switch, slot, scheduler.switch.ages)
                tie_stream = decide(scheduler, ports, view, tie_stream, schedule)
            cost += weight * holding
            reward, arrival_stream, connected = run_slot(
                traffic, ports, costs, queues, schedule, arrival_stream, memory, served, arrivals, modes, mode
            )
            if not connected:
                state.reconfiguring[switch] += weight
            if drops is not None:
                cost += weight * drops.pending_charge[switch]
                drop_excess(drops.buffers, queues, arrivals, drops.last)
                _count_drops(drops, ports, switch, weight, arrivals)
            weight *= discount
            holding -= reward
            departures += _total(served)
            if not (delays or requests):
                holding += holding_cost(ports, arrivals, costs)
                slot += 1
                continue
            senders = 0
            for port in range(ports):  # list the inputs that sent, in place and without a branch
                sent, served[np.uint64(senders)] = served[port], port
                senders += sent
            for sender in range(senders):
                port = served[sender]
                output = schedule[np.uint64(port)]
                queue = port * ports + output
                if delays:
                    total_delay += log_departure(packet_log, switch, queue, slot)
                if requests:
                    set_request(scheduler.switch.sets, port, output, queues[np.uint64(queue)] > 0)
            for first in range(0, size, 64):  # few queues get packets, so find those by the bits of a word
                chunk, reached = arrivals[first : first + 64], 0
                for bit in range(len(chunk)):
                    reached |= int(chunk[bit] > 0) << bit
                while reached:
                    queue, reached = first + trailing_zeros(reached), reached & (reached - 1)
                    holding += costs[queue] * arrivals[queue]
                    if delays:
                        log_arrivals(packet_log, switch, queue, slot, arrivals[queue])
                    if requests:
                        row = int(np.int64(np.uint32(queue) // np.uint32(ports)))
                        set_request(scheduler.switch.sets, row, queue - row * ports, True)
            slot += 1
        state.arrival_streams[switch], state.tie_streams[switch] = arrival_stream, tie_stream
        state.clocks[switch] = slot
        state.cost[switch] += cost
        state.departures[switch] += departures
        state.total_delay[switch] += total_delay
        if guard is not None:
            guard.slots[switch] += guarded
        if slot < until and not missed:
            return False
    return True
