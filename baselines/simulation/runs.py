"""Runs a plan of independent replications, on several cores, and collects their raw measurements."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from baselines.evaluation import Packets
from baselines.policy import Policy
from baselines.rules import below_guard
from baselines.simulation.delays import MAX_DELAY
from baselines.simulation.policy_cache import MAX_CACHED_PORTS, BatchedRollout, PolicyCache
from baselines.simulation.simulator import Simulator, as_rule
from switch_env.kernels import new_streams
from switch_env.model import PHASE
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, Streams, usable_cores
from switch_env.traffic import compile_traffic

_EVALUATION = 1  # the purpose of these streams, which keeps them apart from training's
_BLOCK_QUEUES = 2**16  # queues that one simulator holds
_STEPS_AT_ONCE = 2**14  # that `StepCosts` is asked about: enough to hide the cost of a call


class Plan(NamedTuple):
    """`replications` switches, each run for `warm_up` and then `windows` windows of `length` slots."""

    replications: int
    warm_up: int
    windows: int
    length: int
    starts: Ints | None = None  # which the switches take in turn, in place of the scenario's
    phases: Ints | None = None  # (replications,): the phase in which each begins, in place of phase 0


class Steps(NamedTuple):
    """B decisions, of any switches: each one's slot, its state and the schedule that was chosen there."""

    slots: Ints  # (B,)
    queues: Ints  # (B, N²)
    modes: Ints  # (B, N + 2)
    schedules: Ints  # (B, N), with -1 for an input that is left idle


StepCosts = Callable[[Steps], Floats]  # what each step adds to its switch's cost, with its discount; shape (B,)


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


class _Totals:
    """What simulators write as they go, with a row for each replication. The first four are as in `Measurements`."""

    def __init__(self, plan: Plan) -> None:
        count = plan.replications
        self.costs = np.empty((count, plan.windows))
        self.backlogs = np.empty((count, plan.windows + 1), dtype=np.int64)
        self.holding = np.empty(count)
        self.sent = np.empty((2, count, plan.windows), dtype=np.int64)
        self.guarded = np.empty(count)  # Σ βᵗ over the slots that the guard decided
        self.reconfiguring = np.empty(count)  # and over those lost to reconfiguring
        self.drops = np.zeros((count, 3))  # the packets dropped, and then `Drops.shares`


def evaluation_streams(seed: int, replications: int) -> Streams:
    """Shape (2, replications): each one's arrival stream, and its tie-breaking stream."""
    return new_streams(seed, _EVALUATION, 2 * replications).reshape(-1, 2).T


