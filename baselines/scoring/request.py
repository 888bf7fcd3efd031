"""What is asked of an evaluation. Commands, suites, monitors and load curves differ only in their `Request`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from baselines.evaluation import AVERAGE, DISCOUNTED, EXACT, SIMULATED, TOLERANCES, Evaluation, check_criterion
from baselines.hindsight import PORTS, check_bound
from baselines.oracle import Solution, can_solve, is_closed, require_oracle, solve, starts_up_to, why_no_oracle
from baselines.policy import Policy
from baselines.simulation import MIN_SLOTS
from switch_env.scenario import Scenario
from switch_env.support import (
    MAX_SEED,
    MAX_SLOTS,
    SOLVER_MEMORY,
    Ints,
    SwitchError,
    number_between,
    unknown,
    whole_number,
)

AUTO = "auto"
METHODS = (AUTO, EXACT, SIMULATED)
ANY_START = 10  # packets, in leaderboards and the monitor
_MAX_ANY_START = 60  # packets; four queues then have 635,376 starts
AUTO_MEMORY = 2**30  # bytes; past this, or past the work below, "auto" simulates
MAX_WORK = {AUTO: 6e9, EXACT: 1e11}  # state updates, at about 3·10⁸ a second: 20 seconds, and 5 minutes


class Effort(NamedTuple):
    """What the exact method may spend on a policy.

    Attributes:
        work: in state updates.
        memory: the bytes of a growing box. A switch with buffers has one box, which `max_memory` alone limits.
        is_quick: whether it is one try in a growing box, which counts only if it closes.
    """

    work: float
    memory: float
    is_quick: bool = False


def default_effort(method: str) -> Effort:
    """The effort of `evaluate`."""
    if method == EXACT:
        return Effort(MAX_WORK[EXACT], math.inf)
    return Effort(MAX_WORK[AUTO], AUTO_MEMORY)


@dataclass(frozen=True)
class Request:
    """All that an evaluation depends on, besides the policy.

    The fields up to `bound` are the arguments of `evaluate`, but for `effort`. The others:

    Attributes:
        starts: if given, the cost is the mean over all starts with at most this many packets.
        known_optimum: what the gap is measured from, in place of a new solution.
        ceiling: if given, the policy's table is wanted too, as a proof of its gap. The interval then narrows only until
            the gap has three digits, or is shown to be above this many percent.
        delays: whether a simulation measures the packets' delays.
        one_run: whether a simulated long-run cost gives all its slots to one switch, for the longest warm-up.
        estimator: what estimates a policy's cost, in place of the usual simulation.
    """

    scenario: Scenario
    criterion: str
    method: str
    tolerance: float
    effort: Effort
    slots: int | None = None
    seed: int = 0
    max_memory: float = SOLVER_MEMORY
    regret: bool = False
    any_start: int | None = None
    long_run: bool = False
    bound: str = PORTS
    starts: int | None = None
    known_optimum: Evaluation | None = None
    ceiling: float | None = None
    delays: bool = True
    one_run: bool = False
    estimator: Callable[[Policy], Evaluation] | None = None

    @property
    def box_memory(self) -> float:
        """The bytes that a policy's growing box may take."""
        return min(self.max_memory, self.effort.memory)

    @property
    def wants_table(self) -> bool:
        """Whether an exact cost comes with the policy's table."""
        return self.ceiling is not None

    @property
    def why_no_oracle(self) -> str | None:
        """Why exact methods do not apply."""
        return why_no_oracle(self.scenario, self.max_memory)

    @property
    def solvable(self) -> bool:
        """Whether the oracle's first box fits."""
        if self.criterion == AVERAGE and not self.scenario.buffer:  # its boxes do not depend on the start
            return True
        return can_solve(self.scenario, self.max_memory)

    def optimum(self) -> Solution:
        """The solution that gaps are measured from."""
        finest = min(self.tolerance, TOLERANCES[self.criterion])
        return solve(self.scenario, None, finest, criterion=self.criterion, max_memory=self.max_memory)

    def is_answered_by(self, known: Evaluation) -> bool:
        """Whether an earlier evaluation is of the same problem, and as narrow as is asked now."""
        if known.scenario != self.scenario or known.criterion != self.criterion:
            return False
        return bool(known.low and known.high and is_closed(known.low, known.high, self.tolerance))

    def is_past_ceiling(self, cost: float | None) -> bool:
        """Whether a cost has a gap above `ceiling`, wherever in its interval the optimum lies."""
        if self.ceiling is None or cost is None:
            return False
        assert self.known_optimum and self.known_optimum.high is not None
        return cost > (1 + self.ceiling / 100) * self.known_optimum.high

    def start_states(self) -> Ints | None:
        """The states of `starts`, shape (B, N²)."""
        if self.starts is None:
            return None
        return starts_up_to(self.starts, self.scenario.ports**2)

    def with_starts_note(self, result: Evaluation) -> Evaluation:
        """`result`, with a note that says so if it is a mean over `starts`."""
        states = self.start_states()
        if states is None:
            return result
        which = "all starts" if self.wants_table else f"all {len(states):,} starts"
        return replace(result, note=f"The mean over {which} with at most {self.starts} packets. {result.note}")


def make_request(
    scenario: Scenario,
    criterion: str = DISCOUNTED,
    method: str = AUTO,
    *,
    slots: int | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    max_memory: float = SOLVER_MEMORY,
    regret: bool = False,
    any_start: int | None = None,
    long_run: bool = False,
    bound: str = PORTS,
) -> Request:
    """The request for these arguments of `evaluate`. What cannot be done on this scenario is refused."""
    check_criterion(criterion, scenario)
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    check_bound(scenario, criterion, bound)
    max_memory = number_between("max_memory", max_memory, 0, math.inf)
    if method == EXACT:
        require_oracle(scenario, "Exact evaluation", max_memory)
    if regret:
        _require_discounted_optimum("Regret", scenario, criterion, max_memory)
    if any_start is not None:
        _require_discounted_optimum("The gap from any start", scenario, criterion, max_memory)
    return Request(
        scenario,
        criterion,
        method,
        effort=default_effort(method),
        slots=None if slots is None else whole_number("slots", slots, MIN_SLOTS, MAX_SLOTS),
        seed=whole_number("seed", seed, 0, MAX_SEED),
        tolerance=TOLERANCES[criterion] if tolerance is None else number_between("tolerance", tolerance, 0, 1),
        max_memory=max_memory,
        regret=regret,
        any_start=None if any_start is None else whole_number("any_start", any_start, 0, _MAX_ANY_START),
        long_run=long_run and criterion == DISCOUNTED,
        bound=bound,
    )


def _require_discounted_optimum(what: str, scenario: Scenario, criterion: str, max_memory: float) -> None:
    require_oracle(scenario, what, max_memory)
    if criterion != DISCOUNTED:
        raise SwitchError(f"{what} belongs to the discounted cost; use the discounted criterion.")


def all_columns(scenario: Scenario, criterion: str, max_memory: float) -> dict[str, Any]:
    """The keywords of `evaluate` for all that a leaderboard can show here."""
    if criterion != DISCOUNTED:
        return {}
    if why_no_oracle(scenario, max_memory):
        return {"long_run": True}
    return {"long_run": True, "any_start": ANY_START}
