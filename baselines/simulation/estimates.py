"""Costs and their confidence intervals, from simulated episodes or batch means.

Arrivals depend on the seed alone, so all policies meet the same traffic (common random numbers).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from baselines.evaluation import AVERAGE, DISCOUNTED, SIMULATED, Evaluation, Packets
from baselines.policy import Policy
from baselines.simulation.runs import Measurements, Plan, run_plan
from switch_env.scenario import Scenario
from switch_env.support import MAX_SLOTS, Floats, Ints, SwitchError

_BATCHES = 32  # batch means behind a long-run interval
_MAX_EPISODES = 10**6
_GROWTH_T = 4.0  # standard errors of steady growth that mark a policy as unstable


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

    With `one_run`, a long-run cost has the longest warm-up, that of one switch given all the slots.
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
    """E Σ βᵗ c·q(t), from episodes that are cut at `horizon`. A bound on the rest widens the interval."""
    beta = scenario.discount
    length = max(horizon(beta), _drained_by(scenario) if scenario.trace else 0)
    episodes = min(max(slots // length, 8), _MAX_EPISODES)
    if episodes * length > MAX_SLOTS:
        raise SwitchError(f"The discount {beta} needs episodes of {length:,} slots, too long to simulate; lower it.")
    record = run(Plan(episodes, 0, 1, length), beta)
    cost, low, high = mean_interval(record.costs[:, 0])
    peak = scenario.rate_matrices.max(axis=0)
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
    """The slots that a port takes to forget its past: of order 1 / (1 − load)², or its buffers' size squared.

    A reconfiguration delay lengthens that, and the phases take their own time to mix.
    """
    room = scenario.ports * max(scenario.buffer) if scenario.buffer else math.inf
    queues = min(1 / max(1 - scenario.load, 1e-9), room) ** 2 * (1 + scenario.reconfiguration)
    slower_modes = np.sort(np.linalg.eigvals(np.array(scenario.transitions or [[1.0]])).real)[:-1]
    return 50 * max(queues, 1 / max(1 - float(slower_modes.max(initial=0)), 1e-12))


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
        batches = plan.replications
    else:
        replications = 1 if one_run else 2 ** int(math.log2(min(max(slots / max(relaxation, 50_000), 1), _BATCHES)))
        # With buffers, chance can settle a policy on one circuit for good. Batches of one run would all miss the
        # other outcomes, so there each batch is a run of its own, after as long a warm-up.
        runs = _BATCHES if scenario.reconfiguration and scenario.buffer else replications
        length, batches = math.ceil(slots / (runs * _BATCHES)), _BATCHES
        plan = Plan(runs, _BATCHES // 4 * runs // replications, _BATCHES, length)
    record = run(plan)
    measured = plan.replications * plan.windows * plan.length
    late = np.diff(record.backlogs)[:, 0 if scenario.replay else plan.windows // 4 :].ravel()
    growing = late.mean() > _GROWTH_T * late.std(ddof=1) / math.sqrt(late.size) and late.sum() > 10 * plan.replications
    if growing and not scenario.buffer:
        note = (
            f"Unstable: the backlog still grew by {late.mean() / plan.length:.2g} packets a slot after "
            f"{(plan.warm_up + plan.windows) * plan.length:,} slots."
        )
        if plan.windows * plan.length < relaxation / 2 and not scenario.replay:
            note += " At this load a stable policy can take longer to settle: simulate more slots to be sure."
        return _average(policy, scenario, None, "", record).with_remark("unstable", note)
    note = (
        f"95% interval from {batches} batch means over {measured:,} slots, in {plan.replications} "
        f"{'runs' if plan.replications > 1 else 'run'} with a warm-up of {plan.warm_up * plan.length:,} slots each."
    )
    means = record.costs.reshape(batches, -1).mean(axis=1) / plan.length
    remark = ""
    if growing:
        remark = "The batches are still rising, as the buffers have not filled: simulate more slots."
    elif batches > plan.replications and means.std() > 0 and np.corrcoef(means[1:], means[:-1])[0, 1] > 0.5:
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
            reconfiguring=record.reconfiguring,
        )
    cost, low, high = mean_interval(samples)
    return Evaluation(
        *(policy.name, scenario, AVERAGE, cost, max(low, 0.0), high, SIMULATED, note),
        stable=True,
        samples=tuple(samples.tolist()),
        **record.extras(),
    )
