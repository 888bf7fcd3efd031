"""Training runs side by side, each in a process of its own, so that one's crash loses no other."""

import multiprocessing
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

import agents
from switch_bench.terminal import show_warnings_briefly
from switch_env import SwitchError, SwitchWarning

Outcome = tuple[Path, str | None]  # a run folder, and why it failed if it did


def explain(error: BaseException) -> str:
    """A trial's failure in a line."""
    return str(error) if isinstance(error, SwitchError) else f"{type(error).__name__}: {error}"


def _work(folder: Path, connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends this process
    sys.stdout = sys.stderr
    show_warnings_briefly()
    warnings.simplefilter("ignore", SwitchWarning)  # the parent has given them
    try:
        # If the parent is killed, the next report fails and so ends this process too.
        agents.resume(folder, on_progress=lambda done, total: connection.send(done / total))
    except Exception as error:
        with suppress(OSError):
            connection.send(explain(error))
        sys.exit(1)


def train_locally(
    folders: Sequence[Path], workers: int, on_progress: Callable[[Path, float], None]
) -> Iterator[Outcome]:
    """Train each run folder to its end, `workers` at a time, and yield each outcome as it comes."""
    context, waiting = multiprocessing.get_context("spawn"), list(folders)
    running: dict[Any, tuple[Path, Any]] = {}
    errors: dict[Path, str] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                folder, (reader, writer) = waiting.pop(0), context.Pipe(duplex=False)
                process = context.Process(target=_work, args=(folder, writer), daemon=True)
                process.start()
                writer.close()
                running[reader] = folder, process
                on_progress(folder, 0.0)
            ready: Any
            for ready in wait(list(running)):
                folder, process = running[ready]
                try:
                    message = ready.recv()
                except EOFError:
                    process.join()
                    del running[ready]
                    died = f"its process ended with status {process.exitcode}" if process.exitcode else None
                    yield folder, errors.get(folder, died)
                    continue
                if isinstance(message, str):
                    errors[folder] = message
                else:
                    on_progress(folder, message)
    finally:
        for _, process in running.values():
            process.terminate()
            process.join()
