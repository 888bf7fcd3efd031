"""Heuristics: the boxes on which the optimum of the unbounded 2×2 switch is bracketed.

Every discounted bracket holds on any box (see `bracket`), so this file decides only how soon one closes. In the long
run, `truncation_errors` also give the interval's lower end, which is an estimate. The constants are choices:
the line beside each says what it trades off.

    average       rough runs until the truncation errors are small, and then one final run
    discounted    rough runs until a box is promising, and then both final runs until their bracket closes
    overloaded    both final runs from the first box on, with trials of which queues never empty
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.oracle import bellman
from baselines.oracle.bellman import Box, extended, iterate, post_service_means
from baselines.oracle.growth import LONG_STEP, NARROW_SPREAD, BoxGrowth, next_target
from baselines.oracle.optimum.box_solver import BYTES_PER_STATE, MAX_UPDATES, BoxSolver, BoxValues, as_2x2
from baselines.oracle.optimum.bracket import Bracket, average_bracket, both_runs, discounted_bracket, is_closed
from baselines.oracle.truncation import TINY, BoxSearch, Caps, Result, sweeps_within
from switch_env.scenario import FULL_LOAD, port_loads
from switch_env.support import Floats

_SWEEP_SHARE = 0.2  # of the tolerance, for stopping each final run early: less means more sweeps, more a larger box
_SWEEP_SHARE_3X3 = 0.04  # there a larger box is far dearer than more sweeps

# The tolerances of runs that only steer the search. Tighter ones steer better, and take more sweeps.
_ROUGH_AVERAGE = 5e-2
_ROUGH_DISCOUNTED = 2e-3
_TRIAL = 5e-4  # two lower bounds must be told apart
_OVERLOADED_TRIAL = 1e-3  # on the first box
_TRIAL_PRECISION = 100  # on later ones, trials are this many times as precise as the last bracket

_NEARLY_CLOSED = 2  # times its budget: rough errors are uncertain, so a box this near gets the final runs
_PROMISING = 200  # times its budget: about how far one step narrows a bracket, so the next box skips its rough run
_COSTLY_SWEEP = 5 * 10**6  # states, times the terms of their arrival laws. From here a smaller box repays two trials
_NEVER_EMPTY_STEP = LONG_STEP / 2  # the error of a queue that never empties falls twice as fast along its axis
_TRIAL_STATES = 2 * 10**6  # in overload, the states of all trials on one box: many on small boxes, none on large ones

# The state updates after which a box grows no more. Each leaves part of one run's limit for what must follow.
_AVERAGE_WORK = MAX_UPDATES / 2
_OVERLOADED_WORK = MAX_UPDATES / 3
_MASS_WORK = MAX_UPDATES / 5  # for one pass over an occupancy

_MASS_PRECISION = 5  # an occupancy is done when its own error is this many times below the largest that it shows
_MASS_FALL = 30  # the most that one pass tightens its target: more means fewer passes, but sweeps that are not needed


def in_growing_box(solver: BoxSolver, max_memory: float) -> Bracket:
    """Grow a box until its bracket closes, or a limit on memory or work stops it."""
    start = (0, 0, 0, 0) if solver.average else solver.scenario.start
    state = _State(BoxGrowth(start, BYTES_PER_STATE, max_memory), _first_mass(solver))
    if solver.average:
        last = _RoughAverage(solver, state).run(state.growth.caps)
        return average_bracket(solver, _final_average_run(solver, last.box, state.values, state.mass), last.errors)
    if solver.scenario.overloaded:
        return _Overloaded(solver, state).run(state.growth.caps).bracket
    _RoughDiscounted(solver, state).run(state.growth.caps)
    return _Discounted(solver, state).run(state.growth.caps).bracket


def in_given_box(solver: BoxSolver, caps: Caps) -> Bracket:
    """The bracket that one box leaves."""
    box = solver.box(caps)
    if not solver.average:
        return discounted_bracket(solver, *both_runs(solver, box, final_tolerance(solver)))
    mass = extended(_first_mass(solver), box.shape, "constant")
    run = _final_average_run(solver, box, None, mass)
    return average_bracket(solver, run, truncation_errors(solver, box, run, mass))


@dataclass
class _State:
    """What each box leaves for the next."""

    growth: BoxGrowth
    mass: Floats  # a guess at the optimal policy's d
    values: Floats | None = None  # a guess at V
    never_empty: Sequence[int] = ()  # the queues that optimistic runs let never empty
    errors: Floats | None = None  # the current box's truncation errors, where a rough run has found them


class _Rough(NamedTuple):
    box: Box
    errors: Floats  # each queue's truncation error, shape (4,)
    budget: float  # what they may sum to


class _Final(NamedTuple):
    box: Box
    bracket: Bracket
    optimistic: BoxValues


class _Search(BoxSearch[Result]):
    def __init__(self, solver: BoxSolver, state: _State) -> None:
        self.solver = solver
        self.state = state


class _RoughAverage(_Search[_Rough]):
    """One rough run on each box. Its policy's stationary law shows which axes are short."""

    def measure(self, caps: Caps) -> _Rough:
        solver, state = self.solver, self.state
        box = solver.box(caps)
        state.mass = extended(state.mass, box.shape, "constant")
        tolerance = max(solver.tolerance, _ROUGH_AVERAGE)
        run = solver.value_iteration(box, optimistic=True, guess=state.values, tolerance=tolerance, mass=state.mass)
        state.values = run.values
        return _Rough(box, truncation_errors(solver, box, run, state.mass), _budget(solver, run))

    def is_closed(self, result: _Rough) -> bool:
        return result.errors.sum() <= result.budget

    def next_caps(self, result: _Rough) -> Caps | None:
        if self.solver.work >= _AVERAGE_WORK:
            return None
        return self.state.growth.grow(result.errors, result.budget, spread=NARROW_SPREAD)


