"""The one logger of an agent's progress: for `train`, for a user's script and for a suite's trial.

`Monitor` turns an evaluation into a point of the learning curve and its TensorBoard tags. `PolicyMonitor` also makes
the evaluation, from a policy. A `Pace` says when a point is due. Nothing here loads torch or Stable-Baselines3, whose
callback is in `monitor.py`.
"""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from baselines.adapters import gated, keeps_table
from baselines.evaluation import AVERAGE, DISCOUNTED, Evaluation
from baselines.policy import Policy
from baselines.scoring import TrainingEvaluator
from switch_env.scenario import Scenario
from switch_env.support import keeping_global_generators

COST = "eval/cost"
GAP = "eval/gap_percent"
ANY_START_GAP = "eval/any_start_gap_percent"
INTERVAL_WIDTH = "eval/interval_width"
LONG_RUN_COST = "eval/long_run_cost"
DECISIONS = "eval/decisions"

Tags = dict[str, Any]  # for each tag a number, or an image of shape (height, width, colours)
Write = Callable[[int, Tags], None]  # sends the tags of one step to wherever they are shown
Point = dict[str, Any]  # `steps`, and the `_POINT_KEYS` of an Evaluation

_POINT_KEYS = ("cost", "low", "high", "method", "gap_percent")
_MOST_POINTS = 50  # in a run; enough for a smooth curve
_FIRST_POINT = 0.25  # of the interval between points; early, since the cost falls fastest at the start
_MOST_IMAGES = 10  # in a run; as many as TensorBoard shows of one tag by default
_LINE_POINTS = 11  # of a level line: one at each tenth of the run


class Monitor:
    """Keeps a learning curve, and writes the tags of each point.

    Args:
        write: is given each point's steps and tags, as `TensorBoardRun.write` is.
        curve: the list of points to go on with.

    >>> import baselines
    >>> monitor = Monitor(lambda steps, tags: print(steps, sorted(tags)))
    >>> switch = Scenario([0.3, 0.2, 0.2, 0.3], discount=0.8, buffer=2)
    >>> point = monitor.log(500, lambda: baselines.evaluate("c-mu", switch))
    500 ['eval/cost', 'eval/gap_percent', 'eval/interval_width']
    >>> monitor.curve == [point]
    True
    """

    def __init__(self, write: Write, curve: list[Point] | None = None) -> None:
        self._write = write
        self.curve = [] if curve is None else curve

    def log(
        self, steps: int, score: Callable[[], Evaluation], more_tags: Callable[[Evaluation], Tags] | None = None
    ) -> Point:
        """Add the point that `score` gives, with the tags of its evaluation and any `more_tags`.

        The global generators are put back afterwards, so that training is the same with a curve as without.
        """
        with keeping_global_generators():
            evaluation = score()
            tags = _evaluation_tags(evaluation)
            if more_tags:
                tags |= more_tags(evaluation)
            self._write(steps, tags)
        point = {"steps": steps} | {key: getattr(evaluation, key) for key in _POINT_KEYS}
        self.curve.append(point)
        return point


def _evaluation_tags(evaluation: Evaluation) -> Tags:
    """The tags that an evaluation holds by itself. Those that do not apply are left out."""
    tags = {COST: evaluation.cost, GAP: evaluation.gap_percent, ANY_START_GAP: evaluation.any_start_gap_percent}
    if evaluation.high is not None and evaluation.low is not None:
        tags[INTERVAL_WIDTH] = evaluation.high - evaluation.low
    return {tag: value for tag, value in tags.items() if value is not None}


