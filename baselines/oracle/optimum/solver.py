"""`solve` and its `Solution`: the optimal cost J*, values V* and Q*, and policy."""

import functools
import math
import warnings
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from baselines.evaluation import AVERAGE, BRACKET, DISCOUNTED, EXACT, TOLERANCES, Evaluation, Remark, check_criterion
from baselines.oracle.coverage import (
    FINITE_BYTES_PER_STATE,
    NARROW,
    has_structure,
    is_bracketed,
    require_oracle,
    why_no_oracle,
)
from baselines.oracle.growth import first_box_fits
from baselines.oracle.optimum.box_search import in_given_box, in_growing_box
from baselines.oracle.optimum.box_solver import BYTES_PER_STATE, BoxSolver
from baselines.oracle.optimum.bracket import Bracket, checked_bounds, is_closed, why_open
from baselines.oracle.optimum.finite import FiniteMDP
from baselines.oracle.optimum.greedy import GreedyPolicy, action_values, nearest_inside, step_losses
from baselines.oracle.optimum.level_search import by_levels, bytes_in_all_modes
from baselines.oracle.optimum.solution_cache import cached
from baselines.oracle.rewards import best_reward, costs_from_values
from baselines.oracle.truncation import TINY, Caps, check_fits, count_states
from baselines.policy import Policy
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.model import modes_of
from switch_env.scenario import Scenario, quietly
from switch_env.support import (
    MAX_QUEUE,
    SOLVER_MEMORY,
    Floats,
    Ints,
    SwitchError,
    SwitchWarning,
    brief,
    number_between,
    whole_number,
)
from switch_env.traffic import queue_laws

_QUICK_STATES = 2 * 10**6  # the most in a `quick_bracket`: a few seconds' work
_QUICK_GROWTH = 8  # its first box must leave room for this many times the states
_REFINEMENT_MEMORY = 2**29  # bytes, for the extra box that values far from the start state need
_REFINEMENT_ROOM = 12  # packets above such a state that its box should have memory for


