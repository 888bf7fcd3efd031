"""Counts env steps against a suite's budget, in a trial's process and in all that it starts.

Where the variable `METER` names a folder, each thread that steps an env adds to a mapped file of its own there. So a
count needs no lock, and survives its process.
"""

import functools
import json
import multiprocessing
import os
import sys
import threading
import uuid
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from switch_env.storage import write_file

METER = "SWITCH_ENV_METER"
STEPPED: list[tuple["Meter", list[Any]]] = []  # this process's envs: each one's layers, from the outermost


class Meter:
    """The steps of one env."""

    def __init__(self, folder: str) -> None:
        self._folder, self.steps = folder, 0

    def add(self, steps: int) -> None:
        """Call this from within the env's `step`."""
        if not self.steps and os.environ.get(METER) == self._folder:
            layers = _stepping()
            STEPPED.append((self, layers))
            if multiprocessing.parent_process():
                _describe(Path(self._folder), layers)
        self.steps += steps
        _cell(self._folder, os.getpid(), threading.get_ident())[0] += steps


def new_meter() -> Meter | None:
    """A meter for a new env, within a trial."""
    return Meter(folder) if (folder := os.environ.get(METER)) else None


def steps_counted(folder: Path) -> int:
    """By every process, so far."""
    return sum(int.from_bytes(path.read_bytes(), sys.byteorder) for path in folder.glob("*.steps"))


def worker_envs(folder: Path) -> list[dict[str, Any]]:
    """Each kind of env that a worker process has stepped.

    It has the class names of its `layers`, its `observation` and `actions`, and perhaps a `pickle` from its first step.
    """
    kinds = {path.read_text("utf-8"): path.with_suffix(".pickle") for path in sorted(folder.glob("*.env"))}
    return [json.loads(text) | ({"pickle": path} if path.exists() else {}) for text, path in kinds.items()]


@functools.cache
def _cell(folder: str, process: int, thread: int) -> Any:
    if os.environ.get(METER) != folder:  # an env that was pickled in a trial, and outlived it
        return [0]
    return np.memmap(Path(folder, f"{uuid.uuid4().hex}.steps"), np.int64, "w+", shape=1).data


def _describe(folder: Path, layers: list[Any]) -> None:
    import cloudpickle

    base, names, path = layers[-1], [type(layer).__name__ for layer in layers], folder / f"{uuid.uuid4().hex}.env"
    with suppress(Exception):  # a wrapper may hold anything, such as an open file
        write_file(path.with_suffix(".pickle"), cloudpickle.dumps(layers[0]))
    kind = {"layers": names, "observation": base.observation_kind, "actions": base._switches.actions.kind}
    write_file(path, json.dumps(kind))


def _stepping() -> list[Any]:
    """The envs whose `step` is under way. An env does not know its wrappers, but they are on the call stack."""
    frame: FrameType | None = sys._getframe()
    layers: dict[int, Any] = {}
    while frame:
        if frame.f_code.co_name in ("step", "step_wait") and hasattr(own := frame.f_locals.get("self"), "reset"):
            if not hasattr(own, "observation_space") or (layers and not {"env", "envs", "venv"} & set(dir(own))):
                break
            layers[id(own)] = own
        frame = frame.f_back
    return list(layers.values())[::-1]