class PolicyMonitor(Monitor):
    """A monitor that scores the policy itself, on one scenario: quickly on the way, and in full at the end.

    Args:
        total_steps: the step at which training ends.
        max_memory: the bytes that exact methods may take.
        images: whether `write` can show images.
    """

    def __init__(
        self,
        write: Write,
        curve: list[Point],
        scenario: Scenario,
        *,
        total_steps: int,
        max_memory: float,
        images: bool,
    ) -> None:
        super().__init__(write, curve)
        self._scenario = scenario
        self._total_steps = total_steps
        self._evaluator = TrainingEvaluator(scenario, max_memory)
        self._plot_decisions = self._evaluator.decision_plotter() if images else None
        self._next_image = 0.0

    def log_estimate(self, steps: int, policy: Policy) -> None:
        """Add a point on the way. At most every second one gets the tags that ask the policy about every state."""
        with keeping_global_generators():
            policy = gated(policy, self._scenario)

        def more_tags(estimate: Evaluation) -> Tags:
            tags = self._regret_tags(estimate)
            if steps >= self._next_image and len(self.curve) % 2 == 0:
                self._next_image = steps + self._total_steps / _MOST_IMAGES
                tags |= self._table_tags(policy, estimate)
            return tags

        self.log(steps, lambda: self._estimate(policy), more_tags)

    def log_final(self, steps: int, policy: Policy, criterion: str) -> Evaluation:
        """Add the last point, and return the full evaluation under `criterion`. The point is a discounted cost."""
        policy = gated(policy, self._scenario)
        final = self._evaluator.final(policy, criterion)

        def score() -> Evaluation:
            return final if criterion == DISCOUNTED else self._estimate(policy)

        def more_tags(evaluation: Evaluation) -> Tags:
            return self._regret_tags(evaluation) | self._table_tags(policy, evaluation) | _long_run_tags(final)

        self.log(steps, score, more_tags)
        return final

    def log_references(self, folder: Path) -> None:
        """Write the optimum and the usual rules as level lines, each a TensorBoard run within `folder`."""
        line = np.linspace(0, self._total_steps, _LINE_POINTS).astype(int).tolist()
        for reference in self._evaluator.references():
            with closing(TensorBoardRun(folder / reference.policy)) as run:
                for steps in line:
                    run.write(steps, _evaluation_tags(reference))

    def _estimate(self, policy: Policy) -> Evaluation:
        """A quick estimate; made again with no cache of actions, if the policy's answers changed on the way."""
        had_table = not policy.exact_obstacle
        estimate = self._evaluator.estimate(policy)
        if had_table and not keeps_table(policy):
            return self._evaluator.estimate(policy)
        return estimate

    def _regret_tags(self, evaluation: Evaluation) -> Tags:
        """The gap, split by region."""
        optimum = self._evaluator.optimum
        if not (evaluation.regret and optimum and optimum.cost):
            return {}
        parts = evaluation.regret.by_region
        return {f"regret_percent/{region}": 100 * part / optimum.cost for region, part in parts.items()}

    def _table_tags(self, policy: Policy, evaluation: Evaluation) -> Tags:
        """The tags that ask the policy about every state of a box: its gap from any start, and its decisions."""
        tags: Tags = {}
        if policy.exact_obstacle:
            return tags
        if not evaluation.any_start:
            worst_gap = self._evaluator.estimate_any_start(policy)
            if worst_gap is not None:
                tags[ANY_START_GAP] = worst_gap
        if self._plot_decisions:
            tags[DECISIONS] = self._plot_decisions(policy)
        return tags if keeps_table(policy) else {}


def _long_run_tags(final: Evaluation) -> Tags:
    """The average cost, where the evaluation has one. That of an unstable policy is infinite."""
    long_run = final.long_run or final
    if long_run.criterion != AVERAGE:
        return {}
    return {LONG_RUN_COST: math.inf if long_run.cost is None else long_run.cost}


class TensorBoardRun:
    """A new file of TensorBoard events in a folder. It takes numbers, and no images."""

    def __init__(self, folder: Path) -> None:
        from tensorboard.summary.writer.event_file_writer import EventFileWriter  # here, since few trials log

        self._file = EventFileWriter(str(folder))

    def write(self, steps: int, tags: Mapping[str, float]) -> None:
        """Add the tags of one step. They are in the file when this returns."""
        from tensorboard.compat.proto.event_pb2 import Event

        event = Event(wall_time=time.time(), step=steps)
        for tag, value in tags.items():
            event.summary.value.add(tag=tag, simple_value=value)
        self._file.add_event(event)
        self._file.flush()

    def close(self) -> None:
        """Close the file."""
        self._file.close()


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
