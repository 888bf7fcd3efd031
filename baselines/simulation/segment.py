"""The simulator's compiled loop: each switch decides and runs its slots, as far as it can without Python."""

from typing import NamedTuple

import numpy as np

from baselines.policy import Compiled
from baselines.rules import Scheduler, decide, find_requests, reads_requests, set_request, with_state
from baselines.simulation.cache_table import UNKNOWN, CacheLookup, look_up, sample_schedule
from baselines.simulation.delays import FREE_COUNT, PacketLog, is_kept, log_arrivals, log_departure, write_ages
from switch_env.kernels import call_at, inline, kernel, pointer_to, trailing_zeros
from switch_env.model import Buffers, Dynamics, Flows, Modes, State, drop_excess, holding_cost, run_slot, write_row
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
    scratch: Ints  # (N + N²,): room for one slot's `Flows`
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
    """Add the drops of one switch's last slot, whose discount is `weight`, to its totals."""
    dropped = _total(drops.last)
    drops.pending_charge[switch] = holding_cost(ports, drops.last, drops.buffers.charges)
    drops.packets[switch] += dropped
    drops.shares[switch, 0] += weight * dropped
    drops.shares[switch, 1] += weight * (dropped + _total(admitted))


@inline
def _note_departures(
    packet_log: PacketLog, scheduler: Scheduler, switch: int, slot: int, queues: Ints, schedule: Ints, served: Ints
) -> int:
    """Take the packets that left out of the log and the requests, and return their delays summed.

    This overwrites `served`.
    """
    ports = len(schedule)
    senders = 0
    for port in range(ports):  # list the inputs that sent, in place and without a branch
        sent = served[port]
        served[np.uint64(senders)] = port
        senders += sent
    total_delay = 0
    for sender in range(senders):
        port = served[sender]
        output = schedule[np.uint64(port)]
        queue = port * ports + output
        if is_kept(packet_log):
            total_delay += log_departure(packet_log, switch, queue, slot)
        if reads_requests(scheduler):
            set_request(scheduler.switch.sets, port, output, queues[np.uint64(queue)] > 0)
    return total_delay


@inline
def _note_arrivals(
    packet_log: PacketLog,
    scheduler: Scheduler,
    switch: int,
    slot: int,
    dynamics: Dynamics,
    arrivals: Ints,
    holding: float,
) -> float:
    """Put the packets that came into the log and the requests, and return `holding` with their costs added."""
    ports = dynamics.ports
    for first in range(0, len(arrivals), 64):  # few queues get packets, so find those by the bits of a word
        chunk = arrivals[first : first + 64]
        reached = 0
        for bit in range(len(chunk)):
            reached |= int(chunk[bit] > 0) << bit
        while reached:
            queue = first + trailing_zeros(reached)
            reached &= reached - 1  # clears the lowest bit
            holding += dynamics.costs[queue] * arrivals[queue]
            if is_kept(packet_log):
                log_arrivals(packet_log, switch, queue, slot, arrivals[queue])
            if reads_requests(scheduler):
                port = int(np.int64(np.uint32(queue) // np.uint32(ports)))  # dividing is quicker in 32 bits
                set_request(scheduler.switch.sets, port, queue - port * ports, True)
    return holding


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
    scheduler, costs, discount, until = segment
    size = state.queues.shape[1]
    ports = state.schedules.shape[1]
    dynamics = Dynamics(ports, costs, traffic, modes)
    flows = Flows(state.scratch[:ports], state.scratch[ports:])
    delays = is_kept(packet_log)
    requests = reads_requests(scheduler)
    for switch in range(len(state.queues)):
        queues = state.queues[switch]
        mode = state.modes[switch]
        schedule = state.schedules[switch]
        rule_memory = state.rule_memory[switch]
        own_state = State(queues, mode, state.traffic_memory[switch])
        view = pointer_to(with_state(scheduler.switch, queues, rule_memory, schedule, mode))
        if guard is not None:
            guards_view = pointer_to(with_state(guard.scheduler.switch, queues, rule_memory, schedule, mode))
        if requests:
            find_requests(queues, scheduler.switch.sets)

        slot = state.clocks[switch]
        arrival_stream = state.arrival_streams[switch]
        tie_stream = state.tie_streams[switch]
        weight = discount ** float(slot)
        # c·q follows the packets in and out. Each call starts it afresh, so rounding cannot build up.
        holding = holding_cost(ports, queues, costs)
        cost = guarded = 0.0
        departures = total_delay = 0
        missed = False
        while slot < until and not (delays and packet_log.counters[FREE_COUNT] < size):
            # Decide: by the guard, the cache, a compiled network, or else the rule.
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

            # Play the slot.
            cost += weight * holding
            reward, arrival_stream, connected = run_slot(dynamics, own_state, schedule, arrival_stream, flows)
            if not connected:
                state.reconfiguring[switch] += weight
            if drops is not None:
                cost += weight * drops.pending_charge[switch]
                drop_excess(drops.buffers, queues, flows.arrivals, drops.last)
                _count_drops(drops, ports, switch, weight, flows.arrivals)
            weight *= discount

            # Count the packets that left and came.
            holding -= reward
            departures += _total(flows.served)
            if delays or requests:
                total_delay += _note_departures(packet_log, scheduler, switch, slot, queues, schedule, flows.served)
                holding = _note_arrivals(packet_log, scheduler, switch, slot, dynamics, flows.arrivals, holding)
            else:
                holding += holding_cost(ports, flows.arrivals, costs)
            slot += 1

        state.arrival_streams[switch] = arrival_stream
        state.tie_streams[switch] = tie_stream
        state.clocks[switch] = slot
        state.cost[switch] += cost
        state.departures[switch] += departures
        state.total_delay[switch] += total_delay
        if guard is not None:
            guard.slots[switch] += guarded
        if slot < until and not missed:
            return False
    return True
