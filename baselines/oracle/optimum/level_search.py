"""Heuristics: the boxes on which the optimum is bracketed at 3×3, or with modes. No bound rests on this file.

All queues grow together, by *levels*: the box of level L has as many states as one whose caps are all L. The
constants are choices: the line beside each says what it trades off.
"""

import math

import numpy as np

from baselines.oracle.coverage import FINITE_BYTES_PER_STATE, NARROW, largest_buffer
from baselines.oracle.optimum.box_search import box_tolerance, final_tolerance
from baselines.oracle.optimum.box_solver import MAX_UPDATES, BoxSolver
from baselines.oracle.optimum.bracket import Bracket, both_runs, discounted_bracket
from baselines.oracle.truncation import TINY, BoxSearch, Caps, check_fits, count_states
from switch_env.model import modes_of
from switch_env.scenario import Scenario

_FIRST_LEVEL_2X2 = 8  # 6,561 states in each mode: a first box should cost little, and yet show how the width falls
_FIRST_LEVEL_3X3 = 2  # 19,683 states, likewise
_STEP_DIVISOR = 3  # at 2×2 the level rises by a third, which about triples the states; at 3×3 one level does more
_CHEAP_STATES = 10**6  # a smaller box grows whatever the widths promise: they say little yet, and it costs little
_MODES_WORK = MAX_UPDATES / 20  # state updates after which a box with modes grows no more, as each of them is dearer
_IN_SIGHT = 2  # levels. At 3×3 a nearer end is gone to at once, since a level has four to seven times the states
_SLOWEST_FALL = 0.95  # a tail is taken to fall at least like this, so that an overloaded queue does not take the box


def by_levels(solver: BoxSolver, max_memory: float) -> Bracket:
    """Raise the level until the bracket closes, or the widths so far show that it will not pay."""
    scenario = solver.scenario
    check_fits([max(length, 1) for length in scenario.start], bytes_in_all_modes(scenario), max_memory)
    search = _Levels(solver, max_memory)
    return search.run(_caps_of_level(scenario, search.level))


def bytes_in_all_modes(scenario: Scenario) -> int:
    """The memory for each state of the queues."""
    return FINITE_BYTES_PER_STATE * modes_of(scenario).size


class _Levels(BoxSearch[Bracket]):
    def __init__(self, solver: BoxSolver, max_memory: float) -> None:
        self._solver = solver
        self._is_2x2 = solver.scenario.ports == 2
        self._deepest = max(largest_buffer(solver.scenario.ports, max_memory / modes_of(solver.scenario).size), 1)
        self.level: float = min(_FIRST_LEVEL_2X2 if self._is_2x2 else _FIRST_LEVEL_3X3, self._deepest)
        self._last_level: float = self.level - 1
        self._last_width = math.inf

    def measure(self, caps: Caps) -> Bracket:
        solver = self._solver
        return discounted_bracket(solver, *both_runs(solver, solver.box(caps), final_tolerance(solver)))

    def is_closed(self, result: Bracket) -> bool:
        return _relative_width(result) <= self._solver.tolerance

    def next_caps(self, result: Bracket) -> Caps | None:
        if self.level >= self._deepest or (self._is_2x2 and self._solver.work >= _MODES_WORK):
            return None
        width = _relative_width(result)
        fall = min(width / self._last_width, 1) ** (1 / (self.level - self._last_level))  # for each level
        step: float = self.level // _STEP_DIVISOR if self._is_2x2 else 1
        at_deepest = width * fall ** (self._deepest - self.level)
        will_pay = at_deepest <= self._solver.tolerance or at_deepest <= NARROW < width
        is_cheap = result.pessimistic.size < _CHEAP_STATES and self.level + step < self._deepest
        if not (will_pay or is_cheap):
            return None
        if not self._is_2x2 and 0 < fall < 1:
            needed = self._levels_to_close(width, fall)
            if needed < _IN_SIGHT:
                step = needed
        self._last_level = self.level
        self._last_width = width
        self.level = min(self.level + step, self._deepest)
        return _caps_of_level(self._solver.scenario, self.level)

    def _levels_to_close(self, width: float, fall: float) -> float:
        """How many more levels close a bracket. A fraction of a level lengthens that share of the queues."""
        wanted = box_tolerance(self._solver)
        queues = self._solver.scenario.ports**2
        whole = math.floor(math.log(wanted / width) / math.log(fall))
        share = (1 - wanted / (width * fall**whole)) / (1 - fall)  # each queue adds its own part of the width
        return whole + math.ceil(share * queues + 0.5) / queues


def _relative_width(bracket: Bracket) -> float:
    return (bracket.high - bracket.low) / max(bracket.low, TINY)


def _caps_of_level(scenario: Scenario, level: float) -> Caps:
    """The box of a level, whose states go to the queues with the costliest tails, one packet at a time."""
    rates = np.array(scenario.rates)
    others = np.maximum(rates.sum(axis=1, keepdims=True), rates.sum(axis=0)) - rates  # at each queue's busier port
    falls = np.minimum(rates / np.maximum(1 - others, 1e-9), _SLOWEST_FALL).ravel() ** 2
    caps = np.maximum(scenario.start, 1)
    max_states = (level + 1) ** len(caps)
    while True:
        errors = (rates * scenario.costs).ravel() * falls**caps
        states = count_states(caps.tolist())
        has_room = np.array([states // (cap + 1) * (cap + 2) <= max_states for cap in caps.tolist()])
        errors[~has_room] = 0.0
        if not errors.any():
            return tuple(caps.tolist())
        caps[errors.argmax()] += 1
