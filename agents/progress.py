"""The one logger of an agent's progress: for `train`, for a user's script and for a suite's trial.

`Monitor` turns an evaluation into a point of the learning curve and its TensorBoard tags. `PolicyMonitor` also makes
the evaluation from a policy, and adds the tags that say why it is not optimal. `pace.py` says when a point is due.
Nothing here loads torch or Stable-Baselines3, whose callbacks are in `monitor.py`.
"""

import functools
import math
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baselines.adapters import gated, keeps_table
from baselines.evaluation import AVERAGE, DISCOUNTED, Evaluation
from baselines.policy import Policy
from baselines.scoring import Score, TrainingEvaluator, resolve
from baselines.true_values import has_critic, quick_critic_error
from switch_env.kernels import timing_compilation
from switch_env.scenario import Scenario
from switch_env.support import SOLVER_MEMORY, SwitchError, SwitchWarning, keeping_global_generators

COST = "eval/cost"
GAP = "eval/gap_percent"
ANY_START_GAP = "eval/any_start_gap_percent"
INTERVAL_WIDTH = "eval/interval_width"
LONG_RUN_COST = "eval/long_run_cost"
DROP_RATE = "eval/drop_rate"
RECONFIGURING = "eval/reconfiguring"
DECISIONS = "eval/decisions"

Tags = dict[str, Any]  # for each tag a number, or an image of shape (height, width, colours)
Write = Callable[[int, Tags], None]  # sends the tags of one step to wherever they are shown
Point = dict[str, Any]  # `steps`, and the `_POINT_KEYS` of an Evaluation

_POINT_KEYS = ("cost", "low", "high", "method", "gap_percent")
_MOST_IMAGES = 10  # in a run; as many as TensorBoard shows of one tag by default
_LINE_POINTS = 11  # of a level line: one at each tenth of the run
_DIAGNOSIS_SHARE = 0.04  # of the time, for the tags that need true values: a third of what a monitor may take
_FREE_SECONDS = 1.0  # that those may take at any pace, so that a short run has them too


class Learner(NamedTuple):
    """An agent as its user has it, with the `env` and the `critic` of `baselines.critic_error`."""

    agent: Any
    env: Any = None
    critic: Any = None