class Solution:
    """The optimum of one scenario.

    Attributes:
        cost: the optimal cost from the start state, or per slot under the average criterion.
        low, high: the bracket around it.
        method: "exact" where the bracket is within the tolerance, and "bracket" where it is still open.
        note: how it was obtained.
        caps: the longest queues of the box.
        policy: the optimal policy, for any state.

    Examples:
        >>> solution = solve(Scenario([0.3, 0.2, 0.2, 0.3], costs=[1, 4, 3, 2], discount=0.9))
        >>> solution.q_values([1, 1, 0, 0]).round(2)  # of straight, and of cross
        array([24.41, 24.85])
        >>> int(solution.action([1, 1, 0, 0]))
        1
    """

    def __init__(self, scenario: Scenario, criterion: str, tolerance: float, max_memory: float, bracket: Bracket):
        self.scenario = scenario
        self.criterion = criterion
        self.low = bracket.low
        self.high = bracket.high
        self.cost = (self.low + self.high) / 2
        self.caps: Caps = tuple(size - 1 for size in bracket.pessimistic.shape[-(scenario.ports**2) :])
        self.converged = is_closed(self.low, self.high, tolerance)
        self.method = EXACT if self.converged else BRACKET
        self._tolerance = tolerance
        self._max_memory = max_memory
        self._bracket = bracket
        self._costs = np.ravel(scenario.costs)
        if scenario.buffer:
            kind = "Relative value" if criterion == AVERAGE else "Value"
            self.note = f"{kind} iteration over all {bracket.pessimistic.size:,} states; the interval is a proof."
        elif criterion == AVERAGE:
            self.note = f"Relative value iteration on queues of up to {self.caps}; the interval estimates the rest."
        else:
            self.note = f"Value iteration on queues of up to {self.caps}; the interval is a proof for unlimited ones."
        self.note = " ".join([self.note, *(remark.text for remark in self._remarks())])
        self.policy = self.make_policy()

    def __repr__(self) -> str:
        return f"Solution(cost={self.cost!r}, low={self.low!r}, high={self.high!r}, method={self.method!r})"

    def _remarks(self) -> tuple[Remark, ...]:
        if self.converged:
            return ()
        limit = "a limit on those lengths, on memory or on work stopped it"
        return (why_open(self.low, self._bracket.rounding, self._tolerance, limit),)

    def make_policy(self, actions: str | None = None) -> Policy:
        """`policy`, with `predict` returning this kind of actions."""
        rewards = self._costs if self.criterion == DISCOUNTED else np.zeros_like(self._costs)
        return OptimalPolicy(self, self._bracket.pessimistic, rewards, actions)

    @functools.cached_property
    def drop_rate(self) -> float | None:
        """The share of the packets that the optimal policy drops, as in `Evaluation`. It takes as long as solving."""
        return cast(float | None, self._shares["drop_rate"])

    @property
    def reconfiguring(self) -> float | None:
        """With buffers, the share of the slots that the optimal policy's changes of circuit take."""
        return cast(float | None, self._shares["reconfiguring"])

    @functools.cached_property
    def _shares(self) -> dict[str, Any]:
        return cast(OptimalPolicy, self.policy).shares()

    def evaluation(self) -> Evaluation:
        """The optimum as a row of results."""
        return Evaluation(
            policy="optimal",
            scenario=self.scenario,
            criterion=self.criterion,
            cost=self.cost,
            low=self.low,
            high=self.high,
            method=self.method,
            note=self.note,
            gap_percent=0.0 if self.converged else None,
            stable=True if self.criterion == AVERAGE else None,
            remarks=self._remarks(),
        )

    def q_values(self, queues: Any) -> Floats:
        """Q*(q, a) under the reward "service", the paper's r: shape (N!,), or (B, N!) for a batch.

        A critic that trained on "shaped" or "cost" has other values, of the other sign. `baselines.values` gives those.
        With modes, `queues` is the env's whole observation, here and in the other methods.
        States that the box does not pin down get a larger box. Where none fits, a warning gives the error.
        """
        states, single = modes_of(self.scenario).checked_rows(queues, "queues")
        allowed = 10 * self._tolerance * max(self.cost * (1 - self.scenario.discount), self._costs.min(), TINY)
        low, high = self.narrow_q_bounds(states, allowed)
        error = (high - low).max(initial=0)
        if error > allowed:
            message = f"These states are too far out for an exact value: Q* may be up to {error:.3g} higher."
            warnings.warn(message, SwitchWarning, stacklevel=2)
        return low[0] if single else low

    def value(self, queues: Any) -> Any:
        """V*(q) under the reward "service": a float, or shape (B,) for a batch."""
        return self.q_values(queues).max(axis=-1)

    def action(self, queues: Any) -> Any:
        """The action of `policy`, at 2×2 0 for straight and 1 for cross: an int, or shape (B,) for a batch."""
        return self.policy.probabilities(queues).argmax(axis=-1)

    def q_bounds(self, queues: Any) -> tuple[Floats, Floats]:
        """Bounds on Q* from this box alone, each of shape (B, N!)."""
        if self.criterion != DISCOUNTED:
            raise SwitchError("V* and Q* are discounted rewards; solve under the discounted criterion to get them.")
        scenario = self.scenario
        states = modes_of(scenario).checked_rows(queues, "queues")[0]
        inside = nearest_inside(states, self.caps, scenario)
        low = action_values(self._bracket.pessimistic, self._costs, inside, scenario)
        if scenario.buffer:
            if (states != inside).any():
                raise SwitchError(f"queues holds a state above the buffers {self.caps}; lower it.")
            return low, low + self._bracket.spread
        # The packet in place k of a queue cannot leave before slot k − 1, so it adds at most c·β^(k − 1).
        beta = scenario.discount
        size = len(self.caps)
        extra = (beta ** inside[:, :size] - beta ** states[:, :size]) @ self._costs / (1 - beta)
        high = action_values(self._bracket.optimistic, self._costs, inside, scenario) + extra[:, None]
        return _checked_tables(low, np.minimum(high, best_reward(self.scenario) / (1 - beta)))

    def narrow_q_bounds(self, states: Ints, width: float) -> tuple[Floats, Floats]:
        """`q_bounds` of state rows, from a larger box too wherever this one leaves them more than `width` apart."""
        low, high = self.q_bounds(states)
        loose = (high - low).max(axis=1) > width
        if not (loose.any() and has_structure(self.scenario)):
            return low, high
        other_low, other_high = self._solve_around(states[loose].max(axis=0)).q_bounds(states[loose])
        low[loose] = np.maximum(low[loose], other_low)
        high[loose] = np.minimum(high[loose], other_high)
        return _checked_tables(low, high)

    def losses(self, queues: Ints, modes: Ints, schedules: Ints) -> Floats:
        """What each step adds to the optimal cost, shape (B,). The arguments are those of `step_losses`."""
        table = self._bracket.pessimistic
        if self.criterion == AVERAGE:
            return step_losses(table, np.zeros_like(self._costs), self.scenario, queues, modes, schedules)
        beta = self.scenario.discount
        return beta / (1 - beta) * step_losses(table, self._costs, self.scenario, queues, modes, schedules)

    def costs_from(self, starts: Ints) -> Floats:
        """The discounted cost that `losses` add to from each start, shape (B, N²): J*, well inside the box."""
        modes = modes_of(self.scenario)
        values, _ = self.q_bounds(modes.rows(starts, modes.first(len(starts))))
        return costs_from_values(self.scenario, starts, values.max(axis=1)) - (self.high - self.low) / 2

    def _solve_around(self, state: Ints) -> "Solution":
        """The solution from a far `state`, or from as near it as matters and as memory allows."""
        beta = self.scenario.discount
        memory = min(self._max_memory, _REFINEMENT_MEMORY)
        longest_that_matters = math.ceil(math.log(self._tolerance * (1 - beta)) / math.log(beta))
        state = np.minimum(state, longest_that_matters)
        while state.any() and count_states((state + _REFINEMENT_ROOM).tolist()) * BYTES_PER_STATE > memory:
            state = state * 3 // 4
        # The cost from a far state is large, so its relative tolerance must be smaller for the same error in V*.
        tolerance = self._tolerance * self.cost / (self.cost + float(self._costs @ state) / (1 - beta) + TINY)
        with quietly():
            return solve(self.scenario.replace(start=state), tolerance=max(tolerance, 1e-10), max_memory=memory)


