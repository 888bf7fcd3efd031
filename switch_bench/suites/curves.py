"""A trial's learning curve: its gaps against its steps, for TensorBoard and the report."""

import functools
import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from baselines import Evaluation
from switch_bench.statistics import CEILING
from switch_env.support import keeping_global_generators, whole_number

_POINTS = "curve.jsonl"  # any of the trial's processes appends to it, until the result takes the points over
_EVENTS = "events.out.tfevents.*"


def add_point(folder: Path, steps: int, score: Callable[[], Evaluation]) -> None:
    """Score an agent, and record its gap."""
    began = time.perf_counter()
    with keeping_global_generators():  # so that a run is the same with its curve as without
        gap = _capped(score().gap_percent)
        _write_event(folder, steps, gap)
    with (folder / _POINTS).open("a") as points:
        points.write(json.dumps({"steps": steps, "gap_percent": gap, "seconds": time.perf_counter() - began}) + "\n")


def take_points(folder: Path) -> tuple[list[list[float]], float]:
    """The pairs of steps and gap so far, and the seconds that scoring them took. Their file is removed."""
    if not (folder / _POINTS).exists():
        return [], 0.0
    points = [json.loads(line) for line in (folder / _POINTS).read_text().splitlines()]
    (folder / _POINTS).unlink()
    return sorted([point["steps"], point["gap_percent"]] for point in points), sum(each["seconds"] for each in points)


def completed_curve(curve: list[list[float]], steps: int, gap: float | None, folder: Path) -> list[list[float]]:
    """The curve, ending in the trial's own gap."""
    gap = _capped(gap)
    if curve[-1] == [steps, gap]:
        return curve
    _write_event(folder, steps, gap)
    return [*curve, [steps, gap]]


def _capped(gap: float | None) -> float:
    return CEILING if gap is None else min(gap, CEILING)


def clear_curve(folder: Path) -> None:
    """Remove what a failed or stopped attempt at this trial left."""
    for path in [folder / _POINTS, *folder.glob(_EVENTS)]:
        path.unlink(missing_ok=True)


def _write_event(folder: Path, steps: int, gap: float) -> None:
    """Add a point to the TensorBoard run in a trial's folder."""
    writer = _writer(folder, os.getpid())
    writer.add_scalar("eval/gap_percent", gap, steps)
    writer.flush()


@functools.cache
def _writer(folder: Path, process: int) -> Any:
    from torch.utils.tensorboard import SummaryWriter

    return SummaryWriter(str(folder))


def curve_callback(task: Any, points: int) -> Any:
    """A Stable-Baselines3 callback that logs its model on a task handle, at even intervals between rollouts."""
    from stable_baselines3.common.callbacks import BaseCallback

    interval = task.steps / whole_number("points", points, 1, 1000)

    class LearningCurve(BaseCallback):
        logged = 0

        def _on_step(self) -> bool:
            return True

        def _on_rollout_start(self) -> None:
            if self.logged < (due := int(self.model.num_timesteps / interval)) < points:
                self.logged = due
                task.log(self.model)

    return LearningCurve()
