"""Counts env steps against a suite's budget, in a trial's process and in all that it starts.

Where the variable `METER` names a folder, each thread that steps an env adds to a mapped file of its own there. So a
count needs no lock, and survives its process. Where `STEP_LIMIT` is set, a step that takes the total past it raises an
error. Where `ON_FIRST_STEP` names a function, as "module:name", an env calls it from within its first step after a
reset, a copy or a fork.
"""

import functools
import os
import pkgutil
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from switch_env.support import SwitchError

METER = "SWITCH_ENV_METER"
STEP_LIMIT = "SWITCH_ENV_STEP_LIMIT"
ON_FIRST_STEP = "SWITCH_ENV_ON_FIRST_STEP"
NO_STEPS = "It stepped an env, and an offline suite allows no env step. Learn from task.dataset() alone."
_STEPS, _NEXT_CHECK = range(2)  # a thread's own count, and that at which it next adds up everyone's


class Meter:
    """Counts one env's steps: for the trial under way, or else for the one that made it, while that lasts."""

    _stepped_in: int | None = None  # the process that has stepped the env since its last reset

    def __init__(self, folder: str) -> None:
        self._folder = folder

    def __getstate__(self) -> dict[str, Any]:
        return {"_folder": self._folder}

    def on_reset(self) -> None:
        """Call this from within the env's `reset`."""
        self._stepped_in = None

    def add(self, steps: int) -> None:
        """Call this from within the env's `step`."""
        process = os.getpid()
        if self._stepped_in != process:
            self._stepped_in = process
            self._folder = os.environ.get(METER, self._folder)
            if name := os.environ.get(ON_FIRST_STEP):
                pkgutil.resolve_name(name)()
        self.count(steps)

    def count(self, steps: int) -> None:
        """Add steps that were taken outside Python, as in compiled JAX code."""
        cell = _cell(self._folder, os.getpid(), threading.get_ident())
        cell[_STEPS] += steps
        if cell[_STEPS] > cell[_NEXT_CHECK]:
            cell[_NEXT_CHECK] = cell[_STEPS] + _steps_until_next_check(Path(self._folder))


def _steps_until_next_check(folder: Path) -> int:
    """One thread's share of half the steps that are left. Where the limit has been passed, this raises."""
    if STEP_LIMIT not in os.environ or not folder.is_dir():
        return 10**4  # there is nothing to check, so look again seldom
    limit = int(os.environ[STEP_LIMIT])
    counts = _counts(folder)
    if sum(counts) and not limit:
        raise SwitchError(NO_STEPS)
    if sum(counts) > limit:
        raise SwitchError(f"The trial has taken {sum(counts):,} env steps, past its limit of {limit:,}.")
    return min((limit - sum(counts)) // (2 * len(counts)), limit // 100)


def new_meter() -> Meter | None:
    """A meter for an env that is made, copied or unpickled within a trial."""
    folder = os.environ.get(METER)
    return Meter(folder) if folder else None


@contextmanager
def meter_folder() -> Iterator[Path]:
    """A temporary folder for `METER` to name.

    Windows cannot delete a mapped file, so this process's maps are closed first. A worker that an entrant left running
    may still hold its own, which is no reason to fail.
    """
    with tempfile.TemporaryDirectory(prefix="switch-meter-", ignore_cleanup_errors=True) as folder:
        try:
            yield Path(folder)
        finally:
            _cell.cache_clear()


def steps_counted(folder: Path) -> int:
    """The steps that every process has counted in a meter's folder, so far."""
    if jax := sys.modules.get("jax"):
        with suppress(RuntimeError, AttributeError):  # a count has passed the limit; or another thread still loads JAX
            jax.effects_barrier()  # it runs ahead of Python
    return sum(_counts(folder))


def _counts(folder: Path) -> list[int]:
    return [int.from_bytes(path.read_bytes()[:8], sys.byteorder) for path in folder.glob("*.steps")]


@functools.cache
def _cell(folder: str, process: int, thread: int) -> Any:
    """One thread's two counters, mapped to a file of their own."""
    if not os.path.isdir(folder):  # the env has outlived its trial
        return [0, 0]
    return np.memmap(Path(folder, f"{uuid.uuid4().hex}.steps"), np.int64, "w+", shape=2).data
