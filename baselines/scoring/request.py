"""What a caller of `evaluate` asks for, checked before any work, and which method that allows."""

import math
from typing import Any, NamedTuple

from baselines.evaluation import AVERAGE, DISCOUNTED, EXACT, SIMULATED, TOLERANCES, Evaluation, check_criterion
from baselines.oracle import Solution, can_solve, is_closed, occupancy_fits, require_oracle, solve, why_no_oracle
from baselines.policy import Policy
from switch_env.scenario import Scenario
from switch_env.support import MAX_SEED, MAX_SLOTS, SOLVER_MEMORY, SwitchError, number_between, unknown, whole_number

METHODS = ("auto", EXACT, SIMULATED)
MIN_SLOTS = 100
ANY_START = 10  # packets, in leaderboards and the monitor
_MAX_ANY_START = 60
AUTO_MEMORY = 2**30  # bytes; past this, or past the work below, "auto" simulates
MAX_WORK = {"auto": 6e9, EXACT: 1e11}  # state updates, at about 3·10⁸ a second


class Request(NamedTuple):
    """The arguments of `evaluate`, with their defaults filled in."""

    scenario: Scenario
    criterion: str
    method: str
    slots: int | None
    seed: int
    tolerance: float
    max_memory: float
    regret: bool
    any_start: int | None
    long_run: bool

    @property
    def box_memory(self) -> float:
        """The bytes that a policy's box may take."""
        return self.max_memory if self.method == EXACT else min(self.max_memory, AUTO_MEMORY)

    @property
    def why_no_oracle(self) -> str | None:
        """Why exact methods do not apply."""
        return why_no_oracle(self.scenario, self.max_memory)

    @property
    def solvable(self) -> bool:
        """Whether the oracle's first box fits."""
        return (self.criterion == AVERAGE and not self.scenario.buffer) or can_solve(self.scenario, self.max_memory)

    def allows_exact(self, policy: Policy) -> bool:
        """Whether to try the exact method. Where it was demanded and cannot be had, this refuses."""
        if self.method == EXACT and policy.exact_obstacle:
            raise SwitchError(f"{policy.name} cannot be evaluated exactly: {policy.exact_obstacle}. Simulate it.")
        if self.method != "auto":
            return self.method == EXACT
        fitting = (
            self.criterion == AVERAGE or bool(self.scenario.buffer) or occupancy_fits(self.scenario, self.box_memory)
        )
        return not (self.why_no_oracle or policy.exact_obstacle) and self.solvable and fitting

    def is_answered_by(self, known: Evaluation) -> bool:
        """Whether an earlier evaluation is of the same problem, and as narrow as is asked now."""
        same = (known.scenario, known.criterion) == (self.scenario, self.criterion)
        return bool(same and known.low and known.high and is_closed(known.low, known.high, self.tolerance))

    def optimum(self) -> Solution:
        """The solution that gaps are measured from."""
        finest = min(self.tolerance, TOLERANCES[self.criterion])
        return solve(self.scenario, None, finest, criterion=self.criterion, max_memory=self.max_memory)


def make_request(
    scenario: Scenario,
    criterion: str = DISCOUNTED,
    method: str = "auto",
    slots: int | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    max_memory: float = SOLVER_MEMORY,
    regret: bool = False,
    any_start: int | None = None,
    long_run: bool = False,
) -> Request:
    """Refuse what `evaluate` cannot do on this scenario."""
    check_criterion(criterion, scenario)
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    max_memory = number_between("max_memory", max_memory, 0, math.inf)
    if method == EXACT:
        require_oracle(scenario, "Exact evaluation", max_memory)
    for what in ["Regret"] * regret + ["The gap from any start"] * (any_start is not None):
        require_oracle(scenario, what, max_memory)
        if criterion != DISCOUNTED:
            raise SwitchError(f"{what} belongs to the discounted cost; use the discounted criterion.")
    return Request(
        *(scenario, criterion, method),
        slots=None if slots is None else whole_number("slots", slots, MIN_SLOTS, MAX_SLOTS),
        seed=whole_number("seed", seed, 0, MAX_SEED),
        tolerance=TOLERANCES[criterion] if tolerance is None else number_between("tolerance", tolerance, 0, 1),
        max_memory=max_memory,
        regret=regret,
        any_start=None if any_start is None else whole_number("any_start", any_start, 0, _MAX_ANY_START),
        long_run=long_run and criterion == DISCOUNTED,
    )


def all_columns(scenario: Scenario, criterion: str, max_memory: float) -> dict[str, Any]:
    """The keywords of `evaluate` for all that a leaderboard can show here."""
    if criterion != DISCOUNTED:
        return {}
    return {"long_run": True} | ({} if why_no_oracle(scenario, max_memory) else {"any_start": ANY_START})
