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

    def starts_of(self, replications: Ints) -> Ints | None:
        """The start states of these replications."""
        return None if self.starts is None else self.starts[replications % len(self.starts)]


class Measurements(NamedTuple):
    """What a plan's measured windows showed."""

    costs: Floats  # (replications, windows)
    backlogs: Ints  # (replications, windows + 1): packets waiting at each window's edge
    holding: Floats  # (replications,): c·q at the end
    sent: Ints  # (2, replications, windows): the packets that left, and their delays summed
    packets: Packets | None
    guard_share: float | None
    drop_rate: float | None

    def extras(self) -> dict[str, Any]:
        """The fields that an evaluation takes as they are."""
        return {"packets": self.packets, "guard_share": self.guard_share, "drop_rate": self.drop_rate}


def evaluation_streams(seed: int, replications: int) -> Streams:
    """Shape (2, replications): each one's arrival stream, and its tie-breaking stream."""
    return new_streams(seed, _EVALUATION, 2 * replications).reshape(-1, 2).T


def run_plan(policy: Policy, scenario: Scenario, plan: Plan, seed: int, discount: float, delays: bool) -> Measurements:
    """Simulate every replication. Costs are weighted by `discount`ᵗ, and packets are timed only with `delays`."""
    traffic, stop = compile_traffic(scenario), Event()
    streams = evaluation_streams(seed, plan.replications)
    inner, cores = below_guard(policy), min(usable_cores(), plan.replications)
    compiled, cache = bool(as_rule(inner) or inner.compiled()), None
    if not compiled and scenario.ports <= MAX_CACHED_PORTS and inner.is_memoisable():
        played = (plan.warm_up + plan.windows) * plan.length
        cache = PolicyCache(
            inner, plan.replications, played, policy.guard.above if policy.guard else None, scenario.buffer
        )
    # Compiled policies run a block on each core. With a cache there is one block, split over the cores.
    threads, shares = cores if compiled else 1, cores if cache and scenario.ports == 2 else 1
    size = policy.runs_at_once or max(
        min(_BLOCK_QUEUES // scenario.ports**2, math.ceil(plan.replications / threads)), 1
    )
    costs, holding, guarded = (
        np.empty((plan.replications, plan.windows)),
        np.empty(plan.replications),
        np.empty(plan.replications),
    )
    backlogs, drops = np.empty((plan.replications, plan.windows + 1), dtype=np.int64), np.zeros((plan.replications, 3))

    sent = np.empty((2, plan.replications, plan.windows), dtype=np.int64)

    def run_block(first: int) -> list[Ints]:
        block = np.arange(first, min(first + size, plan.replications))
        parts = np.array_split(block, min(shares, len(block)))
        simulators = [
            Simulator(policy, scenario, traffic, streams[:, part], discount, delays, stop, plan.starts_of(part))
            for part in parts
        ]
        run = BatchedRollout(simulators, cache, pool).run if cache else simulators[0].run
        run(plan.warm_up * plan.length)
        for part, each in zip(parts, simulators, strict=True):
            if plan.warm_up:
                each.reset_statistics()
            backlogs[part, 0] = each.state.queues.sum(axis=1)
        for window in range(plan.windows):
            run(plan.length)
            for part, each in zip(parts, simulators, strict=True):
                costs[part, window], backlogs[part, window + 1] = each.state.cost, each.state.queues.sum(axis=1)
                sent[:, part, window] = each.state.departures, each.state.total_delay
                each.state.cost[:] = each.state.departures[:] = each.state.total_delay[:] = 0
        holding[block] = np.concatenate([each.state.queues for each in simulators]) @ np.ravel(scenario.costs)
        guarded[block] = np.concatenate([each.guarded for each in simulators])
        for part, each in zip(parts, simulators, strict=True):
            if each.drops:
                drops[part] = np.column_stack([each.drops.packets, each.drops.shares])
                holding[part] += (1 - discount) * each.drops.pending_charge
        return [each.packet_log.histogram for each in simulators]

    histogram = np.zeros((MAX_DELAY + 1) * delays, dtype=np.int64)
    with ThreadPoolExecutor(cores) as pool:
        try:  # a user's policy stays on the user's thread
            for tallies in (pool.map if threads > 1 else map)(run_block, range(0, plan.replications, size)):
                for tally in tallies:
                    histogram += tally[: len(histogram)]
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
    return Measurements(costs, backlogs, holding, sent, packets, guard_share, lost / offered if offered else None)


def _packets(histogram: Ints, total_delay: int, departures: int, arrivals: int) -> Packets:
    throughput = departures / arrivals if arrivals else None
    if not departures:
        return Packets(None, None, None, throughput)
    p50, p99 = np.searchsorted(histogram.cumsum(), [0.5 * departures, 0.99 * departures]).tolist()
    return Packets(
        total_delay / departures, p50 if p50 < MAX_DELAY else None, p99 if p99 < MAX_DELAY else None, throughput
    )