class Monitor:
    """Keeps a learning curve, and writes the tags of each point.

    Args:
        write: is given each point's steps and tags, as `TensorBoardRun.write` is.
        curve: the list of points to go on with.

    >>> import baselines
    >>> monitor = Monitor(lambda steps, tags: print(steps, sorted(tags)))
    >>> switch = Scenario([0.3, 0.2, 0.2, 0.3], discount=0.8, buffer=2)
    >>> point = monitor.log(500, lambda: baselines.evaluate("c-mu", switch))
    500 ['eval/cost', 'eval/drop_rate', 'eval/gap_percent', 'eval/interval_width']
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
    tags = {
        COST: evaluation.cost,
        GAP: evaluation.gap_percent,
        ANY_START_GAP: evaluation.any_start_gap_percent,
        DROP_RATE: evaluation.drop_rate,
        RECONFIGURING: evaluation.reconfiguring,
    }
    if evaluation.high is not None and evaluation.low is not None:
        tags[INTERVAL_WIDTH] = evaluation.high - evaluation.low
    return {tag: value for tag, value in tags.items() if value is not None}


class PolicyMonitor(Monitor):
    """A monitor of policies on one scenario. It scores them quickly on the way and in full at the end, or is told.

    Args:
        total_steps: the step at which training ends, for `log_estimate` and `log_references`.
        max_memory: the bytes that exact methods may take.
        images: whether `write` can show images.
    """

    def __init__(
        self,
        write: Write,
        curve: list[Point],
        scenario: Scenario,
        *,
        total_steps: int = 0,
        max_memory: float = SOLVER_MEMORY,
        images: bool = False,
    ) -> None:
        super().__init__(write, curve)
        self._scenario = scenario
        self._total_steps = total_steps
        self._max_memory = max_memory
        self._plot_decisions = self._evaluator.decision_plotter() if images else None
        self._next_image = 0.0
        self._diagnosis = _TimeShare(_DIAGNOSIS_SHARE)

    @functools.cached_property
    def _evaluator(self) -> TrainingEvaluator:
        return TrainingEvaluator(self._scenario, self._max_memory)

    def solve(self) -> None:
        """Solve for the optimum now, so that the first point that needs it does not take that time."""
        _ = self._evaluator

    def log_estimate(self, steps: int, policy: Policy, learner: Learner) -> None:
        """Add a point on the way. At most every second one gets the tags that ask the policy about every state."""
        with keeping_global_generators():
            policy = gated(policy, self._scenario)

        def more_tags(estimate: Evaluation) -> Tags:
            tags = self._regret_tags(estimate)
            if steps >= self._next_image and len(self.curve) % 2 == 0:
                self._next_image = steps + self._total_steps / _MOST_IMAGES
                tags |= self._table_tags(policy, estimate)
                tags |= self._diagnosis.if_affordable(lambda: self._critic_tags(learner))
            return tags

        self.log(steps, lambda: self._estimate(policy), more_tags)

    def log_final(self, steps: int, policy: Policy, learner: Learner, criterion: str) -> Evaluation:
        """Add the last point, and return the full evaluation under `criterion`. The point is a discounted cost."""
        policy = gated(policy, self._scenario)
        final = self._evaluator.final(policy, criterion)

        def score() -> Evaluation:
            return final if criterion == DISCOUNTED else self._estimate(policy)

        def more_tags(evaluation: Evaluation) -> Tags:
            tags = self._regret_tags(evaluation) | self._table_tags(policy, evaluation)
            return tags | self._critic_tags(learner) | _long_run_tags(final)

        self.log(steps, score, more_tags)
        return final

    def log_score(
        self, steps: int, score: Callable[[], Score], learner: Learner, splits_gap: bool, is_last: bool
    ) -> Point:
        """Add a point that the caller scores. `splits_gap` says that its gap is the one that regret splits by region.

        The regret and the critic are added as time allows; and always at the end, or where a critic was given.
        """
        with keeping_global_generators():
            evaluation, table = score()

        def diagnosis() -> Tags:
            tags = self._critic_tags(learner)
            if splits_gap and not evaluation.regret:
                policy = table or resolve(learner.agent, self._scenario, env=learner.env)
                tags |= self._regret_tags(self._estimate(policy))
            return tags

        def more_tags(_: Evaluation) -> Tags:
            tags = self._regret_tags(evaluation) if splits_gap else {}
            if is_last or learner.critic is not None:
                return tags | diagnosis()
            return tags | self._diagnosis.if_affordable(diagnosis)

        return self.log(steps, lambda: evaluation, more_tags)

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
        if not evaluation.regret:
            return {}
        optimum = self._evaluator.optimum
        if not (optimum and optimum.cost):
            return {}
        parts = evaluation.regret.by_region
        return {f"regret_percent/{region}": 100 * part / optimum.cost for region, part in parts.items()}

    def _critic_tags(self, learner: Learner) -> Tags:
        """The critic's errors, where it has true values and those are quick to find."""
        if learner.critic is None and not has_critic(learner.agent):
            return {}
        try:
            found = quick_critic_error(learner.agent, self._scenario, learner.critic, learner.env)
        except SwitchError as error:
            if learner.critic is not None:
                warnings.warn(f"The critic is left out of this point. {error}", SwitchWarning, stacklevel=2)
            return {}
        errors = {"bias": found.bias, "rmse": found.rmse, "advantage_rmse": found.advantage_rmse}
        return {f"critic/{name}": value for name, value in errors.items() if value is not None}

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


class _TimeShare:
    """Runs optional work while that has taken no more than a `share` of the time from now on."""

    def __init__(self, share: float) -> None:
        self._share = share
        self._began = time.perf_counter()
        self._spent = 0.0

    def if_affordable(self, tags: Callable[[], Tags]) -> Tags:
        began = time.perf_counter()
        if self._spent > _FREE_SECONDS + self._share * (began - self._began):
            return {}
        compile_times: list[float] = []
        with timing_compilation(compile_times.append):
            found = tags()
        self._spent += time.perf_counter() - began - sum(compile_times)
        return found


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
