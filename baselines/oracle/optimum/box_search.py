"""Which boxes the solver runs on: a given one, or larger and larger ones until the bracket closes.

`errors`, shape (4,), are always `BoxSolver.truncation_errors`.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from baselines.oracle.bellman import Box, extended
from baselines.oracle.coverage import FINITE_BYTES_PER_STATE, NARROW, is_bracketed, largest_buffer
from baselines.oracle.optimum.box_solver import BYTES_PER_STATE, MAX_UPDATES, BoxSolver, BoxValues
from baselines.oracle.optimum.bracket import Bracket, is_closed
from baselines.oracle.truncation import BoxGrowth, Caps, allocate_caps, check_fits, count_states
from switch_env.model import modes_of
from switch_env.scenario import FULL_LOAD, port_loads
from switch_env.support import Floats

_GAIN = 200  # about how far one step of growth narrows a bracket that is nearly closed
_COSTLY_SWEEP = 5 * 10**6  # states, times the terms of their arrival laws
_TRIAL_STATES = 2 * 10**6  # in overload, the states that all trial runs on one box may have together


def in_box(solver: BoxSolver, caps: Caps, max_memory: float) -> Bracket:
    """The bracket that one given box leaves. Its ends are the optima with those buffers, at d = c and c / (1 − β)."""
    solver.overflow_waits = False
    check_fits(caps, _bytes_per_state(solver) if is_bracketed(solver.scenario) else BYTES_PER_STATE, max_memory)
    box = solver.box(caps)
    if solver.average:
        mass = _occupancy_guess(solver, box, None)
        run = solver.value_iteration(box, False, None, _final_tolerance(solver), mass=mass)
        return _average_bracket(solver, run, solver.truncation_errors(box, run, mass))
    return _both_sides(solver, box, None)[0]


def in_growing_box(solver: BoxSolver, max_memory: float) -> Bracket:
    """Grow a box until its bracket closes, or a limit on memory or work stops it."""
    if is_bracketed(solver.scenario):
        return _by_levels(solver, max_memory)
    growth = BoxGrowth((0, 0, 0, 0) if solver.average else solver.scenario.start, BYTES_PER_STATE, max_memory)
    search = _average if solver.average else _overloaded if solver.scenario.overloaded else _discounted
    return search(solver, growth)


def _occupancy_guess(solver: BoxSolver, box: Box, last: Floats | None) -> Floats:
    return extended(np.full((1, 1, 1, 1), float(solver.average)) if last is None else last, box.shape, "constant")


def _sweep_share(solver: BoxSolver) -> float:
    """The share of the tolerance for stopping each run early. The box gets the rest: at 3×3, where it is dear, more."""
    return 0.2 if solver.scenario.ports == 2 else 0.04


def _final_tolerance(solver: BoxSolver) -> float:
    """The tolerance of a run whose bounds are reported."""
    return _sweep_share(solver) * solver.tolerance


def _budget(solver: BoxSolver, run: BoxValues) -> float:
    """The width that the box may add."""
    return (1 - 2 * _sweep_share(solver)) * solver.tolerance * max(run.low, solver.floor)


def _average_bracket(solver: BoxSolver, run: BoxValues, errors: Floats) -> Bracket:
    low = min(max(run.low - float(errors.sum()), solver.floor), run.high)
    return Bracket(low, run.high, run.post_values, run.post_values)


def _discounted_bracket(solver: BoxSolver, pessimistic: BoxValues, optimistic: BoxValues) -> Bracket:
    high = pessimistic.high if solver.floor else 0.0
    return Bracket(min(max(optimistic.low, solver.floor), high), high, pessimistic.post_values, optimistic.post_values)


def _average(solver: BoxSolver, growth: BoxGrowth) -> Bracket:
    guess = mass = None
    while True:
        box = solver.box(growth.caps)
        mass = _occupancy_guess(solver, box, mass)
        rough = solver.value_iteration(box, True, guess, max(solver.tolerance, 5e-2), mass=mass)
        guess = rough.values
        errors, budget = solver.truncation_errors(box, rough, mass), _budget(solver, rough)
        del rough
        if errors.sum() <= budget or solver.work >= MAX_UPDATES / 2 or not growth.grow(errors, budget, spread=2):
            final = solver.value_iteration(box, False, guess, _final_tolerance(solver), mass=mass)
            return _average_bracket(solver, final, errors)


def _discounted(solver: BoxSolver, growth: BoxGrowth) -> Bracket:
    """A rough run and its policy's occupancy show which axes are short. Only a promising box gets both exact runs."""
    guess, mass, promising, is_chosen = None, None, False, False
    never_empty: Sequence[int] = ()
    while True:
        box, errors = solver.box(growth.caps), None
        mass = _occupancy_guess(solver, box, mass)
        if not promising:
            if not is_chosen and box.size * sum(map(len, box.pmfs)) > _COSTLY_SWEEP:
                (rough, never_empty), is_chosen = _tighter_run(solver, box, guess), True
            else:
                rough = solver.value_iteration(box, True, guess, max(solver.tolerance, 2e-3), never_empty)
            guess, budget = rough.values, _budget(solver, rough)
            errors = solver.truncation_errors(box, rough, mass, never_empty)
            errors[list(never_empty)] *= 2  # the pessimistic run errs about as much again
            del rough
            if errors.sum() > 2 * budget and growth.grow(errors, budget, most=0.4 if never_empty else 0.8):
                promising = errors.sum() <= _GAIN * budget
                continue
        bracket, optimistic = _both_sides(solver, box, guess, never_empty)
        if is_closed(bracket.low, bracket.high, solver.tolerance):
            return bracket
        guess = optimistic.values
        errors = solver.truncation_errors(box, optimistic, mass, never_empty) if errors is None else errors
        if not _grow(solver, growth, bracket, optimistic, errors):
            return bracket
        promising = True
        del bracket, optimistic