class OptimalPolicy(GreedyPolicy):
    """The policy of a solution, which it remembers so that its own cost need not be computed again."""

    def __init__(self, solution: Solution, post_values: Floats, rewards: Floats, actions: str | None) -> None:
        super().__init__("optimal", solution.scenario, post_values, rewards, saturated=False, actions=actions)
        self.solved = solution.evaluation()

    def shares(self) -> dict[str, Any]:
        """The `drop_rate` and `reconfiguring` of its Evaluation, which are known with buffers."""
        if not self.solved.scenario.buffer:
            return {"drop_rate": None, "reconfiguring": None}
        finite = FiniteMDP(self.solved.scenario, self.solved.criterion, TOLERANCES[self.solved.criterion])
        if self.solved.scenario.reconfiguration:  # keeping a circuit can tie with changing it, and ties are split
            return finite.shares(finite.box.tabulate(self))
        return finite.shares(finite.box.greedy(self._post, self._rewards))


def solve(
    scenario: ScenarioLike,
    caps: Sequence[int] | None = None,
    tolerance: float | None = None,
    *,
    criterion: str = DISCOUNTED,
    max_memory: float = SOLVER_MEMORY,
    cache: bool = True,
) -> Solution:
    """Solve `V(q) = max_s r(q, s) + β E V((q − s)⁺ + A)`.

    That is exact for the 2×2 switch, and for any switch whose buffers leave few enough states. The unbounded 3×3
    switch, and the unbounded 2×2 switch with reconfiguration or phases, get a bracket under the discounted criterion.

    Args:
        caps: the longest queues of a fixed box, whose bracket has overflow served at once and never. By default the
            box grows until the bracket closes.
        tolerance: the bracket's width relative to the cost. Default: 1e-5, or 1e-3 for the average criterion.
        criterion: "discounted" or "average".
        max_memory: in bytes. Fixed caps that need more are refused; a growing box stops there, with an open bracket.
        cache: whether to use and keep solutions, in memory and on disk.

    An open bracket comes with a warning, and with `method == "bracket"`.

    Examples:
        >>> solution = solve(Scenario([0.3, 0.2, 0.2, 0.3], costs=[1, 4, 3, 2], discount=0.9))
        >>> print(f"{solution.cost:.2f}", solution.method)
        26.36 exact
    """
    scenario = get_scenario(scenario)
    max_memory = number_between("max_memory", max_memory, 0, math.inf)
    if not (is_bracketed(scenario) and criterion == DISCOUNTED):
        require_oracle(scenario, "The optimum", max_memory)
    check_criterion(criterion, scenario)
    tolerance = TOLERANCES[criterion] if tolerance is None else number_between("tolerance", tolerance, 0, 1)
    if caps is not None:
        caps = _checked_caps(caps, scenario)
    find = _remembered if cache else _compute
    bracket = find(scenario, criterion, tolerance, max_memory, caps)
    solution = Solution(scenario, criterion, tolerance, max_memory, bracket)
    if not solution.converged:
        message = f"The optimum is only bracketed, from {solution.low:.6g} to {solution.high:.6g}. {solution.note}"
        warnings.warn(message, SwitchWarning, stacklevel=2)
    return solution


