"""A cost against the optimum: its gap, or the reason why it has none and the most that it can be."""

from dataclasses import replace

from baselines.evaluation import DISCOUNTED, EXACT, SIMULATED, Evaluation
from baselines.hindsight import gap_at_most, sampled_bound, why_no_bound
from baselines.oracle import Solution, checked_bounds, quick_bracket
from baselines.policy import Policy
from baselines.scoring.request import Request


def against_the_optimum(result: Evaluation, request: Request) -> Evaluation:
    """`result` with its gap, or with a remark that says why it has none."""
    if request.known_optimum:
        return _against_a_known_optimum(result, request.known_optimum)
    if request.criterion == DISCOUNTED:
        bracket = quick_bracket(request.scenario, request.max_memory)
        if bracket:
            return _against_a_bracket(result, bracket)
    if request.why_no_oracle:
        return result.with_remark("no_oracle", f"No oracle: {request.why_no_oracle}.")
    if result.cost is None:  # it is unstable, so there is no need to solve
        return result
    if not request.solvable:
        return result.with_remark("gap", "No gap: the start state is too large for the oracle's memory.")
    return with_gap(result, request.optimum().evaluation())


def with_ceiling(result: Evaluation, policy: Policy, request: Request) -> Evaluation:
    """A simulated `result` that has no gap, with the most that its gap can be; or with the reason why not."""
    if result.gap_percent is not None or not result.samples or request.estimator or request.starts is not None:
        return result
    if reason := why_no_bound(request.scenario, request.criterion):
        return result.with_remark("gap", f"No hindsight bound: {reason}.")
    slots = request.slots or policy.default_slots
    bound = sampled_bound(request.scenario, request.criterion, request.bound, slots, request.seed, request.one_run)
    return replace(result, gap_at_most_percent=gap_at_most(result, bound), bound=bound.cost, bound_method=bound.method)


def _against_a_known_optimum(result: Evaluation, optimum: Evaluation) -> Evaluation:
    """A task needs a gap, so it gets one from an open optimum too."""
    if optimum.method != EXACT and result.cost is not None:
        remark = (
            f"The optimum is only bracketed, from {optimum.low:.6g} to {optimum.high:.6g}: the gap is measured from "
            "the middle, and its interval includes both ends."
        )
        result = result.with_remark("gap", remark)
    return _with_gap_from(result, optimum)


def _against_a_bracket(result: Evaluation, bracket: Solution) -> Evaluation:
    ends = f"from {bracket.low:.6g} to {bracket.high:.6g}"
    if bracket.converged:
        remark = f"The optimum is bracketed {ends}, which the gap's interval includes."
        return with_gap(result.with_remark("gap", remark), bracket.evaluation())
    remark = f"No gap: the optimum is only bracketed, {ends}; the low end is a lower bound on every cost."
    return replace(result.with_remark("gap", remark), lower_bound=bracket.low)


def with_gap(result: Evaluation, optimum: Evaluation) -> Evaluation:
    """`result` with its gap `100 · (cost / optimum − 1)`, where it is stable and the optimum is known well enough."""
    if result.cost is not None and optimum.method != EXACT:
        return result.with_remark("gap", "No gap: the optimum is only bracketed.")
    return _with_gap_from(result, optimum)


def _with_gap_from(result: Evaluation, optimum: Evaluation) -> Evaluation:
    if result.cost is None:
        return result
    assert result.low is not None and result.high is not None
    assert optimum.cost is not None and optimum.low is not None and optimum.high is not None
    are_proofs = result.criterion == DISCOUNTED or bool(result.scenario.buffer)
    if are_proofs and result.method != SIMULATED:
        checked_bounds(optimum.low, result.high)  # no policy costs less than the optimum
    if optimum.cost == 0:
        return replace(result, gap_percent=0.0 if result.cost == 0 else None)
    gap = _percent_above(result.cost, optimum.cost)
    if result.method == EXACT and result.high >= optimum.low:
        gap = max(gap, 0.0)  # an exact cost can fall below the optimum only by the width of their intervals
    return replace(
        result,
        gap_percent=gap,
        gap_low=_percent_above(result.low, optimum.high),
        gap_high=_percent_above(result.high, optimum.low),
    )


def _percent_above(cost: float, optimum: float) -> float:
    return 100 * (cost / optimum - 1)