def run_plan(
    policy: Policy,
    scenario: Scenario,
    plan: Plan,
    seed: int,
    discount: float,
    delays: bool,
    step_costs: StepCosts | None = None,
) -> Measurements:
    """Simulate every replication. Costs are weighted by `discount`ᵗ, and packets are timed only with `delays`.

    `step_costs` takes the place of the holding costs and the charges for drops.
    """
    count = plan.replications
    traffic = compile_traffic(scenario)
    streams = evaluation_streams(seed, count)
    inner = below_guard(policy)
    compiled = bool(as_rule(inner) or inner.compiled())
    cache = None
    if not compiled and scenario.ports <= MAX_CACHED_PORTS and inner.is_memoisable():
        cache = PolicyCache(inner)
    threads = 1  # a user's policy stays on the user's thread
    if compiled and not step_costs:
        threads = min(usable_cores(), count)
    size = policy.runs_at_once or max(min(_BLOCK_QUEUES // scenario.ports**2, math.ceil(count / threads)), 1)
    totals = _Totals(plan)
    stop = Event()

    def run_block(first: int) -> Ints:
        """Fill in the rows of one simulator's replications, and return its histogram of delays."""
        rows = np.arange(first, min(first + size, count))
        starts = None if plan.starts is None else plan.starts[rows % len(plan.starts)]
        simulator = Simulator(policy, scenario, traffic, streams[:, rows], discount, delays, stop, starts)
        if plan.phases is not None:
            simulator.state.modes[:, PHASE] = plan.phases[rows]
        run = BatchedRollout(simulator, cache).run if cache else simulator.run
        if plan.warm_up:
            run(plan.warm_up * plan.length)
            simulator.reset_statistics()
        if step_costs:
            run = partial(_run_with_costs, simulator, run, step_costs)
        _measure(simulator, run, scenario, plan, discount, totals, rows)
        return simulator.packet_log.histogram

    histogram = np.zeros(MAX_DELAY + 1 if delays else 0, dtype=np.int64)
    with ThreadPoolExecutor(threads) as pool:
        map_blocks = pool.map if threads > 1 else map
        try:
            for part in map_blocks(run_block, range(0, count, size)):
                histogram += part[: len(histogram)]
        finally:
            stop.set()

    _, lost, offered = totals.drops.sum(axis=0).tolist()
    measured = _measured_slots(scenario, plan, discount)
    return Measurements(
        costs=totals.costs,
        backlogs=totals.backlogs,
        holding=totals.holding,
        sent=totals.sent,
        packets=_packets(histogram, totals, plan) if delays else None,
        guard_share=_share(totals.guarded, measured) if policy.guard else None,
        drop_rate=lost / offered if offered else None,
        reconfiguring=_share(totals.reconfiguring, measured) if scenario.reconfiguration else None,
    )


def _run_with_costs(simulator: Simulator, run: Callable[[int], None], step_costs: StepCosts, slots: int) -> None:
    """`run(slots)`, one slot at a time, with `step_costs` as what the switches' costs gain."""
    state = simulator.state
    count = len(state.queues)
    costs = state.cost.copy()
    end = simulator.slot + slots
    slots_at_once = max(_STEPS_AT_ONCE // count, 1)
    for first in range(simulator.slot, end, slots_at_once):
        played = np.arange(first, min(first + slots_at_once, end))
        queues, modes, schedules = [], [], []
        for _ in played:
            queues.append(state.queues.copy())
            modes.append(state.modes.copy())
            run(1)
            schedules.append(state.schedules.copy())
        steps = Steps(played.repeat(count), np.vstack(queues), np.vstack(modes), np.vstack(schedules))
        costs += step_costs(steps).reshape(-1, count).sum(axis=0)
    state.cost[:] = costs


def _measure(
    simulator: Simulator,
    run: Callable[[int], None],
    scenario: Scenario,
    plan: Plan,
    discount: float,
    totals: _Totals,
    rows: Ints,
) -> None:
    """Take a simulator through the plan's windows with `run`, and write its `rows` of the totals."""
    state = simulator.state
    totals.backlogs[rows, 0] = state.queues.sum(axis=1)

    # A whole trace is one window that goes on long after its end. Changes of circuit count only until that end.
    traced = 0
    if scenario.trace and scenario.reconfiguration and discount == 1:
        traced = scenario.trace.slots
        run(traced)
        totals.reconfiguring[rows] = state.reconfiguring
    for window in range(plan.windows):
        run(plan.length - traced)
        totals.costs[rows, window] = state.cost
        totals.backlogs[rows, window + 1] = state.queues.sum(axis=1)
        totals.sent[:, rows, window] = state.departures, state.total_delay
        state.cost[:] = state.departures[:] = state.total_delay[:] = 0
    if not traced:
        totals.reconfiguring[rows] = state.reconfiguring

    totals.holding[rows] = state.queues @ np.ravel(scenario.costs)
    totals.guarded[rows] = simulator.guarded
    if simulator.drops:
        totals.drops[rows] = np.column_stack([simulator.drops.packets, simulator.drops.shares])
        totals.holding[rows] += (1 - discount) * simulator.drops.pending_charge


def _measured_slots(scenario: Scenario, plan: Plan, discount: float) -> float:
    """Σ βᵗ over one replication's measured slots."""
    slots = plan.windows * plan.length
    if discount < 1:
        return (1 - discount**slots) / (1 - discount)
    if scenario.trace:  # it is played on long after its end, so a share is of its own length, as its cost is
        return scenario.trace.slots
    return slots


def _share(slots: Floats, measured: float) -> float:
    return min(float(slots.mean()) / measured, 1.0)


def _packets(histogram: Ints, totals: _Totals, plan: Plan) -> Packets:
    """The delays and the throughput of all replications together."""
    departures, total_delay = totals.sent.sum(axis=(1, 2)).tolist()
    dropped = int(totals.drops[:, 0].sum())
    arrivals = departures + dropped + int(totals.backlogs[:, -1].sum())
    if plan.warm_up:  # without one, the packets of the start state count as arrivals
        arrivals -= int(totals.backlogs[:, 0].sum())
    throughput = departures / arrivals if arrivals else None
    if not departures:
        return Packets(None, None, None, throughput)
    p50, p99 = np.searchsorted(histogram.cumsum(), [0.5 * departures, 0.99 * departures]).tolist()
    return Packets(total_delay / departures, _if_measured(p50), _if_measured(p99), throughput)


def _if_measured(delay: int) -> int | None:
    """None for a percentile in the histogram's last bin, which holds all longer delays too."""
    return delay if delay < MAX_DELAY else None