def _tighter_run(solver: BoxSolver, box: Box, guess: Floats | None) -> tuple[BoxValues, Sequence[int]]:
    """The tighter of two optimistic runs, and the queues that it lets never empty: none, or those of the long axes.

    Near full load, a long queue takes about as long to drain as it took to fill. To let it never empty then leaves
    about the square of the error that serving its overflow does, so its axis can be half as long. But a policy may
    gain by filling such a queue on purpose, and only a trial tells.
    """
    choices: list[Sequence[int]] = [(), np.flatnonzero(box.caps > np.mean(box.caps)).tolist()]
    runs = [(solver.value_iteration(box, True, guess, max(solver.tolerance, 5e-4), each), each) for each in choices]
    return max(runs, key=lambda run: run[0].low)


def _bytes_per_state(solver: BoxSolver) -> int:
    """For each state of the queues, in all its modes."""
    return FINITE_BYTES_PER_STATE * modes_of(solver.scenario).size


def _by_levels(solver: BoxSolver, max_memory: float) -> Bracket:
    """With more ports or with modes, all queues grow together, while the widths so far promise that it will pay.

    A level more at 3×3 has four to seven times the states, so once the end is in sight it goes straight there.
    """
    scenario, modes = solver.scenario, modes_of(solver.scenario).size
    check_fits([max(level, 1) for level in scenario.start], _bytes_per_state(solver), max_memory)
    deepest = max(largest_buffer(scenario.ports, max_memory / modes), 1)
    level: float = min(2 if scenario.ports > 2 else 8, deepest)
    last_level, last_width = level - 1, math.inf
    while True:
        box = solver.box(allocate_caps(scenario, level))
        bracket = _both_sides(solver, box, None)[0]
        width, step = (bracket.high - bracket.low) / max(bracket.low, 1e-300), 1 if scenario.ports > 2 else level // 3
        if width <= solver.tolerance or level >= deepest:
            return bracket
        fall = min(width / last_width, 1) ** (1 / (level - last_level))  # of the width, for each level
        projected, cheap = width * fall ** (deepest - level), box.size < 10**6 and level + step < deepest
        if not (cheap or projected <= solver.tolerance or projected <= NARROW < width):
            return bracket
        if scenario.ports == 2 and solver.work >= MAX_UPDATES / 20:  # a sweep over modes is that much slower
            return bracket
        if scenario.ports > 2 and 0 < fall < 1 and (needed := _levels_to_close(solver, width, fall)) < 2:
            step = needed
        last_level, last_width, level = level, width, min(level + step, deepest)
        del bracket


