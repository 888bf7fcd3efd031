"""Trials side by side, each in a process of its own, so that one's crash loses no other.

The processes are plain ones: multiprocessing's would import the caller's script again, and so run it again.
Each leads a process group, so that the workers which it starts end with it. On Windows only the trial ends.
"""

import gc
import json
import os
import pkgutil
import signal
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import Any, NamedTuple

from switch_bench.display import show_warnings_briefly
from switch_bench.startup import ONE_THREAD, prefer_our_packages
from switch_env.support import SOLVER_MEMORY, SwitchError, SwitchWarning

Outcome = tuple[Path, str | None]  # a trial's folder, and why it failed if it did
_HEARTBEAT = 0.25  # seconds between a trial's checks that its command still lives
_GRACE = 1.0  # seconds that a trial's processes have between SIGTERM and SIGKILL
_START = f"""
import json, sys
sys.path[:] = json.loads(sys.argv[1])
from {prefer_our_packages.__module__} import prefer_our_packages
prefer_our_packages()
from {__name__} import _work
_work(*sys.argv[2:])
"""


class TrialKind(NamedTuple):
    """What to do with each trial's folder. Functions go by "module:name", since other processes call them.

    Attributes:
        work: takes the folder, and the keywords `on_progress(done, total)` and `max_memory`.
        warm_up: takes the folder and the memory limit, and fills a Ray node's cache for the trials beside it.
    """

    work: str
    warm_up: str | None = None


TRAINING_TRIAL = TrialKind("agents.training:resume", "switch_bench.sweeps.warm_up:warm_up")


def error_text(error: BaseException) -> str:
    """A trial's failure in a line."""
    return str(error) if isinstance(error, SwitchError) else f"{type(error).__name__}: {error}"


def _import_without_collecting(function: str) -> Any:
    """Import "module:name". Modules live as long as the process, so the garbage collector need never scan them."""
    gc.disable()
    try:
        return pkgutil.resolve_name(function)
    finally:
        gc.freeze()
        gc.enable()


def _work(function: str, folder: str, max_memory: str) -> None:
    """Do one trial, and write a line of JSON for each share done, or for the error."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends this process
    parent, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):  # or a worker that outlived its trial would keep the parent listening
        os.register_at_fork(after_in_child=lambda: os.dup2(nowhere, parent, inheritable=False))
    del sys.argv[1:]
    show_warnings_briefly()
    warnings.simplefilter("ignore", SwitchWarning)  # the parent has given them

    def write(line: str) -> None:
        try:
            os.write(parent, f"{line}\n".encode())
        except OSError:  # the parent was killed, so nothing else will end this trial and its workers
            if sys.platform != "win32":
                _signal_group(os.getpid(), signal.SIGKILL)
            os._exit(1)

    def send(message: float | str) -> None:
        write(json.dumps(message))

    def watch_parent() -> None:
        while True:
            write("")
            time.sleep(_HEARTBEAT)

    Thread(target=watch_parent, daemon=True).start()
    try:
        work = _import_without_collecting(function)
        work(Path(folder), on_progress=lambda done, total: send(done / total), max_memory=float(max_memory))
    except Exception as error:
        send(error_text(error))
        sys.exit(1)


def _signal_group(leader: int, number: int) -> bool:
    """Signal a trial and its workers, and return whether any was left. The signal 0 only asks."""
    with suppress(ProcessLookupError, PermissionError):  # macOS gives the second for a group of dead processes
        os.killpg(leader, number)
        return True
    return False


def _end(trials: Collection["subprocess.Popen[bytes]"]) -> None:
    """End trials and whatever they started. SIGTERM comes first, which lets multiprocessing free its shared memory."""
    if sys.platform != "win32":
        deadline = time.monotonic() + _GRACE
        left = [trial for trial in trials if _signal_group(trial.pid, signal.SIGTERM)]
        while left and time.monotonic() < deadline:
            time.sleep(0.01)
            left = [trial for trial in left if trial.poll() is None or _signal_group(trial.pid, 0)]
        for trial in left:
            _signal_group(trial.pid, signal.SIGKILL)
    for trial in trials:
        trial.kill()
        trial.wait()


def run_locally(
    folders: Sequence[Path],
    workers: int,
    on_progress: Callable[[Path, float], None],
    max_memory: float = SOLVER_MEMORY,
    kind: TrialKind = TRAINING_TRIAL,
) -> Generator[Outcome, None, None]:
    """Take each trial to its end, `workers` at a time, and yield each outcome as it comes."""
    start = [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))]
    waiting = list(folders)
    errors: dict[Path, str] = {}
    running: dict[Path, subprocess.Popen[bytes]] = {}
    messages: SimpleQueue[tuple[Path, float | str | None]] = SimpleQueue()

    def listen(folder: Path, lines: Any) -> None:
        with lines:
            for line in lines:
                with suppress(ValueError):  # a heartbeat, or what a library printed as it was imported
                    messages.put((folder, json.loads(line)))
        messages.put((folder, None))

    try:
        while waiting or running:
            while waiting and len(running) < workers:
                folder = waiting.pop(0)
                command = [*start, kind.work, str(folder), str(max_memory)]
                running[folder] = subprocess.Popen(
                    command, stdout=subprocess.PIPE, env=ONE_THREAD | os.environ, start_new_session=True
                )
                Thread(target=listen, args=(folder, running[folder].stdout), daemon=True).start()
                on_progress(folder, 0.0)
            folder, message = messages.get()
            if message is None:
                status = running[folder].wait()
                _end([running.pop(folder)])  # the workers that it left behind
                yield folder, errors.get(folder, f"its process ended with status {status}" if status else None)
            elif isinstance(message, str):
                errors[folder] = message
            else:
                on_progress(folder, message)
    finally:
        _end(running.values())
