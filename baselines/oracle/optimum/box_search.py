"""Which boxes the solver runs on: a given one, or larger and larger ones until the bracket closes."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from baselines.oracle.bellman import Box, extended
from baselines.oracle.coverage import FINITE_BYTES_PER_STATE, NARROW, largest_buffer
from baselines.oracle.optimum.bracket import BYTES_PER_STATE, WORK, Bracket, Problem, Run, is_closed
from baselines.oracle.truncation import Caps, Growth, check_fits, count_states, shared_caps
from switch_env.scenario import FULL_LOAD, port_loads
from switch_env.support import Floats

_SWEEP_SHARE = 0.2  # of the tolerance, for stopping each run early; the box gets the rest
_GAIN = 200  # about how far one step of growth narrows a bracket that is nearly closed
_TRIAL_STATES = 2 * 10**6  # in overload, the states that all trial runs on one box may have together


def in_box(problem: Problem, caps: Caps, max_memory: float) -> Bracket:
    """The bracket that one given box leaves."""
    check_fits(caps, BYTES_PER_STATE if problem.scenario.ports == 2 else FINITE_BYTES_PER_STATE, max_memory)
    box = problem.box(caps)
    if problem.average:
        mass = _occupancy_guess(problem, box, None)
        run = problem.run(box, False, None, _fine(problem), mass=mass)
        return problem.estimate(run, problem.losses(box, run, mass))
    return _both_sides(problem, box, None)[0]


def in_growing_box(problem: Problem, max_memory: float) -> Bracket:
    """Grow a box until its bracket closes, or a limit on memory or work stops it."""
    if problem.scenario.ports > 2:
        return _deepening(problem, max_memory)
    growth = Growth((0, 0, 0, 0) if problem.average else problem.scenario.start, BYTES_PER_STATE, max_memory)
    search = _average if problem.average else _overloaded if problem.scenario.overloaded else _discounted
    return search(problem, growth)


def _occupancy_guess(problem: Problem, box: Box, last: Floats | None) -> Floats:
    return extended(np.full((1, 1, 1, 1), float(problem.average)) if last is None else last, box.shape, "constant")


def _fine(problem: Problem) -> float:
    """The tolerance of a run whose bounds are reported."""
    return _SWEEP_SHARE * problem.tolerance


def _budget(problem: Problem, run: Run) -> float:
    """The width that the box may add."""
    return (1 - 2 * _SWEEP_SHARE) * problem.tolerance * max(run.low, problem.floor)


def _average(problem: Problem, growth: Growth) -> Bracket:
    guess = mass = None
    while True:
        box = problem.box(growth.caps)
        mass = _occupancy_guess(problem, box, mass)
        scout = problem.run(box, True, guess, max(problem.tolerance, 5e-2), mass=mass)
        guess = scout.values
        losses, budget = problem.losses(box, scout, mass), _budget(problem, scout)
        del scout
        if losses.sum() <= budget or problem.work >= WORK / 2 or not growth.grow(losses, budget, spread=2):
            return problem.estimate(problem.run(box, False, guess, _fine(problem), mass=mass), losses)


def _discounted(problem: Problem, growth: Growth) -> Bracket:
    """A rough run and its policy's occupancy show which axes are short. Only a promising box gets both exact runs."""
    guess, mass, promising = None, None, False
    while True:
        box, losses = problem.box(growth.caps), None
        mass = _occupancy_guess(problem, box, mass)
        if not promising:
            scout = problem.run(box, True, guess, max(problem.tolerance, 2e-3))
            guess, losses, budget = scout.values, problem.losses(box, scout, mass), _budget(problem, scout)
            del scout
            if losses.sum() > 2 * budget and growth.grow(losses, budget):
                promising = losses.sum() <= _GAIN * budget
                continue
        bracket, optimistic = _both_sides(problem, box, guess)
        if is_closed(bracket.low, bracket.high, problem.tolerance):
            return bracket
        guess, losses = optimistic.values, problem.losses(box, optimistic, mass) if losses is None else losses
        if not _grow(problem, growth, bracket, optimistic, losses):
            return bracket
        promising = True
        del bracket, optimistic


