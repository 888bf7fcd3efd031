"""Independent copies of a switch, run under one policy. Rules run wholly in compiled code."""

from threading import Event
from typing import NamedTuple

import numpy as np

from baselines.policy import Policy
from baselines.rules import (
    Rule,
    Scheduler,
    decide,
    find_requests,
    looking_at,
    new_scheduler,
    reads_requests,
    set_request,
)
from baselines.simulation.delays import FREE_COUNT, Ledger, admit, enlarged, new_ledger, release
from switch_env.dynamics import holding_cost, run_slot
from switch_env.scenario import Scenario
from switch_env.support import (
    Floats,
    Ints,
    Streams,
    SwitchError,
    inline,
    kernel,
    pointer_to,
    stack_ints,
    trailing_zeros,
)
from switch_env.traffic import Traffic, as_small, is_small, new_memory

_QUEUE_SLOTS_PER_CALL = 2**26  # a kernel returns this often, so that Ctrl-C is heard


class Chains(NamedTuple):
    """The state of B switches."""

    queues: Ints  # (B, N²)
    arrival_streams: Streams
    tie_streams: Streams
    memory: Ints
    pointers: Ints  # (B, 2, N)
    schedules: Ints  # (B, N)
    clocks: Ints
    cost: Floats  # Σ βᵗ c·q(t) so far
    departures: Ints
    scratch: Ints


class Stretch(NamedTuple):
    """How switches are run, and up to which slot."""

    scheduler: Scheduler
    costs: Floats
    discount: float
    until: int


class Simulator:
    """One switch for each pair of streams, from the scenario's start state. Another thread may set `stop`."""

    def __init__(
        self,
        policy: Policy,
        scenario: Scenario,
        traffic: Traffic,
        streams: Streams,
        discount: float,
        delays: bool,
        stop: Event,
    ) -> None:
        count, ports = streams.shape[1], scenario.ports
        self._policy, self._traffic, self._discount = policy, traffic, discount
        self._costs = np.ravel(scenario.costs)
        # A subclass may have changed the rule, so it is asked in Python like any other policy.
        self._rule = rule = policy if isinstance(policy, Rule) and type(policy).__module__ == Rule.__module__ else None
        self._scheduler = rule.scheduler() if rule else new_scheduler(None, 0, self._costs)
        self._player = policy.player(streams[0], np.random.default_rng(streams[1]))
        self.slot, self._stop = 0, stop
        self.ledger = new_ledger(count, ports**2, delays)
        self.chains = Chains(
            queues=np.tile(np.array(scenario.start, dtype=np.int64), (count, 1)),
            arrival_streams=streams[0].copy(),
            tie_streams=streams[1].copy(),
            memory=new_memory(count, ports),
            pointers=np.zeros((count, 2, ports), dtype=np.int64),
            schedules=np.zeros((count, ports), dtype=np.int64),
            clocks=np.zeros(count, dtype=np.int64),
            cost=np.zeros(count),
            departures=np.zeros(count, dtype=np.int64),
            scratch=np.zeros(ports + ports**2, dtype=np.int64),
        )
        if delays and any(scenario.start):
            while self.ledger.counters[FREE_COUNT] < self.chains.queues.size:
                self.ledger = enlarged(self.ledger)
            _admit_start(self.ledger, self.chains.queues)

    def run(self, slots: int) -> None:
        """Advance every switch by `slots`."""
        end, given = self.slot + slots, self._rule is None
        while self.slot < end and not self._stop.is_set():
            if given:
                self._ask_policy()
            self.slot = min(self.slot + (1 if given else 1 + _QUEUE_SLOTS_PER_CALL // self.chains.queues.size), end)
            stretch = Stretch(self._scheduler, self._costs, self._discount, self.slot)
            while not _run(self._traffic, stretch, self.chains, self.ledger):
                self.ledger = enlarged(self.ledger)
        if self._rule:
            self._rule.check(self._scheduler)

    def _ask_policy(self) -> None:
        schedules = np.asarray(self._player(self.chains.queues.copy()))
        if (
            schedules.shape != self.chains.schedules.shape
            or (np.sort(schedules) != np.arange(schedules.shape[1])).any()
        ):
            raise SwitchError(
                f"The policy {self._policy.name!r} must return one permutation of the outputs for each state, shape "
                f"{self.chains.schedules.shape}; it returned something else, of shape {schedules.shape}."
            )
        self.chains.schedules[:] = schedules


@kernel
def _admit_start(ledger: Ledger, queues: Ints) -> None:
    for switch in range(len(queues)):
        for queue in range(queues.shape[1]):
            if queues[switch, queue]:
                admit(ledger, switch, queue, -1, queues[switch, queue])


@kernel
def _run(traffic: Traffic, stretch: Stretch, chains: Chains, ledger: Ledger) -> bool:
    """Run each chain to the stretch's end. False where the ledger must grow first."""
    if is_small(traffic):
        return _run_sized(as_small(traffic), 2, stack_ints((6,)), stretch, chains, ledger)
    return _run_sized(traffic, chains.schedules.shape[1], chains.scratch, stretch, chains, ledger)


@inline
def _run_sized(traffic: Traffic, ports: int, scratch: Ints, stretch: Stretch, chains: Chains, ledger: Ledger) -> bool:
    scheduler, costs, discount, until = stretch.scheduler, stretch.costs, stretch.discount, stretch.until
    size = ports * ports
    served, arrivals = scratch[:ports], scratch[ports:]
    delays, requests = len(ledger.histogram) > 0, reads_requests(scheduler)
    for switch in range(len(chains.queues)):
        queues, schedule, slot = chains.queues[switch], chains.schedules[switch], chains.clocks[switch]
        arrival_stream, tie_stream = chains.arrival_streams[switch], chains.tie_streams[switch]
        memory = chains.memory[switch]
        view = pointer_to(looking_at(scheduler.switch, queues, chains.pointers[switch], schedule))
        # c·q follows the packets in and out. Each call starts it afresh, so rounding cannot build up.
        holding, weight, cost, departures = holding_cost(ports, queues, costs), discount ** float(slot), 0.0, 0
        if requests:
            find_requests(queues, scheduler.switch.sets)
        while slot < until and not (delays and ledger.counters[FREE_COUNT] < size):
            cost += weight * holding
            weight *= discount
            tie_stream = decide(scheduler, ports, view, tie_stream, schedule)
            reward, arrival_stream = run_slot(
                traffic, ports, costs, queues, schedule, arrival_stream, memory, served, arrivals
            )
            holding -= reward
            for port in range(ports):
                departures += served[port]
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
                    release(ledger, switch, queue, slot)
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
                        admit(ledger, switch, queue, slot, arrivals[queue])
                    if requests:
                        row = int(np.int64(np.uint32(queue) // np.uint32(ports)))
                        set_request(scheduler.switch.sets, row, queue - row * ports, True)
            slot += 1
        chains.arrival_streams[switch], chains.tie_streams[switch] = arrival_stream, tie_stream
        chains.clocks[switch] = slot
        chains.cost[switch] += cost
        chains.departures[switch] += departures
        if slot < until:
            return False
    return True
