"""Training runs as tasks on a Ray cluster. Files travel through Ray, so no disk is shared."""

import logging
import socket
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import agents
from agents.storage import CHECKPOINT, RESULT, locked
from switch_bench.results import inside
from switch_bench.sweeps.processes import Outcome, explain
from switch_env import SwitchError
from switch_env.support import write_file

Files = dict[str, bytes]
_RETRIES = 3  # after a node or worker dies. The same seed trains the same policy again


def check_cluster(address: str) -> None:
    """Refuse a missing extra or a silent address now: Ray itself would retry for minutes."""
    try:
        import ray  # noqa: F401
    except ImportError:
        raise SwitchError("--ray-address needs the ray extra; install it with: pip install '.[ray]'") from None
    if address == "auto":
        return
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if not host or not port.isdecimal():
        raise SwitchError(f"--ray-address is {address!r}; give the head node's HOST:PORT, or auto.")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except (OSError, OverflowError) as error:
        raise SwitchError(f"No Ray cluster answers at {address}: {error}. Start one, or check the address.") from error


def _pack(folder: Path) -> Files:
    paths = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _unpack(files: Files, folder: Path) -> None:
    for name in sorted(files, key=lambda name: name == RESULT):  # last, since it marks the run as finished
        path = inside(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, files[name])


def _trial(files: Files) -> Files | str:
    """The finished run folder, or why it failed."""
    with tempfile.TemporaryDirectory(prefix="switch-trial-") as name:
        try:
            _unpack(files, Path(name))
            return _pack(agents.resume(name))
        except Exception as error:
            return explain(error)


def train_on_ray(folders: Sequence[Path], address: str) -> Iterator[Outcome]:
    """Train each run folder on one CPU of the cluster, and yield each outcome as it comes."""
    import ray

    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except (ConnectionError, RuntimeError, ValueError) as error:
        raise SwitchError(f"Cannot join the Ray cluster at {address}: {error}") from error
    try:
        task = ray.remote(num_cpus=1, max_retries=_RETRIES)(_trial)
        pending: dict[Any, Path] = {task.remote(_pack(folder)): folder for folder in folders}
        while pending:
            for finished in ray.wait(list(pending), timeout=1)[0]:
                folder = pending.pop(finished)
                try:
                    answer = ray.get(finished)
                except ray.exceptions.RayError as error:
                    answer = explain(error)
                if not isinstance(answer, str):
                    with locked(folder):
                        for stale in set(_pack(folder)) - set(answer) - {CHECKPOINT}:  # events past the checkpoint
                            (folder / stale).unlink()
                        _unpack(answer, folder)
                        (folder / CHECKPOINT).unlink(missing_ok=True)
                yield folder, answer if isinstance(answer, str) else None
    finally:
        ray.shutdown()
