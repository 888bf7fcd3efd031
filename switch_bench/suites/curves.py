"""A trial's learning curve: the points of its monitor, gathered from all its processes, with their gaps capped."""

import functools
import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from agents.progress import GAP, EvenPace, Monitor, Tags, TensorBoardRun
from baselines import Evaluation
from switch_bench.statistics import CEILING
from switch_env.support import whole_number

_POINTS = "curve.jsonl"  # any of the trial's processes appends to it, until the result takes the points over
_EVENTS = "events.out.tfevents.*"
_MOST_POINTS = 1000  # as many as TensorBoard shows of one tag by default


def add_point(folder: Path, steps: int, score: Callable[[], Evaluation]) -> None:
    """Score an agent, and record its gap."""
    began = time.perf_counter()
    point = Monitor(functools.partial(_write_gap, folder)).log(steps, score)
    line = {"steps": steps, "gap_percent": _capped(point["gap_percent"]), "seconds": time.perf_counter() - began}
    with (folder / _POINTS).open("a") as points:
        points.write(json.dumps(line) + "\n")


def curve_callback(task: Any, points: int) -> Any:
    """A Stable-Baselines3 callback that logs its model on a task handle, at even intervals between rollouts."""
    from agents.monitor import MonitorCallback  # here, since it loads torch

    return MonitorCallback(task.log, EvenPace(task.steps, whole_number("points", points, 1, _MOST_POINTS)))


def take_points(folder: Path) -> tuple[list[list[float]], float]:
    """The pairs of steps and gap so far, and the seconds that scoring them took. Their file is removed."""
    path = folder / _POINTS
    if not path.exists():
        return [], 0.0
    points = [json.loads(line) for line in path.read_text().splitlines()]
    path.unlink()
    curve = sorted([point["steps"], point["gap_percent"]] for point in points)
    return curve, sum(point["seconds"] for point in points)


def completed_curve(curve: list[list[float]], steps: int, gap: float | None, folder: Path) -> list[list[float]]:
    """The curve, ending in the trial's own gap."""
    last = [steps, _capped(gap)]
    if curve[-1] == last:
        return curve
    _write_gap(folder, steps, {GAP: gap})
    return [*curve, last]


def clear_curve(folder: Path) -> None:
    """Remove what a failed or stopped attempt at this trial left."""
    for path in [folder / _POINTS, *folder.glob(_EVENTS)]:
        path.unlink(missing_ok=True)


def _capped(gap: float | None) -> float:
    return CEILING if gap is None else min(gap, CEILING)


def _write_gap(folder: Path, steps: int, tags: Tags) -> None:
    """Add a point to the TensorBoard run in a trial's folder. Of its tags, a trial shows the gap."""
    _tensorboard(folder, os.getpid()).write(steps, {GAP: _capped(tags.get(GAP))})


@functools.cache
def _tensorboard(folder: Path, process: int) -> TensorBoardRun:
    """One for each process, since a forked one lacks the thread that writes its parent's file."""
    return TensorBoardRun(folder)
