"""Costs estimated by simulation. Arrivals depend on the seed alone, so all policies meet the same traffic."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from baselines.evaluation import AVERAGE, DISCOUNTED, SIMULATED, Evaluation, Packets
from baselines.policy import Policy
from baselines.rules import below_guard
from baselines.simulation.batched_rollout import BatchedRollout
from baselines.simulation.delays import MAX_DELAY
from baselines.simulation.policy_cache import MAX_CACHED_PORTS, PolicyCache
from baselines.simulation.simulator import Simulator, as_rule
from switch_env.kernels import new_streams
from switch_env.scenario import Scenario
from switch_env.support import MAX_SLOTS, Floats, Ints, Streams, SwitchError, usable_cores
from switch_env.traffic import compile_traffic

_EVALUATION = 1  # the purpose of these streams, which keeps them apart from training's
_BATCHES = 32
_BLOCK_QUEUES = 2**16  # queues that one simulator holds
_MAX_EPISODES = 10**6
_GROWTH_T = 4.0  # standard errors of steady growth that mark a policy as unstable


class Plan(NamedTuple):
    """`chains` switches, each run for `warm_up` and then `windows` windows of `length` slots."""

    chains: int
    warm_up: int
    windows: int
    length: int
    starts: Ints | None = None  # which the switches take in turn, in place of the scenario's

    def starts_of(self, chains: Ints) -> Ints | None:
        """Where these switches begin."""
        return None if self.starts is None else self.starts[chains % len(self.starts)]


class Measurements(NamedTuple):
    """What a plan's measured windows showed."""

    costs: Floats  # (chains, windows)
    backlogs: Ints  # (chains, windows + 1): packets waiting at each window's edge
    holding: Floats  # (chains,): c·q at the end
    sent: Ints  # (2, chains, windows): the packets that left, and their delays summed
    packets: Packets | None
    guard_share: float | None
    drop_rate: float | None

    def extras(self) -> dict[str, Any]:
        """The fields that an evaluation takes as they are."""
        return {"packets": self.packets, "guard_share": self.guard_share, "drop_rate": self.drop_rate}


def mean_interval(samples: Sequence[float] | Floats) -> tuple[float, float, float]:
    """The mean of independent samples, and Student's 95% interval around it."""
    from scipy.special import stdtrit  # here, to keep SciPy out of the start-up of exact methods

    values = np.asarray(samples)
    half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean()), float(values.mean() - half), float(values.mean() + half)


def simulate(
    policy: Policy,
    scenario: Scenario,
    criterion: str,
    slots: int | None,
    seed: int,
    delays: bool = True,
    one_run: bool = False,
) -> Evaluation:
    """A policy's cost from about `slots` measured slots in all; by default as many as the switch's size allows.

    With `one_run`, a long-run cost comes from one switch, and so has the longest warm-up.
    """
    slots = slots or policy.default_slots

    def run(plan: Plan, discount: float = 1.0) -> Measurements:
        return run_plan(policy, scenario, plan, seed, discount, delays)

    if criterion == DISCOUNTED:
        return _discounted(policy, scenario, slots or _default_slots(scenario), run)
    return _whole_trace(policy, scenario, run) if scenario.trace else _long_run(policy, scenario, slots, run, one_run)


def simulate_starts(policy: Policy, scenario: Scenario, starts: Ints) -> Evaluation:
    """The mean discounted cost over these starts, shape (B, N²). Each begins the same number of episodes."""

    def run(plan: Plan, discount: float) -> Measurements:
        return run_plan(policy, scenario, plan._replace(starts=starts), 0, discount, delays=False)

    return _discounted(policy, scenario, math.ceil(4000 / len(starts)) * len(starts) * horizon(scenario.discount), run)


