"""What a monitor asks about a policy that is still learning: quick scores on the way, and a full one at its end."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from baselines.evaluation import AVERAGE, DISCOUNTED, SIMULATED, Evaluation
from baselines.oracle import (
    DecisionPicture,
    Solution,
    can_solve,
    curves_of,
    finite_states,
    mode_maps,
    rough_worst_gap,
    solve,
)
from baselines.policy import Policy
from baselines.scoring.catalog import make, standard_rules
from baselines.scoring.gaps import with_gap
from baselines.scoring.method import cost_of
from baselines.scoring.regret_sampling import sample_cost
from baselines.scoring.request import ANY_START, AUTO_MEMORY, MIN_SLOTS, Effort, all_columns, make_request
from baselines.scoring.score import evaluate
from baselines.simulation import quick_cost, simulate
from switch_env.scenario import Scenario
from switch_env.support import SOLVER_MEMORY

_REFERENCE_TOLERANCE = 2e-4  # finer than a chart shows
_REFERENCE_EFFORT = Effort(work=1e9, memory=2**27, is_quick=True)  # about 3 seconds for a line
_REFERENCE_STATES = 3e5  # up to this many, a switch with buffers is quick enough at the usual effort

_ANY_START_TOLERANCE = 1e-3  # a tenth of a percent of gap
_ANY_START_FINITE_STATES = 1e5  # fewer than for a reference line, since it is computed many times in a run
_ANY_START_BOX_STATES = 4e6  # on the unbounded switch, where the estimate is rougher and so quicker

_ROUGH_LONG_RUN = 1_000_000  # slots times queues, of a final long-run cost that has no optimum to be compared with
_MAP_SIZES = (4, 12)  # the least and the most queue lengths along an axis of a map of decisions
_MAP_MARGIN = 2  # queue lengths between that map and the box's edge, which bends the curves


def compile_kernels() -> None:
    """Load the kernels that scoring needs. The first time on a machine compiles them, which takes half a minute."""
    tiny = Scenario([0.1] * 4, discount=0.1)
    solve(tiny, cache=False)
    simulate(make("c-mu", tiny), tiny, DISCOUNTED, MIN_SLOTS, seed=0)
    make("c-mu", tiny).probabilities([0] * 4)


class TrainingEvaluator:
    """The discounted costs of one scenario. `optimum` is None where no oracle applies, or where it does not close."""

    def __init__(self, scenario: Scenario, max_memory: float = SOLVER_MEMORY) -> None:
        self._scenario = scenario
        self._max_memory = max_memory
        self._solution = _closed_solution(scenario, max_memory)
        self.optimum = self._solution.evaluation() if self._solution else None

    def estimate(self, policy: Policy) -> Evaluation:
        """A quick estimate, always on the same arrivals, with its regret by region where that is known."""
        return self._with_gap(self._quick_cost(policy))

    def estimate_any_start(self, policy: Policy) -> float | None:
        """A quick estimate of the worst gap from any start, in percent, where the oracle's box is small enough."""
        scenario = self._scenario
        if not self._solution:
            return None
        if scenario.buffer:
            if finite_states(scenario) > _ANY_START_FINITE_STATES:
                return None
            rough = evaluate(
                policy, scenario, tolerance=_ANY_START_TOLERANCE, any_start=ANY_START, max_memory=self._max_memory
            )
            return rough.any_start_gap_percent
        if math.prod(max(cap, ANY_START) for cap in self._solution.caps) > _ANY_START_BOX_STATES:
            return None
        return rough_worst_gap(policy, scenario, ANY_START, self._solution.caps)

    def final(self, policy: Policy, criterion: str) -> Evaluation:
        """The score, with all its columns. With no optimum it is a rough one: rivals must share its arrivals."""
        scenario = self._scenario
        if criterion == AVERAGE:
            slots = None if self.optimum else max(_ROUGH_LONG_RUN // scenario.ports**2, MIN_SLOTS)
            return evaluate(policy, scenario, criterion=AVERAGE, slots=slots, max_memory=self._max_memory)
        if not self.optimum:
            return self.estimate(policy)
        columns = all_columns(scenario, criterion, self._max_memory)
        return evaluate(policy, scenario, regret=True, max_memory=self._max_memory, **columns)

    def references(self) -> list[Evaluation]:
        """The optimum and the usual rules, as precisely as a line on a chart needs."""
        scenario = self._scenario
        request = make_request(scenario, tolerance=_REFERENCE_TOLERANCE, max_memory=self._max_memory)
        if not self.optimum:
            request = replace(request, method=SIMULATED, estimator=self._quick_cost)
        elif not scenario.buffer or finite_states(scenario) > _REFERENCE_STATES:
            request = replace(request, effort=_REFERENCE_EFFORT, estimator=self._quick_cost)

        lines = [self.optimum] if self.optimum else []
        for name in _reference_rules(scenario):
            lines.append(self._with_gap(cost_of(make(name, scenario), request).evaluation))
        return lines

    def decision_plotter(self) -> Callable[[Policy], np.ndarray] | None:
        """A function from a policy to an image of its decisions beside the optimum's, where there is such a map."""
        if not self._solution:
            return None
        if self._solution.policy.modes:
            return DecisionPicture(mode_maps(self._solution.policy, self._scenario))
        if self._scenario.buffer:
            return None
        size = int(np.clip(min(self._solution.caps) - _MAP_MARGIN, *_MAP_SIZES))
        return DecisionPicture(curves_of(self._solution.policy, self._scenario, size))

    def _quick_cost(self, policy: Policy) -> Evaluation:
        if self._solution:
            return sample_cost(policy, self._solution)
        return quick_cost(policy, self._scenario)

    def _with_gap(self, result: Evaluation) -> Evaluation:
        return with_gap(result, self.optimum) if self.optimum else result


def _closed_solution(scenario: Scenario, max_memory: float) -> Solution | None:
    """The discounted optimum, if the oracle applies, starts in a modest box and closes."""
    first_box_memory = max_memory if scenario.buffer else min(max_memory, AUTO_MEMORY)
    if not can_solve(scenario, first_box_memory):
        return None
    solution = solve(scenario, max_memory=max_memory)
    return solution if solution.converged else None


def _reference_rules(scenario: Scenario) -> list[str]:
    if scenario.reconfiguration:
        return standard_rules(scenario)
    names = ["c-mu", "algorithm-1", "max-weight"]
    if scenario.ports > 2:
        names += ["msmw-log", "lpf"]
    return names
