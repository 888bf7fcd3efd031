"""A trial's learning curve: the points of its monitor, gathered from all its processes, with their gaps capped."""

import functools
import json
import os
import time
from collections.abc import Callable
from operator import itemgetter
from pathlib import Path
from typing import Any

from agents.progress import GAP, Learner, Point, PolicyMonitor, Tags, TensorBoardRun
from baselines.evaluation import DISCOUNTED, SIMULATED
from baselines.scoring import Score
from switch_bench.statistics import CEILING
from switch_env.tasks import Task

_POINTS = "curve.jsonl"  # any of the trial's processes appends to it, until the result takes the points over
_EVENTS = "events.out.tfevents.*"


def add_point(folder: Path, task: Task, steps: int, learner: Learner, score: Callable[[], Score]) -> float:
    """Score an agent, record its gap and write its tags. Returns the gap."""
    began = time.perf_counter()
    point = _log(folder, task, steps, learner, score, is_last=False)
    gap = _capped(point["gap_percent"])
    line = {"steps": steps, "gap_percent": gap, "method": point["method"], "seconds": time.perf_counter() - began}
    with (folder / _POINTS).open("a") as points:
        points.write(json.dumps(line) + "\n")
    return gap


def count_points(folder: Path) -> int:
    """How many there are so far."""
    path = folder / _POINTS
    return len(path.read_text().splitlines()) if path.exists() else 0


def take_points(folder: Path) -> list[Point]:
    """The points so far, each with the `seconds` that it took. Their file is removed."""
    path = folder / _POINTS
    if not path.exists():
        return []
    points = [json.loads(line) for line in path.read_text().splitlines()]
    path.unlink()
    return points


def completed_curve(
    points: list[Point], folder: Path, task: Task, steps: int, learner: Learner, score: Score
) -> dict[str, Any]:
    """A result's `curve`, as pairs of steps and gap that end in the trial's own; and how many of them are simulated."""
    curve = [[point["steps"], point["gap_percent"]] for point in sorted(points, key=itemgetter("steps"))]
    last = [steps, _capped(score.evaluation.gap_percent)]
    if curve[-1] != last:
        _log(folder, task, steps, learner, lambda: score, is_last=True)
        curve.append(last)
    return {"curve": curve, "simulated_points": sum(point["method"] == SIMULATED for point in points)}


def clear_curve(folder: Path) -> None:
    """Remove what a failed or stopped attempt at this trial left, and what its entrant wrote to TensorBoard."""
    for path in [folder / _POINTS, *folder.rglob(_EVENTS)]:
        path.unlink(missing_ok=True)


def write_tags(folder: Path, steps: int, tags: Tags) -> None:
    """Add tags to the TensorBoard run in a trial's folder."""
    _tensorboard(folder, os.getpid()).write(steps, tags)


def _log(folder: Path, task: Task, steps: int, learner: Learner, score: Callable[[], Score], is_last: bool) -> Point:
    splits_gap = task.criterion == DISCOUNTED and task.starts is None  # regret is split from the scenario's start
    return _monitor(folder, task, os.getpid()).log_score(steps, score, learner, splits_gap, is_last)


def _capped(gap: float | None) -> float:
    return CEILING if gap is None else min(max(gap, 0.0), CEILING)


@functools.cache
def _monitor(folder: Path, task: Task, process: int) -> PolicyMonitor:
    def write(steps: int, tags: dict[str, Any]) -> None:
        write_tags(folder, steps, tags | {GAP: _capped(tags.get(GAP))})

    return PolicyMonitor(write, [], task.scenario)


@functools.cache
def _tensorboard(folder: Path, process: int) -> TensorBoardRun:
    """One for each process, since a forked one lacks the thread that writes its parent's file."""
    return TensorBoardRun(folder)
