"""Training runs side by side, each in a process of its own, so that one's crash loses no other.

The processes are plain ones: multiprocessing's would import the caller's script again, and so run it again.
"""

import json
import os
import signal
import subprocess
import sys
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import Any

import agents
from switch_bench.terminal import ONE_THREAD, prefer_our_packages, show_warnings_briefly
from switch_env.support import SOLVER_MEMORY, SwitchError, SwitchWarning

Outcome = tuple[Path, str | None]  # a run folder, and why it failed if it did
_START = f"""
import json, sys
sys.path[:] = json.loads(sys.argv[1])
from {prefer_our_packages.__module__} import prefer_our_packages
prefer_our_packages()
from {__name__} import _work
_work(*sys.argv[2:])
"""


def explain(error: BaseException) -> str:
    """A trial's failure in a line."""
    return str(error) if isinstance(error, SwitchError) else f"{type(error).__name__}: {error}"


def _work(folder: str, max_memory: str) -> None:
    """Train one run, and write a line of JSON for each share done, or for the error."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends this process
    parent = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    show_warnings_briefly()
    warnings.simplefilter("ignore", SwitchWarning)  # the parent has given them
    try:
        # If the parent is killed, the next report fails and so ends this process too.
        agents.resume(
            folder,
            on_progress=lambda done, total: print(done / total, file=parent, flush=True),
            max_memory=float(max_memory),
        )
    except Exception as error:
        with suppress(OSError):
            print(json.dumps(explain(error)), file=parent, flush=True)
        sys.exit(1)


def train_locally(
    folders: Sequence[Path], workers: int, on_progress: Callable[[Path, float], None], max_memory: float = SOLVER_MEMORY
) -> Generator[Outcome, None, None]:
    """Train each run folder to its end, `workers` at a time, and yield each outcome as it comes."""
    waiting = list(folders)
    search_path = json.dumps(list(map(str, sys.path)))
    errors: dict[Path, str] = {}
    running: dict[Path, subprocess.Popen[bytes]] = {}
    messages: SimpleQueue[tuple[Path, float | str | None]] = SimpleQueue()

    def listen(folder: Path, lines: Any) -> None:
        with lines:
            for line in lines:
                with suppress(ValueError):  # something that a library printed as it was imported
                    messages.put((folder, json.loads(line)))
        messages.put((folder, None))

    try:
        while waiting or running:
            while waiting and len(running) < workers:
                folder = waiting.pop(0)
                command = [sys.executable, "-P", "-c", _START, search_path, str(folder), str(max_memory)]
                running[folder] = subprocess.Popen(command, stdout=subprocess.PIPE, env=ONE_THREAD | os.environ)
                Thread(target=listen, args=(folder, running[folder].stdout), daemon=True).start()
                on_progress(folder, 0.0)
            folder, message = messages.get()
            if message is None:
                status = running.pop(folder).wait()
                yield folder, errors.get(folder, f"its process ended with status {status}" if status else None)
            elif isinstance(message, str):
                errors[folder] = message
            else:
                on_progress(folder, message)
    finally:
        for process in running.values():
            process.terminate()
            process.wait()
