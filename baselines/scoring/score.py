"""`evaluate` and `regret`, and the steps from a request to its finished evaluation."""

from dataclasses import replace
from typing import Any

from baselines.adapters import keeps_table
from baselines.evaluation import DISCOUNTED, EXACT, Evaluation, Regret
from baselines.hindsight import PORTS
from baselines.policy import Policy
from baselines.scoring.catalog import resolve
from baselines.scoring.columns import with_any_start, with_long_run
from baselines.scoring.exact import Score, exact_cost, in_growing_box
from baselines.scoring.gaps import against_the_optimum, with_ceiling
from baselines.scoring.method import cost_of
from baselines.scoring.regret_split import regret_of
from baselines.scoring.request import Request, default_effort, make_request
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.support import SOLVER_MEMORY, SwitchError


def evaluate(
    policy: Any,
    scenario: ScenarioLike,
    *,
    criterion: str = DISCOUNTED,
    method: str = "auto",
    slots: int | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    max_memory: float = SOLVER_MEMORY,
    regret: bool = False,
    any_start: int | None = None,
    long_run: bool = False,
    env: Any = None,
    deterministic: bool = True,
    bound: str = PORTS,
) -> Evaluation:
    """A policy's cost on a scenario, and its gap to the optimum where that is known.

    Args:
        policy: a Policy, a baseline's name, an object with Stable-Baselines3's `predict`, a torch module, or a
            function from a batch of observations to actions or probabilities.
        criterion: "discounted" or "average".
        method: "exact", "simulate", or "auto": exact where it applies and closes at a modest size, else simulated.
        slots: how many slots a simulation measures in all.
        seed: of a simulation's arrivals. Under one seed all policies meet the same traffic.
        tolerance: the relative width of an exact interval.
        max_memory: in bytes, for exact methods.
        regret: whether to split an exact discounted cost's excess over states, in the same computation.
        any_start: also find the worst gap over every start with at most this many packets.
        long_run: whether to add a quick long-run cost to a discounted one.
        env: the Gymnasium env or SB3 VecEnv that the agent trained in, whose wrappers it is scored through. It is
            left as it is. By default a live model's own, and otherwise raw queue lengths.
        deterministic: whether a model takes its likeliest action. Otherwise its stochastic policy is scored.
        bound: the method of `hindsight_bound`, which gives `gap_at_most_percent` where there is no optimum.

    Example:
        >>> from switch_env import Scenario
        >>> scenario = Scenario([0.3] * 4, costs=[1, 3, 2, 1], discount=0.9, buffer=2)
        >>> result = evaluate("max-weight", scenario)
        >>> print(f"{result.method}: {result.cost:.2f}, which is {result.gap_percent:.1f}% above the optimum")
        exact: 28.31, which is 8.3% above the optimum
    """
    scenario = get_scenario(scenario)
    request = make_request(
        scenario,
        criterion,
        method,
        slots=slots,
        seed=seed,
        tolerance=tolerance,
        max_memory=max_memory,
        regret=regret,
        any_start=any_start,
        long_run=long_run,
        bound=bound,
    )
    policy = resolve(policy, scenario, criterion, request.max_memory, env, deterministic)
    return score_policy(policy, request).evaluation


def score_policy(policy: Policy, request: Request) -> Score:
    """All that a request asks about a policy."""
    cost, table = cost_of(policy, request)
    had_table = not policy.exact_obstacle
    result = complete(cost, policy, request)
    if had_table and not keeps_table(policy):  # its answers changed while a column was made
        return score_policy(policy, request)
    return Score(result, table)


def complete(result: Evaluation, policy: Policy, request: Request) -> Evaluation:
    """A cost from `cost_of`, with what was found or assumed about the policy, its gap and its other columns."""
    if policy.exact_obstacle and not policy.is_baseline:
        result = result.with_remark("not_exact", f"Not exact: {policy.exact_obstacle}.")
    result = result.with_remark("assumed", policy.remark)
    result = against_the_optimum(result, request)
    result = with_ceiling(result, policy, request)
    result = with_any_start(result, policy, request)
    return with_long_run(result, policy, request)


def regret(
    policy: Any,
    scenario: ScenarioLike,
    *,
    max_memory: float = SOLVER_MEMORY,
    env: Any = None,
    deterministic: bool = True,
) -> Regret:
    """A policy's discounted excess cost, split over states. The parts add up to it within the exact tolerance.

    The arguments are those of `evaluate`.

    Example:
        >>> from switch_env import Scenario
        >>> scenario = Scenario([0.3] * 4, costs=[1, 3, 2, 1], discount=0.9, buffer=2)
        >>> excess = regret("max-weight", scenario)
        >>> print(f"{excess.total:.2f}; {excess.states[0]}")
        2.16; at (1,1,0,0) it serves straight 50% of the time, and that is 22% of its gap
    """
    scenario = get_scenario(scenario)
    request = make_request(scenario, max_memory=max_memory, regret=True)
    request = replace(request, method=EXACT, effort=default_effort(EXACT))
    policy = resolve(policy, scenario, DISCOUNTED, max_memory, env, deterministic)
    if policy.exact_obstacle:
        raise SwitchError(f"The regret of {policy.name} cannot be split over states: {policy.exact_obstacle}.")
    if scenario.buffer:
        result = exact_cost(policy, request).evaluation
        if result.regret is None:
            raise SwitchError(f"The regret of {policy.name} cannot be split exactly. {result.note}")
        return result.regret
    occupancy = in_growing_box(policy, request)
    if occupancy.evaluation.method != EXACT:
        raise SwitchError(
            f"The regret of {policy.name} cannot be split exactly: its queues outgrow the longest that fit, "
            f"{occupancy.box.caps}. Raise the memory limit (--max-memory)."
        )
    return regret_of(occupancy, max_memory)
