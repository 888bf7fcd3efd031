"""What happens on a node of a Ray cluster, and how trials' folders travel there and back."""

import pkgutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from agents.storage import RESULT
from switch_bench.startup import prefer_our_packages
from switch_bench.storage import path_within
from switch_bench.trials.launcher import error_text
from switch_bench.trials.processes import TrialKind, run_locally
from switch_env.storage import RECORDINGS, package_versions, write_file

Files = dict[str, bytes]


def pack(folder: Path) -> Files:
    """A trial's files, but for its recording, which is large, never changes, and travels once for all trials."""
    paths = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths if not path.match(RECORDINGS)}


def unpack(files: Mapping[str, bytes], folder: Path) -> None:
    """Write files into a trial's folder."""
    for name in sorted(files, key=lambda name: name == RESULT):  # last, since it marks the trial as finished
        path = path_within(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, files[name])


def work(names: tuple[Any, ...], only_warm_up: bool, files: Files, recording: Files, max_memory: float) -> Files | str:
    """Do a trial, and return its folder's files; or as text, why it failed."""
    kind = TrialKind(*names)  # it travels as a plain tuple, which a node can unpickle before it has found our packages
    with tempfile.TemporaryDirectory(prefix="switch-trial-") as name:
        folder = Path(name)
        try:
            unpack(files | recording, folder)
            if only_warm_up:
                pkgutil.resolve_name(kind.warm_up or "")(folder, max_memory)
                return {}
            # Ray reuses its workers, and what one user's code imports or breaks must not reach the next trial.
            ((_, error),) = run_locally([folder], 1, lambda *_: None, max_memory, kind)
            return error or pack(folder)
        except Exception as error:
            return error_text(error)


def version_checked_work() -> Callable[..., Any]:
    """`work` for a node that has this process's versions; any other node answers with how it differs.

    Called with no arguments, it only checks. It is a closure that uses no global name, so Ray sends its code: a node
    with another version, or none, could not import it.
    """
    module = __name__
    startup = prefer_our_packages.__module__
    # Ray itself compares Pythons. A suffix such as +cpu names a build, not a version.
    wanted = {name: number.partition("+")[0] for name, number in package_versions().items() if name != "python"}

    def on_node(*arguments: Any) -> Any:
        import importlib.metadata
        import socket

        for name, number in wanted.items():
            try:
                found = importlib.metadata.version(name).partition("+")[0]
            except importlib.metadata.PackageNotFoundError:
                found = "missing"
            if found != number:
                return (
                    f"On the Ray node {socket.gethostname()}, {name} is {found}, and here it is {number}. Install the "
                    "same versions on every node: pip install -c constraints.txt '.[ray]'"
                )
        if not arguments:
            return {}
        importlib.import_module(startup).prefer_our_packages()
        return importlib.import_module(module).work(*arguments)

    return on_node
