"""`hindsight_bound`, and the ceiling that it puts on a simulated policy's gap."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from baselines.evaluation import AVERAGE, DISCOUNTED, Evaluation, check_criterion
from baselines.hindsight.linear_program import affordable_paths, gains_over_ports, program_slots
from baselines.hindsight.ports import port_costs
from baselines.simulation import MIN_SLOTS, mean_interval, plan_for, samples_of, slow_traffic, student_quantile
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.scenario import Scenario
from switch_env.support import MAX_SEED, MAX_SLOTS, Floats, SwitchError, unknown, whole_number
from switch_env.traffic import queue_laws

PORTS, LP = METHODS = ("ports", "lp")
_ROUNDING = 1e-12  # relative; a drop cost that was typed as c / (1 − β) may fall this far below it


@dataclass(frozen=True)
class HindsightBound:
    """A cost that no policy can beat. `baselines.hindsight_bound` makes it.

    Attributes:
        cost: the bound's mean over sampled paths of arrivals.
        low, high: its 95% interval. On a trace all three are one number.
        note: how it was obtained.
    """

    cost: float
    low: float
    high: float
    criterion: str
    method: str
    note: str
    samples: tuple[float, ...] = field(default=(), repr=False)  # to pair with an Evaluation's


def hindsight_bound(
    scenario: ScenarioLike,
    criterion: str = DISCOUNTED,
    method: str = PORTS,
    *,
    slots: int | None = None,
    seed: int = 0,
) -> HindsightBound:
    """A lower bound on every policy's cost, from a scheduler that knows all arrivals in advance.

    It holds at any size, for any traffic and start. It ignores a reconfiguration delay, which leaves it valid and
    loose. It ignores buffers too, which is valid only when discounted, and if no drop costs less than `c / (1 − β)`.

    Args:
        criterion: "discounted" or "average".
        method: "ports" lets only the inputs, or only the outputs, limit service. "lp" solves a linear program for
            each path; it is for the discounted cost, takes up to some minutes, and is tighter where costs differ.
        slots, seed: as in `evaluate`, whose simulations then meet the same arrivals.

    Example:
        >>> bound = hindsight_bound("uniform-90", "average")  # the optimum is 7.36
        >>> print(f"{bound.cost:.1f}")
        6.7
    """
    scenario = get_scenario(scenario)
    check_criterion(criterion, scenario)
    check_bound(scenario, criterion, method)
    if reason := why_no_bound(scenario, criterion):
        raise SwitchError(f"There is no hindsight bound here: {reason}.")
    slots = None if slots is None else whole_number("slots", slots, MIN_SLOTS, MAX_SLOTS)
    return sampled_bound(scenario, criterion, method, slots, whole_number("seed", seed, 0, MAX_SEED), one_run=False)


def check_bound(scenario: Scenario, criterion: str, method: str) -> None:
    """Refuse an unknown method, and a linear program where there is none or it would take too long."""
    if method not in METHODS:
        raise unknown("bound", method, METHODS)
    if method == LP and criterion != DISCOUNTED:
        raise SwitchError('The bound "lp" is for the discounted cost; use "ports" for the long run.')
    if method == LP:
        affordable_paths(scenario)


def why_no_bound(scenario: Scenario, criterion: str) -> str | None:
    """Why the bound could lie above the optimum, or None where it cannot."""
    if not scenario.buffer:
        return None
    if criterion == AVERAGE:
        return "it ignores buffers, and in the long run dropping a packet can cost less than keeping it"
    never_served = np.ravel(scenario.costs) / (1 - scenario.discount)
    if (scenario.drop_costs < (1 - _ROUNDING) * never_served).any():
        return "it ignores buffers, which is valid only if no drop_cost is below its default, cost / (1 − discount)"
    return None


def sampled_bound(
    scenario: Scenario, criterion: str, method: str, slots: int | None, seed: int, one_run: bool
) -> HindsightBound:
    """The bound on the arrivals of `simulate` with these arguments. It is kept, since several policies share it."""
    laws = frozenset(law.pmf for law in queue_laws(scenario.arrivals, scenario.ports**2) or ())  # users redefine theirs
    return _sampled_bound(scenario, criterion, method, slots, seed, one_run, laws)


@functools.lru_cache(maxsize=16)
def _sampled_bound(
    scenario: Scenario, criterion: str, method: str, slots: int | None, seed: int, one_run: bool, _: object
) -> HindsightBound:
    plan = plan_for(scenario, criterion, slots, one_run)
    start = np.array(scenario.start)
    remark = ""
    if scenario.trace:
        plan = plan._replace(replications=1)
    elif criterion == AVERAGE:  # the long run forgets the start, and an empty one can only lower an unsettled bound
        start = np.zeros_like(start)
        remark = slow_traffic(scenario, plan)
    discount = scenario.discount if criterion == DISCOUNTED else 1.0
    samples = samples_of(scenario, criterion, plan, port_costs(scenario, plan, seed, start, discount))

    how = "Each port serves its costliest packet, as if the other side's ports had no limit"
    if method == LP:
        gains = gains_over_ports(scenario, min(affordable_paths(scenario), len(samples)), seed)
        samples = samples + _as_samples(gains, len(samples))
        how = f'The bound "ports", plus what a linear program of {program_slots(scenario):,} slots adds to it'
        how += f" on {len(gains)} {'paths' if len(gains) > 1 else 'path'}"
    if scenario.trace:
        cost = low = high = float(samples[0])
        note = f"{how}; the trace is its only path."
    else:
        cost, low, high = mean_interval(samples)
        note = f"{how}; 95% interval from {len(samples):,} {'episodes' if discount < 1 else 'batch means'}. {remark}"
    return HindsightBound(cost, max(low, 0.0), high, criterion, method, note.strip(), tuple(samples.tolist()))


def _as_samples(gains: Floats, count: int) -> Floats:
    """`count` values with the mean of the fewer `gains`, and its interval: each deviation stands for several."""
    samples = np.full(count, gains.mean())
    few = len(gains)
    if few > 1:
        widening = math.sqrt(count * (count - 1) / (few * (few - 1))) * student_quantile(few) / student_quantile(count)
        samples[:few] += widening * (gains - gains.mean())
    return samples


def gap_at_most(result: Evaluation, bound: HindsightBound) -> float | None:
    """The upper end of a 95% interval for `100 · (cost / bound − 1)`, by the delta method on their paired samples."""
    assert result.cost is not None and result.high is not None
    if not bound.cost:
        return None if result.high else 0.0
    ratio = result.cost / bound.cost
    _, _, error = mean_interval(np.array(result.samples) - ratio * np.array(bound.samples))
    after_the_episodes = max(result.high - mean_interval(result.samples)[2], 0.0)
    return max(100 * ((result.cost + error + after_the_episodes) / bound.cost - 1), 0.0)
