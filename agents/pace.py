"""When a monitor's points are due."""

import time
from typing import Protocol

_MOST_POINTS = 50  # in a run; enough for a smooth curve
_FIRST_POINT = 0.25  # of the interval between points; early, since the cost falls fastest at the start


class Pace(Protocol):
    """When a learner's points are due. None is due at the end, where the final score gives one."""

    between_rollouts: bool  # whether a point waits until the learner has used the steps that it has taken

    def is_due(self, steps: int) -> bool:
        """Whether to log a point now."""

    def logged(self, steps: int, seconds: float, compile_seconds: float) -> None:
        """Take note of a point, which took `seconds` besides those that numba spent compiling."""


class EvenPace:
    """A point in each of `points` equal parts of the steps, whatever time that takes."""

    between_rollouts = True

    def __init__(self, total_steps: int, points: int) -> None:
        self._points = points
        self._interval = total_steps / points
        self._last_part = 0

    def is_due(self, steps: int) -> bool:
        """See `Pace`."""
        return self._last_part < int(steps / self._interval) < self._points

    def logged(self, steps: int, seconds: float, compile_seconds: float) -> None:
        """See `Pace`."""
        self._last_part = int(steps / self._interval)


class TimedPace:
    """As many points as fit in `budget` times the time spent training, from now on.

    Compiling counts as neither, or a machine's first run would have no time left for points.
    """

    between_rollouts = False

    def __init__(self, first_step: int, total_steps: int, budget: float) -> None:
        self._total_steps = total_steps
        self._budget = budget
        self._interval = total_steps / _MOST_POINTS
        self._next_point = first_step + _FIRST_POINT * self._interval
        self._began = time.perf_counter()
        self._logging_seconds = 0.0
        self._compile_seconds = 0.0

    def is_due(self, steps: int) -> bool:
        """See `Pace`."""
        if not self._next_point <= steps < self._total_steps:
            return False
        training_seconds = time.perf_counter() - self._began - self._logging_seconds - self._compile_seconds
        return self._logging_seconds <= self._budget * training_seconds

    def logged(self, steps: int, seconds: float, compile_seconds: float) -> None:
        """See `Pace`."""
        self._next_point = steps + self._interval
        self._logging_seconds += seconds
        self._compile_seconds += compile_seconds