def _levels_to_close(solver: BoxSolver, width: float, fall: float) -> float:
    """How many more levels close a bracket. A fraction of a level lengthens that share of the queues."""
    wanted, queues = (1 - 2 * _sweep_share(solver)) * solver.tolerance, solver.scenario.ports**2
    whole = math.floor(math.log(wanted / width) / math.log(fall))
    share = (1 - wanted / (width * fall**whole)) / (1 - fall)  # each queue adds its own part of the width
    return whole + math.ceil(share * queues + 0.5) / queues


def _both_sides(
    solver: BoxSolver, box: Box, guess: Floats | None, never_empty: Sequence[int] = ()
) -> tuple[Bracket, BoxValues]:
    """A box's discounted bracket, from a pessimistic and an optimistic run on two threads; and the optimistic run."""
    run = functools.partial(solver.value_iteration, box, guess=guess, tolerance=_final_tolerance(solver))
    with ThreadPoolExecutor(1) as pool:
        pending = None if box.is_threaded else pool.submit(run, optimistic=False)
        try:
            optimistic = run(optimistic=True, never_empty=never_empty)  # in this thread, which reports progress
            pessimistic = pending.result() if pending else run(optimistic=False)
        except KeyboardInterrupt:
            solver.is_stopped = True
            raise
    return _discounted_bracket(solver, pessimistic, optimistic), optimistic


def _overloaded(solver: BoxSolver, growth: BoxGrowth) -> Bracket:
    """The search where some queues grow for ever. To let those never empty is far tighter than to serve overflow.

    That gives a bound for any set of queues. Which set is tightest depends on the policy, so they are tried.
    """
    loads = port_loads(np.array(solver.scenario.rates))
    crowded = [axis for axis in range(4) if max(loads[axis // 2], loads[2 + axis % 2]) >= FULL_LOAD]
    choices = [choice for size in range(len(crowded) + 1) for choice in itertools.combinations(crowded, size)]
    fine, rough, guess = _final_tolerance(solver), 1e-3, None
    while True:
        box = solver.box(growth.caps)
        pessimistic = solver.value_iteration(box, False, guess, fine)
        guess = pessimistic.values
        if (count := _TRIAL_STATES // count_states(box.caps)) > 1:
            lows = {choice: solver.value_iteration(box, True, guess, rough, choice).low for choice in choices[:count]}
            choices[:count] = sorted(lows, key=lambda choice: -lows[choice])
        optimistic = solver.value_iteration(box, True, guess, fine, choices[0])
        bracket = _discounted_bracket(solver, pessimistic, optimistic)
        if is_closed(bracket.low, bracket.high, solver.tolerance) or solver.work >= MAX_UPDATES / 3:
            return bracket
        errors = solver.truncation_errors(box, optimistic, _occupancy_guess(solver, box, None), choices[0])
        if not _grow(solver, growth, bracket, optimistic, errors):
            return bracket
        rough = min(max((1 - bracket.low / bracket.high) / 100, fine), 1e-3)
        del bracket, optimistic, pessimistic


def _grow(solver: BoxSolver, growth: BoxGrowth, bracket: Bracket, optimistic: BoxValues, errors: Floats) -> bool:
    """Grow by the width that the box left, shared out as `errors` are. False where that cannot help."""
    width = bracket.high - bracket.low - 2 * (optimistic.high - optimistic.low)
    if width <= 0 or not math.isfinite(width):  # rounding or the work limit, which no box can cure
        return False
    return growth.grow(errors * width / max(errors.sum(), 1e-300), _budget(solver, optimistic))
