"""Trials as tasks on a Ray cluster. Files travel through Ray, so no disk is shared."""

import logging
import socket
from collections.abc import Generator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from agents.storage import CHECKPOINT, locked
from switch_bench.trials.launcher import error_text
from switch_bench.trials.nodes import Files, pack, unpack, version_checked_work
from switch_bench.trials.processes import Outcome, TrialKind
from switch_env import SwitchError
from switch_env.storage import RECORDINGS
from switch_env.support import SOLVER_MEMORY

_CONNECT_SECONDS = 10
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
        socket.create_connection((host.strip("[]"), int(port)), timeout=_CONNECT_SECONDS).close()
    except (OSError, OverflowError) as error:
        raise SwitchError(f"No Ray cluster answers at {address}: {error}. Start one, or check the address.") from error


def run_on_ray(
    folders: Sequence[Path], address: str, max_memory: float | None, kind: TrialKind
) -> Generator[Outcome, None, None]:
    """Do each trial on one CPU of the cluster, and yield each outcome as it comes.

    Where `max_memory` is given, Ray also reserves that much for each trial.
    """
    import ray

    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise SwitchError(f"Cannot join the Ray cluster at {address}: {error}") from error
    try:
        reserved = int(max_memory or 0)
        limit = max_memory or SOLVER_MEMORY
        task = ray.remote(num_cpus=1, memory=reserved, max_retries=_RETRIES)(version_checked_work())
        nodes = _fitting_nodes(reserved)
        recordings = _recordings(folders)
        for answer in _on_each(nodes, task):
            if isinstance(answer, str):
                raise SwitchError(answer)
        if kind.warm_up:
            # Trials that differ only by their seed share a parent. What fails here, its trial will report.
            for folder in {folder.parent: folder for folder in folders}.values():
                settings = {path.name: path.read_bytes() for path in folder.glob("*.json")}
                _on_each(nodes, task, tuple(kind), True, settings, recordings[folder], limit)
        pending = {
            task.remote(tuple(kind), False, pack(folder), recordings[folder], limit): folder for folder in folders
        }
        while pending:
            for finished in ray.wait(list(pending), timeout=1)[0]:
                folder = pending.pop(finished)
                try:
                    answer = ray.get(finished)
                except ray.exceptions.RayError as error:
                    answer = error_text(error)
                if isinstance(answer, str):
                    yield folder, answer
                else:
                    _store_returned_files(answer, folder)
                    yield folder, None
    finally:
        ray.shutdown()


def _fitting_nodes(memory: int) -> list[str]:
    """The nodes that can take a trial now. With no CPUs at all there are none, and an autoscaler may add some."""
    import ray

    nodes = [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU", 0) >= 1]
    sizes = {node["NodeID"]: node["Resources"].get("memory", 0) for node in nodes}
    if sizes and max(sizes.values()) < memory:  # Ray would keep the trials waiting for ever
        raise SwitchError(
            f"--max-memory is {memory / 2**30:.3g} GiB, and the largest Ray node offers "
            f"{max(sizes.values()) / 2**30:.3g}; lower it, or leave it out."
        )
    return [node for node, size in sizes.items() if size >= memory]


def _on_each(nodes: Sequence[str], task: Any, *arguments: Any) -> list[Files | str]:
    """Run a task once on each node, and return the answers of those that live to give one.

    It reserves nothing, so that a node that is busy with other jobs does not hold up the sweep.
    """
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    places = [NodeAffinitySchedulingStrategy(node, soft=False) for node in nodes]
    answers = []
    for call in [task.options(scheduling_strategy=place, num_cpus=0, memory=0).remote(*arguments) for place in places]:
        with suppress(ray.exceptions.RayError):
            answers.append(ray.get(call))
    return answers


def _recordings(folders: Sequence[Path]) -> dict[Path, Any]:
    """Each folder's recording, if it has one, as an object that Ray holds once however many trials use it."""
    import ray

    held = {}
    by_folder = {}
    for folder in folders:
        names = tuple(path.name for path in folder.glob(RECORDINGS))
        if names not in held:
            held[names] = ray.put({name: (folder / name).read_bytes() for name in names})
        by_folder[folder] = held[names]
    return by_folder


def _store_returned_files(files: Files, folder: Path) -> None:
    with locked(folder):
        for stale in set(pack(folder)) - set(files) - {CHECKPOINT}:  # events past the checkpoint
            (folder / stale).unlink()
        unpack(files, folder)
        (folder / CHECKPOINT).unlink(missing_ok=True)