def quick_cost(policy: Policy, scenario: Scenario) -> Evaluation:
    """A rough discounted cost for learning curves. Its few episodes never change, so policies share its error."""
    episodes = max(min(64, 2**10 // scenario.ports**2), 8)
    return simulate(policy, scenario, DISCOUNTED, episodes * horizon(scenario.discount), seed=0, delays=False)


def _default_slots(scenario: Scenario) -> int:
    return max(min(2_000_000, 64_000_000 // scenario.ports**2), 20_000)


def horizon(discount: float) -> int:
    """The slots of an episode: until the discount has fallen to 10⁻⁷."""
    return math.ceil(math.log(1e-7) / math.log(discount))


def _discounted(policy: Policy, scenario: Scenario, slots: int, run: Callable[..., Measurements]) -> Evaluation:
    beta = scenario.discount
    length = max(horizon(beta), _drained_by(scenario) if scenario.trace else 0)
    episodes = min(max(slots // length, 8), _MAX_EPISODES)
    if episodes * length > MAX_SLOTS:
        raise SwitchError(f"The discount {beta} needs episodes of {length:,} slots, too long to simulate; lower it.")
    record = run(Plan(episodes, 0, 1, length), beta)
    cost, low, high = mean_interval(record.costs[:, 0])
    peak = scenario.replay.matrices.max(axis=0) if scenario.replay else scenario.rates
    prices = np.maximum(np.ravel(scenario.costs), (1 - beta) * scenario.drop_costs)  # a drop may cost more than a wait
    inflow = 0.0 if scenario.trace else float(prices @ np.ravel(peak))
    rest = beta**length * (float(record.holding.mean()) + beta * inflow / (1 - beta)) / (1 - beta)  # if never served
    note = f"95% interval over {episodes:,} episodes of {length:,} slots, widened by a bound on the slots after them."
    return Evaluation(
        *(policy.name, scenario, DISCOUNTED, cost, max(low, 0.0), high + rest, SIMULATED, note),
        samples=tuple(record.costs[:, 0].tolist()),
        **record.extras(),
    )


def _drained_by(scenario: Scenario) -> int:
    """A slot by which a trace's packets have left under any sound policy."""
    assert scenario.trace
    slot, _, _, count = scenario.trace.packets.T
    length = scenario.trace.slots
    # Even a policy that sends one packet a slot is done by then; but do not wait far longer than the trace itself.
    one_by_one = int((slot + count[::-1].cumsum()[::-1]).max()) + sum(scenario.start)
    return max(min(one_by_one, int(length * (1 + 2 * scenario.load)) + sum(scenario.start)), length) + 1000


def _whole_trace(policy: Policy, scenario: Scenario, run: Callable[..., Measurements]) -> Evaluation:
    assert scenario.trace
    length = _drained_by(scenario)
    record = run(Plan(8, 0, 1, length))
    if record.backlogs[:, -1].any():
        note = f"Unstable: packets were still waiting {length - scenario.trace.slots:,} slots after the trace's end."
        return _average(policy, scenario, None, "", record).with_remark("unstable", note)
    note = (
        f"All holding cost until the last packet leaves, over the trace's {scenario.trace.slots:,} slots; "
        "the 95% interval covers tie-breaking alone, from 8 plays."
    )
    return _average(policy, scenario, record.costs[:, 0] / scenario.trace.slots, note, record)


def _relaxation_time(scenario: Scenario) -> float:
    """A port forgets its past in a time of order 1 / (1 − load)², or of its buffers' size squared."""
    room = scenario.ports * max(scenario.buffer) if scenario.buffer else math.inf
    return 50 * min(1 / max(1 - scenario.load, 1e-9), room) ** 2


def long_run_slots(scenario: Scenario) -> int:
    """The slots that a long-run cost is measured over by default."""
    return int(
        _default_slots(scenario) * (1 if scenario.replay else min(max(_relaxation_time(scenario) / 250_000, 1), 8))
    )


def _long_run(
    policy: Policy, scenario: Scenario, slots: int | None, run: Callable[..., Measurements], one_run: bool
) -> Evaluation:
    relaxation, slots = _relaxation_time(scenario), slots or long_run_slots(scenario)
    if scenario.replay:  # windows are whole cycles, so that they are alike
        cycle = len(scenario.replay.matrices) * scenario.replay.slots
        plan = Plan(8, 1, 2, cycle * max(slots // (16 * cycle), 1))
        batches = plan.chains
    else:
        chains = 1 if one_run else 2 ** int(math.log2(min(max(slots / max(relaxation, 50_000), 1), _BATCHES)))
        plan, batches = Plan(chains, _BATCHES // 4, _BATCHES, math.ceil(slots / (chains * _BATCHES))), _BATCHES
    record = run(plan)
    measured = plan.chains * plan.windows * plan.length
    late = np.diff(record.backlogs)[:, 0 if scenario.replay else plan.windows // 4 :].ravel()
    growing = late.mean() > _GROWTH_T * late.std(ddof=1) / math.sqrt(late.size) and late.sum() > 10 * plan.chains
    if growing and not scenario.buffer:
        note = (
            f"Unstable: the backlog still grew by {late.mean() / plan.length:.2g} packets a slot after "
            f"{(plan.warm_up + plan.windows) * plan.length:,} slots."
        )
        if plan.windows * plan.length < relaxation / 2 and not scenario.replay:
            note += " At this load a stable policy can take longer to settle: simulate more slots to be sure."
        return _average(policy, scenario, None, "", record).with_remark("unstable", note)
    note = (
        f"95% interval from {batches} batch means over {measured:,} slots, in {plan.chains} "
        f"{'runs' if plan.chains > 1 else 'run'} with a warm-up of {plan.warm_up * plan.length:,} slots each."
    )
    means = record.costs.reshape(batches, -1).mean(axis=1) / plan.length
    remark = ""
    if growing:
        remark = "The batches are still rising, as the buffers have not filled: simulate more slots."
    elif batches > plan.chains and means.std() > 0 and np.corrcoef(means[1:], means[:-1])[0, 1] > 0.5:
        remark = "The batches are correlated, so the interval is too narrow: simulate more slots."
    if record.packets and (delay := record.packets.mean_delay):
        departures, total_delay = record.sent.reshape(2, batches, -1).sum(axis=2)
        _, low, high = mean_interval(delay + (total_delay - delay * departures) / departures.mean())  # of a ratio
        record = record._replace(packets=replace(record.packets, mean_delay_low=max(low, 1.0), mean_delay_high=high))
    return _average(policy, scenario, means, note, record).with_remark("batches", remark)


def _average(policy: Policy, scenario: Scenario, samples: Floats | None, note: str, record: Measurements) -> Evaluation:
    if samples is None:  # delays grow with the run, so they are no property of the policy
        packets = record.packets and Packets(None, None, None, record.packets.throughput)
        return Evaluation(
            *(policy.name, scenario, AVERAGE, None, None, None, SIMULATED, note),
            stable=False,
            packets=packets,
            guard_share=record.guard_share,
        )
    cost, low, high = mean_interval(samples)
    return Evaluation(
        *(policy.name, scenario, AVERAGE, cost, max(low, 0.0), high, SIMULATED, note),
        stable=True,
        samples=tuple(samples.tolist()),
        **record.extras(),
    )


def evaluation_streams(seed: int, chains: int) -> Streams:
    """Shape (2, chains): each chain's arrival stream, and its tie-breaking stream."""
    return new_streams(seed, _EVALUATION, 2 * chains).reshape(-1, 2).T


def run_plan(policy: Policy, scenario: Scenario, plan: Plan, seed: int, discount: float, delays: bool) -> Measurements:
    traffic, stop = compile_traffic(scenario), Event()
    streams = evaluation_streams(seed, plan.chains)
    inner, cores = below_guard(policy), min(usable_cores(), plan.chains)
    compiled, cache = bool(as_rule(inner) or inner.compiled()), None
    if not compiled and scenario.ports <= MAX_CACHED_PORTS and inner.is_memoisable():
        played = (plan.warm_up + plan.windows) * plan.length
        cache = PolicyCache(inner, plan.chains, played, policy.guard.above if policy.guard else None, scenario.buffer)
    # Compiled policies run a block on each core. A cache's block is shared out, between the questions to its policy.
    threads, shares = cores if compiled else 1, cores if cache and scenario.ports == 2 else 1
    size = policy.runs_at_once or max(min(_BLOCK_QUEUES // scenario.ports**2, math.ceil(plan.chains / threads)), 1)
    costs, holding, guarded = np.empty((plan.chains, plan.windows)), np.empty(plan.chains), np.empty(plan.chains)
    backlogs, drops = np.empty((plan.chains, plan.windows + 1), dtype=np.int64), np.zeros((plan.chains, 3))

    sent = np.empty((2, plan.chains, plan.windows), dtype=np.int64)

    def run_block(first: int) -> list[Ints]:
        block = np.arange(first, min(first + size, plan.chains))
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
            for tallies in (pool.map if threads > 1 else map)(run_block, range(0, plan.chains, size)):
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
