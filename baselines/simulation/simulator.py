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

    streams: (2, B), the random streams of arrivals and of tie-breaking. starts: (B, N²), by default the scenario's.
    delays: whether to time packets. stop: another thread sets it to end `run` early.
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
        count, ports = streams.shape[1], scenario.ports
        if policy.guard and policy.follows_switches():
            raise SwitchError(
                f"The policy {policy.name!r} cannot be simulated: below its guard it is played slot by slot, in copies "
                "of its env or by a `player` of its own, which cannot follow the guard's schedules. Score it unguarded."
            )
        self._policy = inner = below_guard(policy)
        self._modes = modes_of(scenario)
        self._traffic, self._discount, self._costs = traffic, discount, np.ravel(scenario.costs)
        self._rule, self._code = as_rule(inner), inner.compiled()
        self._scheduler = self._rule.scheduler() if self._rule else new_scheduler(None, 0, self._costs)
        self._player = inner.player(streams[0], np.random.default_rng(streams[1]))
        self.guarded = np.zeros(count)  # Σ βᵗ over the slots that the guard decided
        self._guard = guard = policy.guard
        self._compiled_guard = CompiledGuard(guard.rule.scheduler(), guard.above, self.guarded) if guard else None
        self.slot, self._stop = 0, stop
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
            totals = np.zeros(count), np.zeros(count, dtype=np.int64), np.zeros((count, 2))
            self.drops = Drops(compile_buffers(scenario), np.zeros(ports**2, dtype=np.int64), *totals)
        if delays and self.state.queues.any():
            while self.packet_log.counters[FREE_COUNT] < self.state.queues.size:
                self.packet_log = enlarged(self.packet_log)
            _log_start(self.packet_log, self.state.queues)

    def run(self, slots: int) -> None:
        """Advance every switch by `slots`."""
        end, asked = self.slot + slots, not (self._rule or self._code)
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
        self.packet_log.histogram[: self.slot + 2] = self.state.total_delay[:] = 0
        self.state.departures[:] = self.guarded[:] = self.state.cost[:] = self.state.reconfiguring[:] = 0
        if self.drops:
            self.drops.packets[:] = self.drops.shares[:] = 0

    @property
    def longest_segment(self) -> int:
        """The slots that one call of `advance` should cover at most."""
        return 1 + _QUEUE_SLOTS_PER_CALL // (self.state.queues.size * (_NETWORK_SLOWNESS if self._code else 1))

    def advance(self, until: int, lookup: CacheLookup | None = None) -> None:
        """Run in compiled code up to a slot. With `lookup`, a switch stops early at a cache miss."""
        self.slot, segment = until, Segment(self._scheduler, self._costs, self._discount, until)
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
    for switch in range(len(queues)):
        for queue in range(queues.shape[1]):
            if queues[switch, queue]:
                log_arrivals(packet_log, switch, queue, -1, queues[switch, queue])
