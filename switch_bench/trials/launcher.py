"""A launcher: the process that loads the libraries once, and then forks a process for each trial that it is sent.

So trials share their start-up, and nothing else. It reads a trial's folder from each line of its input, and writes
lines of JSON: a number for the share done, text for an error, and `{"status": …}` when the trial's process has ended.
Only Linux forks safely. Elsewhere a launcher does one trial itself, and its own end is that of the trial.
"""

import gc
import json
import os
import pkgutil
import signal
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Any, NoReturn

from switch_bench.output import show_warnings_briefly
from switch_bench.trials.code_record import Code
from switch_env.support import SwitchError, SwitchWarning

FORKS = sys.platform == "linux"
GRACE = 1.0  # seconds that a trial's processes have between SIGTERM and SIGKILL
_HEARTBEAT = 0.25  # seconds between a trial's checks that its command still lives


def error_text(error: BaseException) -> str:
    """A trial's failure in a line."""
    return str(error) if isinstance(error, SwitchError) else f"{type(error).__name__}: {error}"


def serve(work: str, preload: str, max_memory: str) -> None:
    """Run trials until the input ends. The functions are those of a `TrialKind`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command hears Ctrl-C, and ends this process
    requests = os.fdopen(os.dup(0))
    command = os.dup(1)  # where the command listens
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr  # which can print any character, whatever its encoding
    del sys.argv[1:]
    show_warnings_briefly()
    warnings.simplefilter("ignore", SwitchWarning)  # the command has given them
    function = None
    code = Code()
    for line in requests:
        folder = Path(json.loads(line))
        try:
            function = function or _load(work, preload, folder)
            code.record(folder.resolve(), ended=False)  # before the fork, so that trials share the reading
        except Exception as error:
            _fail(command, error)
        if FORKS:
            child = _fork()
            if child:  # this is the launcher, and the child does the trial
                _send(command, {"status": _wait_for(child)})
                continue
        requests.close()
        if hasattr(os, "register_at_fork"):  # or a worker that outlived its trial would keep the command listening
            os.register_at_fork(after_in_child=lambda: os.dup2(nowhere, command, inheritable=False))
        return _do_trial(function, folder, float(max_memory), command, code)


def _load(work: str, preload: str, folder: Path) -> Any:
    """Import `work`. Modules live as long as the process, so the garbage collector need never scan them."""
    gc.disable()
    try:
        function = pkgutil.resolve_name(work)
        if preload:
            pkgutil.resolve_name(preload)(folder)
        return function
    finally:
        gc.freeze()
        gc.enable()


def _fork() -> int:
    """`os.fork`, with the child leading a process group. The parent holds SIGTERM back until `_wait_for`."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    child = os.fork()
    with suppress(OSError):  # both ask, since either may run first
        os.setpgid(child, child)
    if not child:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
    return child


def _wait_for(trial: int) -> int:
    """A trial's exit status. Whatever it started ends with it; and it ends too if this process is told to."""

    def reap() -> None:
        with suppress(ChildProcessError):
            os.waitpid(trial, os.WNOHANG)

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
        return os.waitstatus_to_exitcode(os.waitpid(trial, 0)[1])
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        end_groups({trial: reap}, GRACE)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _do_trial(work: Callable[..., None], folder: Path, max_memory: float, command: int, code: Code) -> None:
    def watch_command() -> None:
        while True:
            _send(command, None)
            time.sleep(_HEARTBEAT)

    Thread(target=watch_command, daemon=True).start()
    place = folder.resolve()  # the work may change the current folder
    try:
        work(folder, on_progress=lambda done, total: _send(command, done / total), max_memory=max_memory)
        code.record(place, ended=True)
    except Exception as error:
        _fail(command, error)


def _fail(command: int, error: Exception) -> NoReturn:
    _send(command, error_text(error))
    sys.exit(1)


def _send(command: int, message: object) -> None:
    try:
        os.write(command, f"{json.dumps(message)}\n".encode())
    except OSError:  # the command was killed, so nothing else will end this process and its workers
        if sys.platform != "win32":
            _signal_group(os.getpid(), signal.SIGKILL)
        os._exit(1)


def _signal_group(leader: int, number: int) -> bool:
    """Signal a process and its workers, and return whether any was left. The signal 0 only asks."""
    with suppress(ProcessLookupError, PermissionError):  # macOS gives the second for a group of dead processes
        os.killpg(leader, number)
        return True
    return False


def end_groups(leaders: dict[int, Callable[[], object]], grace: float) -> None:
    """End the groups of these child processes, each given with a function that collects it if it has ended.

    SIGTERM comes first, which lets multiprocessing free its shared memory. Windows has no such groups.
    """
    if sys.platform == "win32":
        return
    deadline = time.monotonic() + grace
    left = [leader for leader in leaders if _signal_group(leader, signal.SIGTERM)]
    while left and time.monotonic() < deadline:
        time.sleep(0.01)
        for leader in left:
            leaders[leader]()
        left = [leader for leader in left if _signal_group(leader, 0)]
    for leader in left:
        _signal_group(leader, signal.SIGKILL)
