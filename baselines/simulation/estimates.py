"""Costs and their confidence intervals, from simulated episodes or batch means.

Arrivals depend on the seed alone, so all policies meet the same traffic (common random numbers).
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from baselines.evaluation import AVERAGE, DISCOUNTED, SIMULATED, Evaluation, Packets
from baselines.policy import Policy
from baselines.simulation.memory import (
    relaxation_time,
    settling_time,
    shortest_batch,
    slots_for_rare_traffic,
    stationary_phases,
)
from baselines.simulation.runs import Measurements, Plan, run_plan
from switch_env.scenario import Scenario
from switch_env.support import MAX_SLOTS, Floats, Ints, SwitchError

MIN_SLOTS = 100
_BATCHES = 32  # batch means behind a long-run interval
_FEWEST_RUNS = 8  # episodes or plays; with fewer, Student's interval widens fast
_MAX_EPISODES = 10**6
_EPISODES_OVER_STARTS = 4000  # at least, shared equally among the starts
_LAST_WEIGHT = 1e-7  # the discount at which an episode is cut; a bound on the rest goes into the interval
_GROWTH_T = 4.0  # standard errors of steady growth that mark a policy as unstable
_LEAST_GROWTH = 10  # packets that each run must have gained too, so that a few stragglers do not count
_SHORTEST_RUN = 50_000  # slots; a long run is split only into runs at least this long, since each needs a warm-up
_MOST_SHORT_RUNS = 1024  # that share the slots where the traffic outlasts a batch
_SHORTEST_SETTLING = 1000  # slots; the least warm-up of such a run
_MOST_CORRELATION = 0.5  # between neighbouring batches: about three standard errors for 32 independent ones


def student_quantile(count: int) -> float:
    """The standard errors that a 95% interval around the mean of so many samples reaches."""
    from scipy.special import stdtrit  # here, to keep SciPy out of the start-up of exact methods

    return float(stdtrit(count - 1, 0.975))


def mean_interval(samples: Sequence[float] | Floats) -> tuple[float, float, float]:
    """The mean of independent samples, and Student's 95% interval around it."""
    values = np.asarray(samples)
    half = student_quantile(len(values)) * values.std(ddof=1) / math.sqrt(len(values))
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
    plan = plan_for(scenario, criterion, slots or policy.default_slots, one_run)
    record = run_plan(policy, scenario, plan, seed, scenario.discount if criterion == DISCOUNTED else 1.0, delays)
    if criterion == DISCOUNTED:
        return _discounted(policy, scenario, plan, record)
    if scenario.trace:
        return _whole_trace(policy, scenario, plan, record)
    return _long_run(policy, scenario, plan, record)


def plan_for(scenario: Scenario, criterion: str, slots: int | None, one_run: bool = False) -> Plan:
    """The runs of `simulate`."""
    if criterion == DISCOUNTED:
        return _episodes(scenario, slots or _default_slots(scenario))
    if scenario.trace:
        return Plan(_FEWEST_RUNS, warm_up=0, windows=1, length=_drained_by(scenario))
    return _long_run_plan(scenario, slots or long_run_slots(scenario), one_run)


def samples_of(scenario: Scenario, criterion: str, plan: Plan, costs: Floats) -> Floats:
    """Independent samples of the cost, from that of each window of a plan: of episodes, plays or batch means."""
    if criterion == DISCOUNTED:
        return costs[:, 0]
    if scenario.trace:
        return costs[:, 0] / scenario.trace.slots
    batches = plan.replications if scenario.replay else max(plan.replications, _BATCHES)
    return np.asarray(costs.reshape(batches, -1).mean(axis=1) / plan.length)


