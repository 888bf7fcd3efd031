"""One point of a curve of delay against load: simulated until it has settled, and is as precise as was asked."""

import math
from typing import Any

import numpy as np

from baselines.evaluation import AVERAGE, SIMULATED, Evaluation, Packets
from baselines.oracle import port_load_bound
from baselines.scoring.catalog import resolve
from baselines.scoring.request import make_request
from baselines.scoring.score import against_the_optimum, with_remarks
from baselines.simulation import long_run_slots, simulate
from switch_env.scenario import Scenario, quietly

LIMIT = 64  # times the first run's slots, by default
_WARM_UP = 12_500  # slots; the least that a run has where several share a simulation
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
    used = slots or policy.default_slots or long_run_slots(scenario)
    limit = max_slots or LIMIT * used
    used, one_run = min(used, limit), False
    while True:
        result = simulate(policy, scenario, AVERAGE, used, seed, one_run=one_run)
        if not one_run and (precision or not slots) and _may_be_unsettled(result):
            one_run, used = True, min(4 * used, limit)
        elif precision and _relative_half_width(result) > precision and used < limit:
            used = min(math.ceil(used * min(1.4 * (_relative_half_width(result) / precision) ** 2, 16)), limit)
        else:
            break
    if scenario.overloaded:
        note = f"Unstable: {scenario.busiest_port} has load {scenario.load:g}, so every policy is."
        packets = Packets(None, None, None, result.throughput)
        result = Evaluation(policy.name, scenario, AVERAGE, None, None, None, SIMULATED, "", None, False, packets)
        result = result.with_remark("unstable", note)
    else:
        result = against_the_optimum(with_remarks(result, policy), make_request(scenario, AVERAGE, SIMULATED))
    if precision and _relative_half_width(result) > precision:
        missed = f"It is still wider than ±{100 * precision:g}% at the limit of {limit:,} slots; raise --max-slots."
        result = result.with_remark("wide", missed)
    met = {"precision_met": _relative_half_width(result) <= precision} if precision and result.stable else {}
    return result.to_dict() | {"slots": used} | met


def _may_be_unsettled(result: Evaluation) -> bool:
    if result.scenario.overloaded or result.scenario.replay:
        return False
    if not result.stable:
        return bool((result.throughput or 0) > _UNSTABLE_THROUGHPUT)
    return bool(5 * (result.mean_delay or 0) > _WARM_UP * max(1 - result.scenario.load, 0.01))


def _relative_half_width(result: Evaluation) -> float:
    """Of the cost's interval or the mean delay's, whichever is wider."""
    figures = (result.cost, result.low, result.high), (result.mean_delay, result.mean_delay_low, result.mean_delay_high)
    return max(((high - value) / value for value, _, high in figures if value and high), default=0.0)


def delay_bound(scenario: Scenario) -> float | None:
    """A mean delay that no policy can beat: the port-load bound on the backlog, over the arrival rate."""
    with quietly():
        backlog = port_load_bound(scenario.replace(costs=None))
    return backlog and backlog / float(np.sum(scenario.rates))