class _RoughDiscounted(_Search[_Rough]):
    """One rough optimistic run on each box. It leaves `state.growth` at the first box that deserves final runs."""

    _had_trial = False

    def measure(self, caps: Caps) -> _Rough:
        solver, state = self.solver, self.state
        box = solver.box(caps)
        state.mass = extended(state.mass, box.shape, "constant")
        choices = [state.never_empty]
        tolerance = _ROUGH_DISCOUNTED
        if not self._had_trial and box.size * sum(map(len, box.pmfs)) > _COSTLY_SWEEP:
            long_axes = np.flatnonzero(box.caps > np.mean(box.caps)).tolist()
            choices = [(), long_axes]
            tolerance = _TRIAL
            self._had_trial = True
        tolerance = max(solver.tolerance, tolerance)
        state.never_empty, run = _tightest_first(solver, box, state.values, tolerance, choices)[0]
        state.values = run.values
        state.errors = truncation_errors(solver, box, run, state.mass, state.never_empty)
        state.errors[list(state.never_empty)] *= 2  # the pessimistic run errs about as much again
        return _Rough(box, state.errors, _budget(solver, run))

    def is_closed(self, result: _Rough) -> bool:
        return result.errors.sum() <= _NEARLY_CLOSED * result.budget

    def next_caps(self, result: _Rough) -> Caps | None:
        step = _NEVER_EMPTY_STEP if self.state.never_empty else LONG_STEP
        caps = self.state.growth.grow(result.errors, result.budget, longest_step=step)
        if caps is None:
            return None
        self.state.errors = None
        if result.errors.sum() <= _PROMISING * result.budget:
            return None
        return caps


class _Discounted(_Search[_Final]):
    """Both final runs on each box. The width that they leave is shared among the axes as the truncation errors are."""

    def measure(self, caps: Caps) -> _Final:
        solver, state = self.solver, self.state
        box = solver.box(caps)
        pessimistic, optimistic = both_runs(solver, box, final_tolerance(solver), state.values, state.never_empty)
        state.values = optimistic.values
        return _Final(box, discounted_bracket(solver, pessimistic, optimistic), optimistic)

    def is_closed(self, result: _Final) -> bool:
        return is_closed(result.bracket.low, result.bracket.high, self.solver.tolerance)

    def next_caps(self, result: _Final) -> Caps | None:
        solver, state = self.solver, self.state
        box, bracket, optimistic = result
        width = bracket.high - bracket.low - 2 * (optimistic.high - optimistic.low)
        if width <= 0 or not math.isfinite(width):  # rounding or the work limit, which no box can cure
            return None
        errors = state.errors
        if errors is None:
            state.mass = extended(state.mass, box.shape, "constant")
            errors = truncation_errors(solver, box, optimistic, state.mass, state.never_empty)
        state.errors = None
        return state.growth.grow(errors * width / max(errors.sum(), TINY), _budget(solver, optimistic))