def simulate_starts(policy: Policy, scenario: Scenario, starts: Ints) -> Evaluation:
    """The mean discounted cost over these starts, shape (B, N²). Each begins the same number of episodes."""
    episodes = math.ceil(_EPISODES_OVER_STARTS / len(starts)) * len(starts)
    plan = _episodes(scenario, episodes * horizon(scenario.discount))._replace(starts=starts)
    return _discounted(policy, scenario, plan, run_plan(policy, scenario, plan, 0, scenario.discount, delays=False))


def quick_cost(policy: Policy, scenario: Scenario) -> Evaluation:
    """A rough discounted cost for learning curves. Its few episodes never change, so policies share its error."""
    episodes = max(min(64, 2**10 // scenario.ports**2), _FEWEST_RUNS)  # 64 up to 4×4, and fewer as a slot costs more
    return simulate(policy, scenario, DISCOUNTED, episodes * horizon(scenario.discount), seed=0, delays=False)


def _default_slots(scenario: Scenario) -> int:
    """Two million on a small switch, and fewer as the N² queues make each slot take longer."""
    return max(min(2_000_000, 64_000_000 // scenario.ports**2), 20_000)


def horizon(discount: float) -> int:
    """The slots of an episode: until the discount has fallen to 10⁻⁷."""
    return math.ceil(math.log(_LAST_WEIGHT) / math.log(discount))


def _episodes(scenario: Scenario, slots: int) -> Plan:
    """About `slots` slots of episodes that are cut at `horizon`."""
    beta = scenario.discount
    length = max(horizon(beta), _drained_by(scenario) if scenario.trace else 0)
    episodes = min(max(slots // length, _FEWEST_RUNS), _MAX_EPISODES)
    if episodes * length > MAX_SLOTS:
        raise SwitchError(f"The discount {beta} needs episodes of {length:,} slots, too long to simulate; lower it.")
    return Plan(episodes, warm_up=0, windows=1, length=length)


def _discounted(policy: Policy, scenario: Scenario, plan: Plan, record: Measurements) -> Evaluation:
    """E Σ βᵗ c·q(t). A bound on the slots after the episodes widens the interval."""
    beta = scenario.discount
    episodes = plan.replications
    length = plan.length
    cost, low, high = mean_interval(record.costs[:, 0])
    peak = scenario.rate_matrices.max(axis=0)
    prices = np.maximum(np.ravel(scenario.costs), (1 - beta) * scenario.drop_costs)  # a drop may cost more than a wait
    inflow = 0.0 if scenario.trace else float(prices @ np.ravel(peak))
    rest = beta**length * (float(record.holding.mean()) + beta * inflow / (1 - beta)) / (1 - beta)  # if never served
    note = f"95% interval over {episodes:,} episodes of {length:,} slots, widened by a bound on the slots after them."
    return Evaluation(
        policy.name,
        scenario,
        DISCOUNTED,
        cost,
        max(low, 0.0),
        high + rest,
        SIMULATED,
        note,
        samples=tuple(record.costs[:, 0].tolist()),
        **record.extras(),
    )


def _drained_by(scenario: Scenario) -> int:
    """A slot by which a trace's packets have left under any sound policy."""
    assert scenario.trace
    slot, _, _, count = scenario.trace.packets.T
    length = scenario.trace.slots
    # Even a policy that sends one packet a slot is done by then; but do not wait far longer than the trace itself.
    at_start = sum(scenario.start)
    to_come = count[::-1].cumsum()[::-1]  # the packets from each row on
    one_by_one = int((slot + to_come).max()) + at_start
    longest_wait = int(length * (1 + 2 * scenario.load)) + at_start
    return max(min(one_by_one, longest_wait), length) + 1000


def _whole_trace(policy: Policy, scenario: Scenario, plan: Plan, record: Measurements) -> Evaluation:
    """The mean cost of a trace's slots, with all that its packets cost after its end."""
    assert scenario.trace
    length = plan.length
    if record.backlogs[:, -1].any():
        note = f"Unstable: packets were still waiting {length - scenario.trace.slots:,} slots after the trace's end."
        return _unstable(policy, scenario, note, record)
    note = (
        f"All holding cost until the last packet leaves, over the trace's {scenario.trace.slots:,} slots; "
        f"the 95% interval covers tie-breaking alone, from {_FEWEST_RUNS} plays."
    )
    return _average(policy, scenario, samples_of(scenario, AVERAGE, plan, record.costs), note, record)


def long_run_slots(scenario: Scenario) -> int:
    """The slots that a long-run cost is measured over by default."""
    slots = _default_slots(scenario)
    if scenario.replay:
        return slots
    # A switch that is slow to forget gets up to eight times as many.
    return int(slots * min(max(relaxation_time(scenario) / 250_000, 1), 8))


def _long_run_plan(scenario: Scenario, slots: int, one_run: bool) -> Plan:
    """How to spend about `slots` measured slots."""
    if scenario.replay:  # windows are whole cycles, so that they are alike
        cycle = len(scenario.replay.matrices) * scenario.replay.slots
        windows = 2
        cycles = max(slots // (_FEWEST_RUNS * windows * cycle), 1)
        return Plan(_FEWEST_RUNS, warm_up=1, windows=windows, length=cycles * cycle)
    is_slow = slots < _BATCHES * shortest_batch(scenario)
    if is_slow:
        # The traffic outlasts a batch. Runs that begin in its stationary law need only outlast the queues' memory.
        settling = math.ceil(max(settling_time(scenario), _SHORTEST_SETTLING))
        runs = min(slots // settling, _MOST_SHORT_RUNS)
        if runs >= _BATCHES:
            windows = slots // (runs * settling)
            return Plan(runs, warm_up=1, windows=windows, length=settling, phases=stationary_phases(scenario, runs))
    long_enough = 1  # how many runs the slots suffice for: a power of two, so that they share the batches equally
    if not one_run:
        fitting = slots / max(relaxation_time(scenario), _SHORTEST_RUN)
        long_enough = 2 ** int(math.log2(min(max(fitting, 1), _BATCHES)))
    # With buffers, chance can settle a policy on one circuit for good. Batches of one run would all miss the
    # other outcomes, so there each batch is a run of its own, after as long a warm-up.
    runs = _BATCHES if scenario.reconfiguration and scenario.buffer else long_enough
    warm_up = _BATCHES // 4 * runs // long_enough  # a quarter as long as one of the long runs
    phases = stationary_phases(scenario, runs) if is_slow else None
    return Plan(runs, warm_up, windows=_BATCHES, length=math.ceil(slots / (runs * _BATCHES)), phases=phases)


def _sees_the_traffic(scenario: Scenario, plan: Plan) -> bool:
    """Whether a plan meets the rarest traffic often, and has settled runs or else batches that outlast the traffic."""
    measured = plan.replications * plan.windows * plan.length
    if measured < slots_for_rare_traffic(scenario, plan.replications):
        return False
    if plan.replications >= _BATCHES and plan.warm_up * plan.length >= settling_time(scenario):
        return True
    return measured >= _BATCHES * shortest_batch(scenario)


def slow_traffic(scenario: Scenario, plan: Plan) -> str:
    """The remark on a plan that sees too little of the traffic's phases or bursts; empty where it sees enough."""
    if scenario.replay or _sees_the_traffic(scenario, plan):
        return ""
    needed = 2 * plan.replications * plan.windows * plan.length
    while needed < MAX_SLOTS and not _sees_the_traffic(scenario, _long_run_plan(scenario, needed, one_run=False)):
        needed *= 2
    what = "phases" if scenario.transitions else "bursts"
    cure = f"shorten the {what}, or make them more frequent"
    if needed < MAX_SLOTS:
        cure = f"simulate {needed:,} slots"
    return f"The {what} are too long or too rare for these slots, so the long run may be far from this: {cure}."


def _growth(scenario: Scenario, plan: Plan, record: Measurements) -> float | None:
    """The packets that the backlog gained in a slot, late in the runs, if that is beyond chance."""
    first = 0 if scenario.replay else plan.windows // 4
    gains = np.diff(record.backlogs)[:, first:].ravel()
    is_steady = gains.mean() > _GROWTH_T * gains.std(ddof=1) / math.sqrt(gains.size)
    if is_steady and gains.sum() > _LEAST_GROWTH * plan.replications:
        return float(gains.mean() / plan.length)
    return None


def _are_correlated(means: Floats) -> bool:
    return bool(means.std() > 0 and np.corrcoef(means[1:], means[:-1])[0, 1] > _MOST_CORRELATION)


def _with_delay_interval(record: Measurements, batches: int) -> Measurements:
    """The record with an interval on its mean delay, which is a ratio of two batch means (the delta method)."""
    if not record.packets or not record.packets.mean_delay:
        return record
    delay = record.packets.mean_delay
    departures, total_delay = record.sent.reshape(2, batches, -1).sum(axis=2)
    _, low, high = mean_interval(delay + (total_delay - delay * departures) / departures.mean())
    return record._replace(packets=replace(record.packets, mean_delay_low=max(low, 1.0), mean_delay_high=high))


def _long_run(policy: Policy, scenario: Scenario, plan: Plan, record: Measurements) -> Evaluation:
    """The long-run mean of c·q(t), by batch means; or the finding that the backlog keeps growing."""
    growth = _growth(scenario, plan, record)
    too_slow = slow_traffic(scenario, plan)
    if growth is not None and not scenario.buffer:
        note = (
            f"Unstable: the backlog still grew by {growth:.2g} packets a slot after "
            f"{(plan.warm_up + plan.windows) * plan.length:,} slots."
        )
        if plan.windows * plan.length < relaxation_time(scenario) / 2 and not scenario.replay:
            note += " At this load a stable policy can take longer to settle: simulate more slots to be sure."
        return _unstable(policy, scenario, note, record).with_remark("batches", too_slow)

    means = samples_of(scenario, AVERAGE, plan, record.costs)
    batches = len(means)
    measured = plan.replications * plan.windows * plan.length
    note = (
        f"95% interval from {batches} batch means over {measured:,} slots, in {plan.replications} "
        f"{'runs' if plan.replications > 1 else 'run'} with a warm-up of {plan.warm_up * plan.length:,} slots each."
    )
    remark = ""
    if too_slow:
        remark = too_slow
    elif growth is not None:
        remark = "The batches are still rising, as the buffers have not filled: simulate more slots."
    elif batches > plan.replications and _are_correlated(means):
        remark = "The batches are correlated, so the interval is too narrow: simulate more slots."
    record = _with_delay_interval(record, batches)
    return _average(policy, scenario, means, note, record).with_remark("batches", remark)


def _unstable(policy: Policy, scenario: Scenario, note: str, record: Measurements) -> Evaluation:
    """The result with no cost. Delays grow with the run, so they are no property of the policy, and are left out."""
    packets = Packets(None, None, None, record.packets.throughput) if record.packets else None
    evaluation = Evaluation(
        policy.name,
        scenario,
        AVERAGE,
        cost=None,
        low=None,
        high=None,
        method=SIMULATED,
        note="",
        stable=False,
        packets=packets,
        guard_share=record.guard_share,
        reconfiguring=record.reconfiguring,
    )
    return evaluation.with_remark("unstable", note)


def _average(policy: Policy, scenario: Scenario, samples: Floats, note: str, record: Measurements) -> Evaluation:
    """The long-run result of a stable policy, from independent samples of its cost."""
    cost, low, high = mean_interval(samples)
    return Evaluation(
        policy.name,
        scenario,
        AVERAGE,
        cost,
        max(low, 0.0),
        high,
        SIMULATED,
        note,
        stable=True,
        samples=tuple(samples.tolist()),
        **record.extras(),
    )
