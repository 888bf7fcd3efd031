"""Scores of a policy that is still learning: quick ones on the way, and a full one at its end."""

import math
from collections.abc import Callable

import numpy as np

from baselines.evaluation import AVERAGE, DISCOUNTED, EXACT, Evaluation
from baselines.oracle import (
    DecisionPicture,
    can_solve,
    compute_occupancy,
    curves_of,
    finite_states,
    mode_maps,
    occupancy_fits,
    rough_worst_gap,
    solve,
)
from baselines.policy import Policy
from baselines.scoring.catalog import make, standard_rules
from baselines.scoring.regret_sampling import sample_cost
from baselines.scoring.request import ANY_START, AUTO_MEMORY, MIN_SLOTS, all_columns
from baselines.scoring.score import evaluate, with_gap
from baselines.simulation import quick_cost, simulate
from switch_env.scenario import Scenario
from switch_env.support import SOLVER_MEMORY

_REFERENCE_LIMITS = 2e-4, 2**27, 1e9  # the tolerance, bytes and state updates of a reference line
_QUICK_STATES = 4e6


def compile_kernels() -> None:
    """Load the kernels that scoring needs. The first time on a machine compiles them, which takes half a minute."""
    tiny = Scenario([0.1] * 4, discount=0.1)
    solve(tiny, cache=False)
    simulate(make("c-mu", tiny), tiny, DISCOUNTED, MIN_SLOTS, seed=0)
    make("c-mu", tiny).probabilities([0] * 4)


class TrainingEvaluator:
    """The discounted costs of one scenario. `optimum` is None where no oracle applies, or where it does not close."""

    def __init__(self, scenario: Scenario, max_memory: float = SOLVER_MEMORY) -> None:
        self._scenario, self._max_memory = scenario, max_memory
        solvable = can_solve(scenario, max_memory if scenario.buffer else min(max_memory, AUTO_MEMORY))
        solution = solve(scenario, max_memory=max_memory) if solvable else None
        self._solution = solution if solution and solution.converged else None
        self.optimum = self._solution.evaluation() if self._solution else None

    def estimate(self, policy: Policy) -> Evaluation:
        """A quick estimate, always on the same arrivals, with its regret by region where that is known."""
        if self._solution and self.optimum:
            return with_gap(sample_cost(policy, self._solution), self.optimum)
        return quick_cost(policy, self._scenario)

    def estimate_any_start(self, policy: Policy) -> float | None:
        """A quick estimate of the worst gap from any start, in percent, where the oracle's box is small enough."""
        if self._is_small_and_finite():
            rough = evaluate(policy, self._scenario, tolerance=1e-3, any_start=ANY_START, max_memory=self._max_memory)
            return rough.any_start_gap_percent
        if (
            self._scenario.buffer
            or not self._solution
            or math.prod(max(cap, ANY_START) for cap in self._solution.caps) > _QUICK_STATES
        ):
            return None
        return rough_worst_gap(policy, self._scenario, ANY_START, self._solution.caps)

    def _is_small_and_finite(self, states: float = 1e5) -> bool:
        return bool(self._solution and self._scenario.buffer and finite_states(self._scenario) <= states)

    def final(self, policy: Policy, criterion: str) -> Evaluation:
        """The score, with all its columns. With no optimum it is a rough one: rivals must share its arrivals."""
        scenario, memory = self._scenario, self._max_memory
        if criterion == AVERAGE:
            slots = None if self.optimum else max(1_000_000 // scenario.ports**2, MIN_SLOTS)
            return evaluate(policy, scenario, criterion=AVERAGE, slots=slots, max_memory=memory)
        if not self.optimum:
            return self.estimate(policy)
        return evaluate(policy, scenario, regret=True, max_memory=memory, **all_columns(scenario, criterion, memory))

    def references(self) -> list[Evaluation]:
        """The optimum and the usual rules, as precisely as a line on a chart needs."""
        names = ["c-mu", "algorithm-1", "max-weight", *["msmw-log", "lpf"] * (self._scenario.ports > 2)]
        names = standard_rules(self._scenario) if self._scenario.reconfiguration else names
        rules = [self._reference(make(name, self._scenario)) for name in names]
        return [self.optimum, *rules] if self.optimum else rules

    def _reference(self, policy: Policy) -> Evaluation:
        tolerance, memory, work = _REFERENCE_LIMITS
        limit = min(memory, self._max_memory)
        if self._is_small_and_finite(3e5):
            return evaluate(policy, self._scenario, tolerance=tolerance, max_memory=self._max_memory)
        if self.optimum and not self._scenario.buffer and occupancy_fits(self._scenario, limit):
            result = compute_occupancy(policy, self._scenario, DISCOUNTED, tolerance, limit, work).evaluation
            if result.method == EXACT:
                return with_gap(result, self.optimum)
        return self.estimate(policy)

    def decision_plotter(self) -> Callable[[Policy], np.ndarray] | None:
        """A function from a policy to an image of its decisions beside the optimum's, where there is such a map."""
        if self._solution and self._solution.policy.modes:
            return DecisionPicture(mode_maps(self._solution.policy, self._scenario))
        if not self._solution or self._scenario.buffer:
            return None
        size = min(max(min(self._solution.caps) - 2, 4), 12)  # clear of the box's edge, which bends the curves
        return DecisionPicture(curves_of(self._solution.policy, self._scenario, size))