class _Overloaded(_Discounted):
    """The discounted search where some queues grow for ever. Any set of the full ports' queues may never empty."""

    def __init__(self, solver: BoxSolver, state: _State) -> None:
        super().__init__(solver, state)
        loads = port_loads(np.array(solver.scenario.rates))  # of the inputs, and then of the outputs
        crowded = [axis for axis in range(4) if max(loads[axis // 2], loads[2 + axis % 2]) >= FULL_LOAD]
        self._choices: list[Sequence[int]] = []  # the tightest first, as far as they have been tried
        for size in range(len(crowded) + 1):
            self._choices += itertools.combinations(crowded, size)
        self._trial_tolerance = _OVERLOADED_TRIAL

    def measure(self, caps: Caps) -> _Final:
        solver, state = self.solver, self.state
        box = solver.box(caps)
        tolerance = final_tolerance(solver)
        pessimistic = solver.value_iteration(box, optimistic=False, guess=state.values, tolerance=tolerance)
        state.values = pessimistic.values
        trials = _TRIAL_STATES // box.size
        if trials > 1:
            tried = self._choices[:trials]
            ranked = [choice for choice, _ in _tightest_first(solver, box, state.values, self._trial_tolerance, tried)]
            self._choices[:trials] = ranked
        state.never_empty = self._choices[0]
        optimistic = solver.value_iteration(
            box, optimistic=True, guess=state.values, tolerance=tolerance, never_empty=state.never_empty
        )
        return _Final(box, discounted_bracket(solver, pessimistic, optimistic), optimistic)

    def next_caps(self, result: _Final) -> Caps | None:
        if self.solver.work >= _OVERLOADED_WORK:
            return None
        width = 1 - result.bracket.low / result.bracket.high
        self._trial_tolerance = min(max(width / _TRIAL_PRECISION, final_tolerance(self.solver)), _OVERLOADED_TRIAL)
        self.state.mass = _first_mass(self.solver)  # the last box's may be that of other queues that never empty
        return super().next_caps(result)


def _tightest_first(
    solver: BoxSolver, box: Box, guess: Floats | None, tolerance: float, choices: Sequence[Sequence[int]]
) -> list[tuple[Sequence[int], BoxValues]]:
    """Each choice of queues that never empty with its optimistic run, by falling lower bound.

    Near full load, a long queue takes about as long to drain as it took to fill. To let it never empty then leaves
    about the square of the error that serving its overflow does, so its axis can be half as long; in overload it is
    tighter still. But a policy may gain by filling such a queue on purpose, and only a trial tells.
    """
    trials = []
    for choice in choices:
        run = solver.value_iteration(box, optimistic=True, guess=guess, tolerance=tolerance, never_empty=choice)
        trials.append((choice, run))
    return sorted(trials, key=lambda trial: -trial[1].low)


def truncation_errors(
    solver: BoxSolver, box: Box, run: BoxValues, mass: Floats, never_empty: Sequence[int] = ()
) -> Floats:
    """Each queue's share of the bracket's width, shape (4,): its overflow under d, times the price of overflow.

    `mass` is a guess at d for the run's greedy policy, and is improved in place.
    """
    box = as_2x2(box)
    beta = solver.discount
    cross = box.greedy(run.post_values, solver.rewards)
    sweep = box.flows(mass, cross, beta, clip=True, never_empty=never_empty)
    prices = solver.overflow_prices(box)
    # Mass that is still moving can reach a cap for as long as the chain remembers it. We count a tenth of it.
    if solver.average:
        memory = min(max(box.caps) ** 2, 1 / (1 - solver.scenario.load) ** 2)
        correct = bellman.mass_correction(box, mass, cross)
    else:
        memory = 1 / (1 - beta)
        correct = None
    residual_price = prices.max() * memory / 10

    def mass_error(residual: bellman.Residual) -> float:
        return residual.l1_norm * residual_price

    allowed = solver.tolerance * max(run.low, solver.floor)
    max_sweeps = sweeps_within(_MASS_WORK, mass.size)
    target: float | None = max(allowed, run.low / 10)  # the first pass need only show a box that is far too small
    while target is not None:
        residual, sweeps = iterate(mass, sweep, mass_error, target, max_sweeps, correct=correct)
        solver.work += sweeps * mass.size
        total, scheduled = box.marginals(mass, cross)
        flows = post_service_means(total, scheduled, box.overflow)
        if solver.average:  # a policy that avoids overflow by serving a full queue is still bound by the cap
            flows += [abs(marginal[-1]) for marginal in total]
        errors = prices * flows
        for axis in never_empty:  # the error is the step up to the value of a queue that never empties
            step = run.values.take(-1, axis) - run.values.take(-3, axis)
            errors[axis] = abs((mass.take(-3, axis) * step).sum()) * beta / (1 - beta)
        needed = max(allowed, errors.max()) / _MASS_PRECISION
        target = next_target(target, mass_error(residual), needed, _MASS_FALL)
    if mass_error(residual) > needed:  # the work ran out, so the axes share what is unknown
        errors += mass_error(residual) / len(errors)
    return errors


def _first_mass(solver: BoxSolver) -> Floats:
    """A guess at d on the box of one state. A stationary law must sum to 1; a discounted one has a source."""
    return np.ones((1, 1, 1, 1)) if solver.average else np.zeros((1, 1, 1, 1))


def _final_average_run(solver: BoxSolver, box: Box, guess: Floats | None, mass: Floats) -> BoxValues:
    return solver.value_iteration(box, optimistic=False, guess=guess, tolerance=final_tolerance(solver), mass=mass)


def _sweep_share(solver: BoxSolver) -> float:
    return _SWEEP_SHARE if solver.scenario.ports == 2 else _SWEEP_SHARE_3X3


def final_tolerance(solver: BoxSolver) -> float:
    """The tolerance of a run whose bounds are reported."""
    return _sweep_share(solver) * solver.tolerance


def box_tolerance(solver: BoxSolver) -> float:
    """The relative width that the two final runs leave for the box to add."""
    return (1 - 2 * _sweep_share(solver)) * solver.tolerance


def _budget(solver: BoxSolver, run: BoxValues) -> float:
    """The width that the box may add."""
    return box_tolerance(solver) * max(run.low, solver.floor)