def _deepening(problem: Problem, max_memory: float) -> Bracket:
    """A larger switch can afford few levels. Add one at a time, while the widths so far promise that it will pay."""
    scenario, widths = problem.scenario, [math.inf]
    check_fits([max(level, 1) for level in scenario.start], FINITE_BYTES_PER_STATE, max_memory)
    deepest = max(largest_buffer(scenario.ports, max_memory), 1)
    boxes = list(dict.fromkeys(shared_caps(scenario, level) for level in range(min(2, deepest), deepest + 1)))
    for done, caps in enumerate(boxes, 1):
        bracket = _both_sides(problem, problem.box(caps), None)[0]
        width, left = (bracket.high - bracket.low) / max(bracket.low, 1e-300), len(boxes) - done
        hope = width * min(width / widths[-1], 1) ** left
        cheap = count_states(caps) < 10**6 and left > 1
        if width <= problem.tolerance or not (cheap or hope <= problem.tolerance or hope <= NARROW < width):
            break
        widths.append(width)
    return bracket


def _both_sides(problem: Problem, box: Box, guess: Floats | None) -> tuple[Bracket, Run]:
    """A box's discounted bracket, from two threads, and its optimistic run."""
    if box.is_threaded:
        first, second = (problem.run(box, side, guess, _fine(problem)) for side in (False, True))
        return problem.bracket(first, second), second
    with ThreadPoolExecutor(1) as pool:
        pessimistic = pool.submit(problem.run, box, False, guess, _fine(problem))
        optimistic = problem.run(box, True, guess, _fine(problem))  # in this thread, which reports progress
    return problem.bracket(pessimistic.result(), optimistic), optimistic


def _overloaded(problem: Problem, growth: Growth) -> Bracket:
    """Some queues climb for ever. To let those never empty is far tighter than to serve their overflow.

    That gives a bound for any set of queues. Which set is tightest depends on the policy, so they are tried.
    """
    loads = port_loads(np.array(problem.scenario.rates))
    crowded = [axis for axis in range(4) if max(loads[axis // 2], loads[2 + axis % 2]) >= FULL_LOAD]
    choices = [choice for size in range(len(crowded) + 1) for choice in itertools.combinations(crowded, size)]
    fine, rough, guess = _fine(problem), 1e-3, None
    while True:
        box = problem.box(growth.caps)
        pessimistic = problem.run(box, False, guess, fine)
        guess = pessimistic.values
        if (count := _TRIAL_STATES // count_states(box.caps)) > 1:
            lows = {choice: problem.run(box, True, guess, rough, choice).low for choice in choices[:count]}
            choices[:count] = sorted(lows, key=lambda choice: -lows[choice])
        optimistic = problem.run(box, True, guess, fine, choices[0])
        bracket = problem.bracket(pessimistic, optimistic)
        if is_closed(bracket.low, bracket.high, problem.tolerance) or problem.work >= WORK / 3:
            return bracket
        losses = problem.losses(box, optimistic, _occupancy_guess(problem, box, None), choices[0])
        if not _grow(problem, growth, bracket, optimistic, losses):
            return bracket
        rough = min(max((1 - bracket.low / bracket.high) / 100, fine), 1e-3)
        del bracket, optimistic, pessimistic


def _grow(problem: Problem, growth: Growth, bracket: Bracket, optimistic: Run, losses: Floats) -> bool:
    """Grow by the width that the box left, shared out as `losses` are. False where that cannot help."""
    width = bracket.high - bracket.low - 2 * (optimistic.high - optimistic.low)
    if width <= 0 or not math.isfinite(width):  # rounding or the work limit, which no box can cure
        return False
    return growth.grow(losses * width / max(losses.sum(), 1e-300), _budget(problem, optimistic))
