"""What a load curve asks: a long-run simulation that has settled, and is as precise as its user wants."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from baselines.evaluation import AVERAGE, SIMULATED, TOLERANCES, Evaluation, Packets
from baselines.hindsight import hindsight_bound
from baselines.oracle import port_load_bound
from baselines.scoring.catalog import resolve
from baselines.scoring.method import cost_of
from baselines.scoring.request import Request, default_effort
from baselines.scoring.score import complete
from baselines.simulation import long_run_slots
from switch_env.scenario import Scenario, quietly

_LIMIT = 64  # times the first run's slots, by default; that narrows an interval eightfold
_SETTLING_GROWTH = 4  # times the slots, for a policy that may not have settled
_GROWTH_MARGIN = 1.4  # over the slots that the square-root law forecasts, so that one more run is usually enough
_MOST_GROWTH = 16  # times the slots in one step, since a wide interval gives a poor forecast
_WARM_UP = 12_500  # slots; the least that a run has where several share a simulation
_DELAYS_TO_SETTLE = 5  # a backlog is taken to settle in this many mean delays, over the slack 1 − load
_LEAST_SLACK = 0.01  # in that estimate
_UNSTABLE_THROUGHPUT = 0.99  # a throughput below which a growing backlog needs no longer run


def measure_point(
    policy: Any,
    scenario: Scenario,
    slots: int | None = None,
    seed: int = 0,
    precision: float | None = None,
    max_slots: int | None = None,
) -> dict[str, Any]:
    """`evaluate`'s simulated long-run row, with the `slots` of its last run.

    Unless `slots` is given, a policy that settles slowly gets one longer run. With a `precision`, runs lengthen until
    the intervals of the cost and the mean delay reach no further than that share of them, or up to `max_slots`.
    """
    policy = resolve(policy, scenario, AVERAGE)
    # Not `make_request`, which refuses an overloaded switch: a curve shows its throughput.
    request = Request(scenario, AVERAGE, SIMULATED, TOLERANCES[AVERAGE], default_effort(SIMULATED), seed=seed)

    def run(length: int, one_run: bool) -> Evaluation:
        return cost_of(policy, replace(request, slots=length, one_run=one_run)).evaluation

    used = slots or policy.default_slots or long_run_slots(scenario)
    limit = max_slots or _LIMIT * used
    used = min(used, limit)
    may_lengthen = bool(precision or not slots)
    one_run = False
    while True:
        result = run(used, one_run)
        if may_lengthen and not one_run and _may_be_unsettled(result):
            one_run = True
            used = min(_SETTLING_GROWTH * used, limit)
        elif precision and _relative_half_width(result) > precision and used < limit:
            growth = min(_GROWTH_MARGIN * (_relative_half_width(result) / precision) ** 2, _MOST_GROWTH)
            used = min(math.ceil(used * growth), limit)
        else:
            break

    if scenario.overloaded:
        result = _overloaded(result)
    else:
        result = complete(result, policy, replace(request, slots=used, one_run=one_run))
    if precision and _relative_half_width(result) > precision:
        missed = f"It is still wider than ±{100 * precision:g}% at the limit of {limit:,} slots; raise --max-slots."
        result = result.with_remark("wide", missed)
    row = result.to_dict()
    row["slots"] = used
    if precision and result.stable:
        row["precision_met"] = _relative_half_width(result) <= precision
    return row


def _may_be_unsettled(result: Evaluation) -> bool:
    """Whether a longer warm-up could change the result."""
    if result.scenario.overloaded or result.scenario.replay:
        return False
    if not result.stable:
        return bool((result.throughput or 0) > _UNSTABLE_THROUGHPUT)
    slack = max(1 - result.scenario.load, _LEAST_SLACK)
    return bool(_DELAYS_TO_SETTLE * (result.mean_delay or 0) > _WARM_UP * slack)


def _relative_half_width(result: Evaluation) -> float:
    """The half width of the cost's interval or of the mean delay's, as a share of that figure; whichever is larger."""
    widest = 0.0
    for value, high in ((result.cost, result.high), (result.mean_delay, result.mean_delay_high)):
        if value and high:
            widest = max(widest, (high - value) / value)
    return widest


def _overloaded(result: Evaluation) -> Evaluation:
    """What a simulation of an overloaded switch shows, however short it was: its throughput, and no cost."""
    scenario = result.scenario
    packets = Packets(None, None, None, result.throughput)
    unstable = Evaluation(
        result.policy, scenario, AVERAGE, None, None, None, SIMULATED, note="", stable=False, packets=packets
    )
    remark = f"Unstable: {scenario.busiest_port} has load {scenario.load:g}, so every policy is."
    return unstable.with_remark("unstable", remark)


def delay_bound(scenario: Scenario) -> float | None:
    """A mean delay that no policy can beat: the port-load bound on the backlog, over the arrival rate."""
    with quietly():
        backlog = port_load_bound(scenario.replace(costs=None))
    if not backlog:  # there is no bound, or no traffic
        return backlog
    return backlog / float(np.sum(scenario.rates))


def hindsight_delay(scenario: Scenario, slots: int | None, seed: int) -> float | None:
    """Likewise from the hindsight bound, which needs no independent arrivals: the low end of its 95% interval."""
    arriving = float(np.sum(scenario.rates))
    if scenario.overloaded or scenario.buffer or not arriving:
        return None
    return hindsight_bound(scenario.replace(costs=None), AVERAGE, slots=slots, seed=seed).low / arriving