def can_solve(scenario: Scenario, max_memory: float) -> bool:
    """Whether the oracle applies, and its first box is within a memory limit."""
    fitting = bool(scenario.buffer) or first_box_fits(scenario.start, BYTES_PER_STATE, max_memory)
    return fitting and not why_no_oracle(scenario, max_memory)


def quick_bracket(scenario: Scenario, max_memory: float) -> Solution | None:
    """The bracket of a scenario that `is_bracketed`: in a fraction of a second, or a few where that makes it narrow."""
    memory = min(max_memory, _QUICK_STATES * FINITE_BYTES_PER_STATE)
    first = count_states([max(level, 1) for level in scenario.start]) * modes_of(scenario).size
    if not is_bracketed(scenario) or first > memory / _QUICK_GROWTH / FINITE_BYTES_PER_STATE:
        return None
    with quietly():
        return solve(scenario, tolerance=NARROW, max_memory=memory)


def _checked_tables(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """`checked_bounds`, entry by entry. Rounding is that of the largest entry, or of 1."""
    if low.size:
        scale = max(float(high.max()), 1.0)
        checked_bounds(scale + float((low - high).max()), scale)
    return np.minimum(low, high), np.maximum(low, high)


def _checked_caps(caps: Sequence[int], scenario: Scenario) -> Caps:
    if scenario.buffer:
        raise SwitchError("caps sets a box inside an unbounded problem, and this switch has buffers; leave it out.")
    if np.size(caps) != scenario.ports**2:
        wanted = "four queue lengths, as in (20, 20, 20, 20)" if scenario.ports == 2 else "nine queue lengths"
        raise SwitchError(f"caps is {brief(caps)}; give {wanted}.")
    checked = tuple(whole_number("A cap", cap, 1, MAX_QUEUE) for cap in np.ravel(caps).tolist())
    if any(level > cap for level, cap in zip(scenario.start, checked, strict=True)):
        raise SwitchError(f"The start state {scenario.start} is outside the caps {checked}; raise them.")
    return checked


def _compute(scenario: Scenario, criterion: str, tolerance: float, max_memory: float, caps: Caps | None) -> Bracket:
    if scenario.buffer:
        return FiniteMDP(scenario, criterion, tolerance).optimum()
    if caps is not None:
        check_fits(caps, bytes_in_all_modes(scenario) if is_bracketed(scenario) else BYTES_PER_STATE, max_memory)
        # The ends are then the optima with those buffers, at drop costs of c and c / (1 − β).
        return in_given_box(BoxSolver(scenario, criterion, tolerance, overflow_waits=False), caps)
    solver = BoxSolver(scenario, criterion, tolerance)
    if is_bracketed(scenario):
        return by_levels(solver, max_memory)
    return in_growing_box(solver, max_memory)


@functools.lru_cache(maxsize=4)
def _remembered(scenario: Scenario, criterion: str, tolerance: float, max_memory: float, caps: Caps | None) -> Bracket:
    """`_compute`, through the caches in memory and on disk."""
    settings = (criterion, tolerance, max_memory, caps)
    # A law that users register can change under its name, so its probabilities are part of the question.
    own = queue_laws(scenario.arrivals, scenario.ports**2) or []
    laws = []
    for rates in scenario.rate_matrices:  # of each phase
        laws += [law.pmf(np.array(rate))[:64].tolist() for law, rate in zip(own, rates.flat, strict=True)]
    request = scenario.to_dict() | {"name": None, "settings": settings, "laws": laws}
    return cached(request, lambda: _compute(scenario, *settings))
