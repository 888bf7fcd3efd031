"""One entrant on one task and seed, in a process of its own: train under the meter, then score."""

import os
import random
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch

from agents.storage import RESULT, locked
from baselines import Policy
from baselines.scoring import compile_kernels, evaluate_task, task_optimum
from switch_bench.suites.entrants import training_function
from switch_bench.suites.task_handle import TaskHandle, knows_dynamics
from switch_bench.suites.trained_env import recording_envs, trained_env
from switch_bench.sweeps import TrialKind, error_text
from switch_env import TASKS, SwitchError
from switch_env.stepping import METER, meter_folder
from switch_env.storage import read_json, write_json

TRIAL, LOG = "trial.json", "output.log"
SUITE_TRIAL = TrialKind(f"{__name__}:run_trial", f"{__name__}:warm_up")


def warm_up(folder: Path, max_memory: float) -> None:
    """Put the task's optimum and the oracle's kernels in the cache."""
    compile_kernels()
    task_optimum(TASKS[read_json(folder / TRIAL, "trial")["task"]])


def run_trial(folder: Path, on_progress: Callable[[int, int], None], max_memory: float) -> None:
    """Write the trial's result, which has an `error` if the entrant failed. What it prints goes to the log."""
    folder = folder.resolve()  # the entrant may change the current folder
    asked = read_json(folder / TRIAL, "trial")
    with locked(folder), meter_folder() as meter, (folder / LOG).open("ab") as log:
        for descriptor in (1, 2):
            os.dup2(log.fileno(), descriptor)
        task, began = TaskHandle(asked["task"], asked["seed"], asked["steps"], meter), time.perf_counter()
        result: dict[str, Any] = {}
        try:
            with _metered(task, meter, on_progress), recording_envs():
                train = training_function(asked["entrant"], asked["kind"], asked["home"], folder)
                _seed_globally(task.seed)
                answer = train(task)
            result["seconds"] = time.perf_counter() - began
            result |= _scored(answer, task, meter)
        except (Exception, SystemExit) as error:  # a user's code can raise anything
            traceback.print_exc()
            result["error"] = error_text(error)
        sys.stdout.flush()
        result |= {"steps": task.steps_taken, "known_dynamics": knows_dynamics(meter)}
        write_json(folder / RESULT, "trial", asked | {"result": result})


def _seed_globally(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)
    torch.manual_seed(seed)


@contextmanager
def _metered(task: TaskHandle, meter: Path, on_progress: Callable[[int, int], None]) -> Iterator[None]:
    ended = threading.Event()

    def report() -> None:
        while not ended.wait(0.5):
            try:
                on_progress(min(task.steps_taken, task.steps), task.steps)
            except BrokenPipeError:  # the command was killed
                os._exit(1)

    os.environ[METER] = str(meter)
    (reporter := threading.Thread(target=report, daemon=True)).start()
    try:
        yield
    finally:
        os.environ.pop(METER, None)
        ended.set()
        reporter.join()


def _scored(answer: Any, task: TaskHandle, meter: Path) -> dict[str, Any]:
    if answer is None:
        raise SwitchError("The entrant returned nothing; return its trained model or policy.")
    if isinstance(answer, tuple) and len(answer) == 2:
        (policy, env), remark = answer, ""
    else:
        policy, (env, remark) = answer, trained_env(answer, TASKS[task.name].scenario, meter)
    if isinstance(policy, str | Policy) and _is_ours(policy):
        task.declare_known_dynamics()
    row = evaluate_task(policy, TASKS[task.name], env).to_dict()
    row = {key: value for key, value in row.items() if key not in ("policy", "remarks")}  # the note has them
    return row | {"note": f"{row['note']} {remark}".strip()}


def _is_ours(policy: str | Policy) -> bool:
    """Rules, oracles, guards and our agents are all built from the scenario."""
    return isinstance(policy, str) or policy.is_baseline or bool(policy.guard) or hasattr(policy, "origin")
