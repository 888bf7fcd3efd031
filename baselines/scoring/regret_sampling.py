"""A policy's cost, estimated as the optimum plus its simulated regret.

For any policy, with a memory or without, `J_π − J* = E Σ βᵗ A*(q(t), a(t))`, and in the long run it is the mean of
`A*`. Only mistakes add noise to that, so a few short episodes measure a gap of 0.1% that plain costs could not in
millions of slots.

Beyond the oracle's box, `A*` is `V(q) − r(q, s) − W(y)` with the tables read at their nearest state. The identity holds
for any V with `W = β E V`, so this adds noise there and no bias.
"""

import math
from dataclasses import replace

import numpy as np

from baselines.evaluation import AVERAGE, DISCOUNTED, SIMULATED, Evaluation, Regret
from baselines.oracle import Solution, regions_of
from baselines.policy import Policy
from baselines.simulation import Plan, Steps, mean_interval, relaxation_time, run_plan
from switch_env.model import modes_of
from switch_env.support import Floats, Ints

_QUICK_EPISODES = 96  # few, since a monitor makes its estimate many times in a run
_QUICK_DISCOUNT = 0.01  # an episode ends when βᵗ has fallen to this; its last slot stands for the rest
_FINAL_DISCOUNT = 0.001  # the same, for a score
_MOST_SLOTS = 5000  # of an episode; that is enough up to β = 0.999
_MOST_OUTSIDE = 0.01  # of the discounted time spent outside the oracle's box, where a split by region means little
_SLOTS = 700_000  # of a score: about a thousand episodes at β = 0.99
_FEWEST_RUNS = 16  # regret is skewed, and with fewer runs Student's interval covers too seldom
_WARM_UP_SHARE = 0.2  # of the relaxation time, which leaves ten of the switch's time scales
_LEAST_WARM_UP = 1000  # slots


def sample_cost(policy: Policy, solution: Solution) -> Evaluation:
    """A quick discounted estimate, always on the same arrivals, with its regret by region where that is known."""
    length = _episode_slots(solution, _QUICK_DISCOUNT)
    regret = _DiscountedRegret(solution, length)
    plan = Plan(_QUICK_EPISODES, warm_up=0, windows=1, length=length)
    record = run_plan(policy, solution.scenario, plan, 0, solution.scenario.discount, False, regret)
    result = _evaluation(policy, solution, solution.cost + record.costs[:, 0], _episodes_note(plan))
    return replace(result, regret=regret.by_region(_QUICK_EPISODES), **record.extras())


def simulate_regret(
    policy: Policy, solution: Solution, seed: int, starts: Ints | None = None, slots: int | None = None
) -> Evaluation:
    """A policy's cost under the solution's criterion, with its shares of drops and the like.

    With `starts`, shape (B, N²), a discounted cost is the mean over those. A long-run cost needs buffers.
    """
    slots = slots or min(policy.default_slots or _SLOTS, _SLOTS)
    if solution.criterion == AVERAGE:
        return _long_run(policy, solution, slots, seed)

    length = _episode_slots(solution, _FINAL_DISCOUNT)
    plan = Plan(max(slots // length, _FEWEST_RUNS), warm_up=0, windows=1, length=length)
    optimum = solution.cost
    if starts is not None:
        plan = plan._replace(starts=np.random.default_rng(seed).choice(starts, plan.replications))
        optimum = float(solution.costs_from(starts).mean())
    regret = _DiscountedRegret(solution, length)
    record = run_plan(policy, solution.scenario, plan, seed, solution.scenario.discount, False, regret)
    result = _evaluation(policy, solution, optimum + record.costs[:, 0], _episodes_note(plan))
    return replace(result, regret=regret.by_region(plan.replications), **record.extras())


def _long_run(policy: Policy, solution: Solution, slots: int, seed: int) -> Evaluation:
    """The estimate from independent runs, each of which is measured for twice as long as it warms up."""
    scenario = solution.scenario
    assert scenario.buffer  # without, regret would not show that a policy is unstable
    warm_up = max(math.ceil(_WARM_UP_SHARE * relaxation_time(scenario)), _LEAST_WARM_UP)
    runs = max(slots // (2 * warm_up), _FEWEST_RUNS)
    plan = Plan(runs, warm_up=1, windows=2, length=warm_up)

    def regret(steps: Steps) -> Floats:
        return solution.losses(steps.queues, steps.modes, steps.schedules)

    record = run_plan(policy, scenario, plan, seed, 1.0, False, regret)
    samples = solution.cost + record.costs.mean(axis=1) / plan.length
    note = f"{runs:,} runs of {2 * warm_up:,} slots, after a warm-up of {warm_up:,} each"
    return replace(_evaluation(policy, solution, samples, note), stable=True, **record.extras())


class _DiscountedRegret:
    """Gives each step its βᵗ · A*(q, a), and keeps their sums by region."""

    def __init__(self, solution: Solution, length: int) -> None:
        assert solution.criterion == DISCOUNTED
        self._solution = solution
        beta = solution.scenario.discount
        self._weights = beta ** np.arange(length, dtype=np.float64)
        self._weights[-1] /= 1 - beta
        self._names, self._regions_at = regions_of(solution.scenario)
        self._totals = np.zeros(len(self._names))
        self._outside = 0.0  # the weight of the steps beyond the box

    def __call__(self, steps: Steps) -> Floats:
        solution = self._solution
        weights = self._weights[steps.slots]
        parts: Floats = weights * solution.losses(steps.queues, steps.modes, steps.schedules)
        states = modes_of(solution.scenario).rows(steps.queues, steps.modes)
        self._totals += np.bincount(self._regions_at(states), parts, len(self._names))
        self._outside += float(weights @ (steps.queues > solution.caps).any(axis=1))
        return parts

    def by_region(self, episodes: int) -> Regret | None:
        """The mean of that many episodes, unless they spent long outside the box."""
        if self._outside > _MOST_OUTSIDE * episodes * self._weights.sum():
            return None
        totals = self._totals / episodes
        return Regret(float(totals.sum()), dict(zip(self._names, totals.tolist(), strict=True)), ())


def _episode_slots(solution: Solution, final_discount: float) -> int:
    return min(math.ceil(math.log(final_discount) / math.log(solution.scenario.discount)) + 1, _MOST_SLOTS)


def _episodes_note(plan: Plan) -> str:
    return f"{plan.replications:,} episodes of {plan.length:,} slots, extrapolated after them"


def _evaluation(policy: Policy, solution: Solution, samples: Floats, runs: str) -> Evaluation:
    """The mean of independent samples of the cost. The solution's own error widens their interval."""
    cost, low, high = mean_interval(samples)
    error = (solution.high - solution.low) / 2
    note = f"The optimum plus regret over {runs}; 95% interval."
    return Evaluation(
        policy.name, solution.scenario, solution.criterion, cost, low - error, high + error, SIMULATED, note
    )
