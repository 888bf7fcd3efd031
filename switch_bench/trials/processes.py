"""Trials side by side, each in a process of its own, so that one's crash loses no other.

The processes are plain ones: multiprocessing's would import the caller's script again, and so run it again.
Each leads a process group, so that the workers which it starts end with it. On Windows only the trial ends.

Ctrl-Z suspends the command, but not the trials that are running.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import Any, NamedTuple

from switch_bench.startup import ONE_THREAD, prefer_our_packages
from switch_bench.trials.launcher import GRACE, end_groups, serve

Outcome = tuple[Path, str | None]  # a trial's folder, and why it failed if it did
_START = f"""
import json, sys
sys.path[:] = json.loads(sys.argv[1])
from {prefer_our_packages.__module__} import prefer_our_packages
prefer_our_packages()
from {serve.__module__} import serve
serve(*sys.argv[2:])
"""
_GONE = object()  # the last message of a launcher


class TrialKind(NamedTuple):
    """What to do with each trial's folder. Functions go by "module:name", since other processes call them.

    Attributes:
        work: takes the folder, and the keywords `on_progress(done, total)` and `max_memory`.
        warm_up: takes the folder and the memory limit, and fills a Ray node's cache for the trials beside it.
        preload: takes a launcher's first folder, and loads what every trial would.
    """

    work: str
    warm_up: str | None = None
    preload: str | None = None


class _Launcher:
    """A process that runs `serve`, one trial at a time. What it writes goes to `messages`, paired with itself."""

    def __init__(self, kind: TrialKind, max_memory: float, messages: "SimpleQueue[tuple[_Launcher, Any]]") -> None:
        start = [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))]
        command = [*start, kind.work, kind.preload or "", str(max_memory)]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=ONE_THREAD | os.environ, start_new_session=True
        )
        Thread(target=self._listen, args=(self.process.stdout, messages), daemon=True).start()

    def _listen(self, lines: Any, messages: "SimpleQueue[tuple[_Launcher, Any]]") -> None:
        with lines:
            for line in lines:
                with suppress(ValueError):  # what a library printed as it was imported
                    messages.put((self, json.loads(line)))
        messages.put((self, _GONE))

    def begin(self, folder: Path) -> None:
        assert self.process.stdin
        with suppress(OSError):  # it has died, as its last message will say
            os.write(self.process.stdin.fileno(), f"{json.dumps(str(folder))}\n".encode())


def _end(launchers: Sequence[_Launcher]) -> None:
    """End launchers, their trials and whatever those started."""
    end_groups({each.process.pid: each.process.poll for each in launchers}, 3 * GRACE)
    for process in (each.process for each in launchers):
        process.kill()
        process.wait()
        if process.stdin:
            process.stdin.close()


def run_locally(
    folders: Sequence[Path],
    workers: int,
    on_progress: Callable[[Path, float], None],
    max_memory: float,
    kind: TrialKind,
) -> Generator[Outcome, None, None]:
    """Take each trial to its end, `workers` at a time, and yield each outcome as it comes."""
    waiting = list(folders)
    errors: dict[Path, str] = {}
    running: dict[_Launcher, Path] = {}
    idle: list[_Launcher] = []
    messages: SimpleQueue[tuple[_Launcher, Any]] = SimpleQueue()
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                launcher = idle.pop() if idle else _Launcher(kind, max_memory, messages)
                running[launcher] = waiting.pop(0)
                launcher.begin(running[launcher])
                on_progress(running[launcher], 0.0)
            launcher, message = messages.get()
            if launcher not in running:
                continue
            if message is _GONE or isinstance(message, dict):
                status = message["status"] if isinstance(message, dict) else launcher.process.wait()
                folder = running.pop(launcher)
                if message is _GONE or not waiting:
                    _end([launcher])
                else:
                    idle.append(launcher)
                if status:
                    errors.setdefault(folder, f"its process ended with status {status}")
                yield folder, errors.get(folder)
            elif isinstance(message, str):
                errors[running[launcher]] = message
            elif message is not None:  # which is a heartbeat
                on_progress(running[launcher], message)
    finally:
        _end([*running, *idle])
