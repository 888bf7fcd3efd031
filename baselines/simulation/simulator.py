"""Independent copies of a switch, run under one policy. Rules and guards run wholly in compiled code."""

from threading import Event
from typing import Any

import numpy as np

from baselines.policy import Policy, diverged
from baselines.rules import Rule, below_guard, new_scheduler
from baselines.simulation.cache_table import CacheLookup
from baselines.simulation.delays import FREE_COUNT, PacketLog, enlarged, log_arrivals, new_packet_log
from baselines.simulation.segment import CompiledGuard, Drops, Segment, SimState, run_segment
from switch_env.kernels import kernel
from switch_env.model import compile_buffers, modes_of
from switch_env.scenario import Scenario
from switch_env.support import Ints, Streams, SwitchError
from switch_env.traffic import Traffic, new_memory

_QUEUE_SLOTS_PER_CALL = 2**26  # a kernel returns this often, so that Ctrl-C is heard
_NETWORK_SLOWNESS = 2**6  # of a compiled network's slot, over a rule's


def as_rule(policy: Policy) -> Rule | None:
    """The policy, if it is a compiled rule. A subclass may have changed the rule, so it is asked like any other."""
    return policy if isinstance(policy, Rule) and type(policy).__module__ == Rule.__module__ else None


def checked_schedules(policy: Policy, answer: Ints, count: int) -> Ints:
    """What a policy returned for `count` states, if that is a schedule for each."""
    schedules, shape = np.asarray(answer), (count, policy.ports)
    if schedules.shape != shape or (np.sort(schedules) != np.arange(policy.ports)).any():
        raise SwitchError(
            f"The policy {policy.name!r} must return one permutation of the outputs for each state, shape "
            f"{shape}; it returned something else, of shape {schedules.shape}."
        )
    return schedules


class Simulator:
    """B switches under one policy.

    Args:
        streams: shape (2, B), the random streams of arrivals and of tie-breaking.
        discount: slot t counts `discount`ᵗ times in costs and shares.
        delays: whether to time packets.
        stop: another thread sets it to end `run` early.
        starts: the queues in slot 0, shape (B, N²). Default: the scenario's.
    """

    def __init__(
        self,
        policy: Policy,
        scenario: Scenario,
        traffic: Traffic,
        streams: Streams,
        discount: float,
        delays: bool,
        stop: Event,
        starts: Ints | None = None,
    ) -> None:
        count = streams.shape[1]
        ports = scenario.ports
        if policy.guard and policy.follows_switches():
            raise SwitchError(
                f"The policy {policy.name!r} cannot be simulated: below its guard it is played slot by slot, in copies "
                "of its env or by a `player` of its own, which cannot follow the guard's schedules. Score it unguarded."
            )
        inner = below_guard(policy)
        self._policy = inner
        self._modes = modes_of(scenario)
        self._traffic = traffic
        self._discount = discount
        self._costs = np.ravel(scenario.costs)
        self._rule = as_rule(inner)
        self._code = inner.compiled()
        self._scheduler = self._rule.scheduler() if self._rule else new_scheduler(None, 0, self._costs)
        self._player = inner.player(streams[0], np.random.default_rng(streams[1]))
        self.guarded = np.zeros(count)  # Σ βᵗ over the slots that the guard decided
        self._guard = policy.guard
        self._compiled_guard = None
        if self._guard:
            self._compiled_guard = CompiledGuard(self._guard.rule.scheduler(), self._guard.above, self.guarded)
        self._stop = stop
        self.slot = 0
        delays |= self._scheduler.by_age
        self.packet_log = new_packet_log(count, ports**2, delays)
        self.state = SimState(
            queues=np.tile(np.array(scenario.start, dtype=np.int64), (count, 1)) if starts is None else starts.copy(),
            arrival_streams=streams[0].copy(),
            tie_streams=streams[1].copy(),
            traffic_memory=new_memory(count, ports),
            rule_memory=self._rule.new_memory(count) if self._rule else np.zeros((count, 2, ports), dtype=np.int64),
            schedules=np.zeros((count, ports), dtype=np.int64),
            clocks=np.zeros(count, dtype=np.int64),
            cost=np.zeros(count),
            departures=np.zeros(count, dtype=np.int64),
            total_delay=np.zeros(count, dtype=np.int64),
            scratch=np.zeros(ports + ports**2, dtype=np.int64),
            modes=self._modes.first(count),
            reconfiguring=np.zeros(count),
            row=np.zeros(self._modes.width, dtype=np.int64),
        )
        self.drops = None
        if scenario.buffer:
            self.drops = Drops(
                buffers=compile_buffers(scenario),
                last=np.zeros(ports**2, dtype=np.int64),
                pending_charge=np.zeros(count),
                packets=np.zeros(count, dtype=np.int64),
                shares=np.zeros((count, 2)),
            )
        if delays and self.state.queues.any():
            while self.packet_log.counters[FREE_COUNT] < self.state.queues.size:
                self.packet_log = enlarged(self.packet_log)
            _log_start(self.packet_log, self.state.queues)

    def run(self, slots: int) -> None:
        """Advance every switch by `slots`."""
        end = self.slot + slots
        asked = not (self._rule or self._code)  # whether Python decides each slot
        step = 1 if asked else self.longest_segment
        while self.slot < end and not self._stop.is_set():
            if asked:
                self._ask_policy()
            self.advance(min(self.slot + step, end))
        if self._rule:
            self._rule.check(self._scheduler)
        if self._code and self._code.faults[0]:
            raise diverged(self._policy.name)

    def reset_statistics(self) -> None:
        """Zero the costs and counts, at the end of a warm-up."""
        state = self.state
        self.packet_log.histogram[: self.slot + 2] = 0  # no packet has waited longer
        for totals in (state.cost, state.departures, state.total_delay, state.reconfiguring, self.guarded):
            totals[:] = 0
        if self.drops:
            self.drops.packets[:] = 0
            self.drops.shares[:] = 0

    @property
    def longest_segment(self) -> int:
        """The slots that one call of `advance` should cover at most."""
        work_per_slot = self.state.queues.size
        if self._code:
            work_per_slot *= _NETWORK_SLOWNESS
        return 1 + _QUEUE_SLOTS_PER_CALL // work_per_slot

    def advance(self, until: int, lookup: CacheLookup | None = None) -> None:
        """Run in compiled code up to a slot. With `lookup`, a switch stops early at a cache miss."""
        self.slot = until
        segment = Segment(self._scheduler, self._costs, self._discount, until)
        extras = self._compiled_guard, lookup, self._code, self.drops, self._modes.for_kernels
        while not run_segment(self._traffic, segment, self.state, self.packet_log, *extras):
            self.packet_log = enlarged(self.packet_log)

    def rows(self, which: Any = slice(None)) -> Ints:
        """New state rows of the switches, or of some of them: what a policy is given."""
        return self._modes.rows(self.state.queues[which], self.state.modes[which])

    def _ask_policy(self) -> None:
        rows = ~self._guard.decides(self.state.queues) if self._guard else slice(None)
        queues = self.rows(rows)
        if len(queues):
            self.state.schedules[rows] = checked_schedules(self._policy, self._player(queues), len(queues))


@kernel
def _log_start(packet_log: PacketLog, queues: Ints) -> None:
    """Log the packets of the start states, shape (B, N²), as arrivals of slot −1."""
    for switch in range(len(queues)):
        for queue in range(queues.shape[1]):
            if queues[switch, queue]:
                log_arrivals(packet_log, switch, queue, -1, queues[switch, queue])
