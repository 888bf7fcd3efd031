"""Runs a plan of independent replications, on several cores, and collects their raw measurements."""

import math
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from baselines.evaluation import Packets
from baselines.policy import Policy
from baselines.rules import below_guard
from baselines.simulation.batched_rollout import BatchedRollout
from baselines.simulation.delays import MAX_DELAY
from baselines.simulation.policy_cache import MAX_CACHED_PORTS, PolicyCache
from baselines.simulation.simulator import Simulator, as_rule
from switch_env.kernels import new_streams
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, Streams, usable_cores
from switch_env.traffic import compile_traffic

_EVALUATION = 1  # the purpose of these streams, which keeps them apart from training's
_BLOCK_QUEUES = 2**16  # queues that one simulator holds


class Plan(NamedTuple):
    """`replications` switches, each run for `warm_up` and then `windows` windows of `length` slots."""

    replications: int
    warm_up: int
    windows: int
    length: int
    starts: Ints | None = None  # which the switches take in turn, in place of the scenario's


class Measurements(NamedTuple):
    """What a plan's measured windows showed."""

    costs: Floats  # (replications, windows)
    backlogs: Ints  # (replications, windows + 1): packets waiting at each window's edge
    holding: Floats  # (replications,): c·q at the end
    sent: Ints  # (2, replications, windows): the packets that left, and their delays summed
    packets: Packets | None
    guard_share: float | None
    drop_rate: float | None
    reconfiguring: float | None

    def extras(self) -> dict[str, Any]:
        """The fields that an evaluation takes as they are."""
        return {key: getattr(self, key) for key in ("packets", "guard_share", "drop_rate", "reconfiguring")}


def evaluation_streams(seed: int, replications: int) -> Streams:
    """Shape (2, replications): each one's arrival stream, and its tie-breaking stream."""
    return new_streams(seed, _EVALUATION, 2 * replications).reshape(-1, 2).T


def run_plan(policy: Policy, scenario: Scenario, plan: Plan, seed: int, discount: float, delays: bool) -> Measurements:
    """Simulate every replication. Costs are weighted by `discount`ᵗ, and packets are timed only with `delays`."""
    count, traffic, stop = plan.replications, compile_traffic(scenario), Event()
    streams, inner = evaluation_streams(seed, count), below_guard(policy)
    compiled = bool(as_rule(inner) or inner.compiled())
    cacheable = not compiled and scenario.ports <= MAX_CACHED_PORTS and inner.is_memoisable()
    cache = PolicyCache(inner) if cacheable else None
    threads = min(usable_cores(), count) if compiled else 1  # a user's policy stays on the user's thread
    size = policy.runs_at_once or max(min(_BLOCK_QUEUES // scenario.ports**2, math.ceil(count / threads)), 1)
    costs, holding, guarded = np.empty((count, plan.windows)), np.empty(count), np.empty(count)
    backlogs, drops = np.empty((count, plan.windows + 1), dtype=np.int64), np.zeros((count, 3))
    sent, unserved = np.empty((2, count, plan.windows), dtype=np.int64), np.empty(count)
    # A whole trace is one window that goes on long after its end. Changes of circuit count only until that end.
    traced = scenario.trace.slots if scenario.trace and scenario.reconfiguration and discount == 1 else 0

    def run_block(first: int) -> Ints:
        """Fill in the rows of one simulator's replications, and return its histogram of delays."""
        rows = np.arange(first, min(first + size, count))
        starts = None if plan.starts is None else plan.starts[rows % len(plan.starts)]
        simulator = Simulator(policy, scenario, traffic, streams[:, rows], discount, delays, stop, starts)
        state, run = simulator.state, BatchedRollout(simulator, cache).run if cache else simulator.run
        if plan.warm_up:
            run(plan.warm_up * plan.length)
            simulator.reset_statistics()
        backlogs[rows, 0] = state.queues.sum(axis=1)
        if traced:
            run(traced)
            unserved[rows] = state.reconfiguring
        for window in range(plan.windows):
            run(plan.length - traced)
            costs[rows, window], backlogs[rows, window + 1] = state.cost, state.queues.sum(axis=1)
            sent[:, rows, window] = state.departures, state.total_delay
            state.cost[:] = state.departures[:] = state.total_delay[:] = 0
        holding[rows], guarded[rows] = state.queues @ np.ravel(scenario.costs), simulator.guarded
        if not traced:
            unserved[rows] = state.reconfiguring
        if simulator.drops:
            drops[rows] = np.column_stack([simulator.drops.packets, simulator.drops.shares])
            holding[rows] += (1 - discount) * simulator.drops.pending_charge
        return simulator.packet_log.histogram

    histogram = np.zeros((MAX_DELAY + 1) * delays, dtype=np.int64)
    with ThreadPoolExecutor(threads) as pool:
        try:
            for part in (pool.map if threads > 1 else map)(run_block, range(0, count, size)):
                histogram += part[: len(histogram)]
        finally:
            stop.set()
    # Without a warm-up, the packets of the start state count as arrivals.
    departures, total_delay = sent.sum(axis=(1, 2)).tolist()
    dropped, lost, offered = drops.sum(axis=0).tolist()
    arrivals = departures + int(dropped + backlogs[:, -1].sum()) - (int(backlogs[:, 0].sum()) if plan.warm_up else 0)
    packets = _packets(histogram, total_delay, departures, arrivals) if delays else None
    slots = plan.windows * plan.length
    if discount < 1:
        measured = (1 - discount**slots) / (1 - discount)
    else:  # a trace is played on long after its end, so its share is of its own length, as its cost is
        measured = scenario.trace.slots if scenario.trace else slots
    guard_share = min(float(guarded.mean()) / measured, 1.0) if policy.guard else None
    reconfiguring = min(float(unserved.mean()) / measured, 1.0) if scenario.reconfiguration else None
    drop_rate = lost / offered if offered else None
    return Measurements(costs, backlogs, holding, sent, packets, guard_share, drop_rate, reconfiguring)


def _packets(histogram: Ints, total_delay: int, departures: int, arrivals: int) -> Packets:
    throughput = departures / arrivals if arrivals else None
    if not departures:
        return Packets(None, None, None, throughput)
    p50, p99 = np.searchsorted(histogram.cumsum(), [0.5 * departures, 0.99 * departures]).tolist()
    return Packets(
        total_delay / departures, p50 if p50 < MAX_DELAY else None, p99 if p99 < MAX_DELAY else None, throughput
    )
