"""The interval around the optimal cost that one box leaves, and why it holds. `box_search` only chooses the box.

Discounted, a proof: an extra packet behind k others adds between 0 and c·βᵏ to the optimal reward. So a *pessimistic*
run, where overflow is never served, and an *optimistic* one, where it is served as soon as its queue could have
drained, bound the optimum from both sides. It is optimistic too to let any set of queues never empty once they have
reached their caps. `box_solver` has those rewards, and the span bounds that cover stopping a run early.

Average, an estimate: overflow is dropped and charged a generous estimate of its long-run cost. The interval reaches
down by the same charge on every slot spent at a cap. (To drop overflow for free would prove a lower bound, but the
policy then steers packets over the edge, and the box must be huge.)
"""

import functools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from baselines.evaluation import Remark
from baselines.oracle.bellman import Box
from baselines.oracle.optimum.box_solver import BoxSolver, BoxValues
from switch_env.support import Floats, SwitchError

_ROUNDING = 1e-9  # relative; bounds that cross by less may do so through rounding alone


class Bracket(NamedTuple):
    """Bounds on the optimal cost from the start state, and the post-service values `W` that gave them."""

    low: float
    high: float
    pessimistic: Floats  # under the discounted criterion, a lower bound on W* at every state of the box
    optimistic: Floats  # … and an upper bound, once `spread` is added
    spread: float = 0.0
    rounding: float = 0.0  # with buffers, the part of `high − low` that allows for rounding


def is_closed(low: float, high: float, tolerance: float) -> bool:
    """Whether an interval's relative width is within `tolerance`."""
    return high - low <= tolerance * low


def checked_bounds(low: float, high: float, allowance: float = _ROUNDING) -> tuple[float, float]:
    """Two bounds on one number, in order. If they cross by more than the relative `allowance`, one of them is wrong."""
    if low - high > allowance * max(abs(low), abs(high)):
        raise SwitchError(
            f"A lower bound of {low:.12g} lies above its upper bound of {high:.12g}. This is an error in switch-env, "
            "not in your input: please report it with the scenario."
        )
    return min(low, high), max(low, high)


def why_open(low: float, rounding: float, tolerance: float, otherwise: str) -> Remark:
    """The remark on a bracket that is not closed: its allowance for `rounding` is the cause, or `otherwise` is."""
    wider = f"It is still wider than {tolerance:g}"
    if rounding > tolerance * low / 2:
        return Remark("rounding", f"{wider}: rounding allows no better. Lower drop_cost or the discount.")
    return Remark("wide", f"{wider}: {otherwise}.")


def both_runs(
    solver: BoxSolver, box: Box, tolerance: float, guess: Floats | None = None, never_empty: Sequence[int] = ()
) -> tuple[BoxValues, BoxValues]:
    """The pessimistic and the optimistic run on a box: at once, unless one sweep already uses all cores."""
    run = functools.partial(solver.value_iteration, box, guess=guess, tolerance=tolerance)
    if box.is_threaded:
        optimistic = run(optimistic=True, never_empty=never_empty)
        return run(optimistic=False), optimistic
    with ThreadPoolExecutor(1) as pool:
        pessimistic = pool.submit(run, optimistic=False)
        try:
            optimistic = run(optimistic=True, never_empty=never_empty)  # in this thread, which reports progress
            return pessimistic.result(), optimistic
        except KeyboardInterrupt:
            solver.is_stopped = True
            raise


def discounted_bracket(solver: BoxSolver, pessimistic: BoxValues, optimistic: BoxValues) -> Bracket:
    """J* lies between the optimistic run's lower bound and the pessimistic run's upper bound."""
    low, high = checked_bounds(max(optimistic.low, solver.floor), pessimistic.high)
    if not solver.floor:  # nothing that has a cost ever waits
        low = high = 0.0
    return Bracket(low, high, pessimistic.post_values, optimistic.post_values)


def average_bracket(solver: BoxSolver, run: BoxValues, errors: Floats) -> Bracket:
    """The long-run interval, from one run and each queue's truncation error, shape (4,)."""
    low, high = checked_bounds(max(run.low - float(errors.sum()), solver.floor), run.high)
    return Bracket(low, high, run.post_values, run.post_values)
