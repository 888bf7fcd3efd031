"""Files that this project writes: atomic, and stamped with a format and its version."""

import json
import os
import platform
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from switch_env.support import SwitchError, brief

# The newest version of each format. A reader accepts every version up to this one.
VERSIONS = {
    "scenario": 1,
    "run": 2,  # in version 1 of these four, a recording stands in the document; from 2, in a file beside it
    "policy": 2,
    "results": 2,
    "sweep": 2,
    "checkpoint": 2,
    "plan": 1,
    "solution": 2,
    "paper": 1,
    "suite": 1,
    "trial": 1,
    "loads": 1,
}

_PACKAGES = ("switch-env", "stable-baselines3", "torch", "gymnasium", "numpy", "numba")
LOCK, LOCK_OWNER, PARTIAL_FILES = ".lock", ".lock-owner", ".*.partial"
RECORDINGS = "recording-*.npz"  # each is named by its content


def stamp(kind: str) -> dict[str, Any]:
    """The keys that open every stored document of this kind."""
    return {"format": f"switch-env/{kind}", "version": VERSIONS[kind]}


def check_stamp(document: object, kind: str, source: object) -> None:
    """Refuse a document of another kind, or from a newer release."""
    if not isinstance(document, Mapping) or document.get("format") != f"switch-env/{kind}":
        raise SwitchError(f"{source} is not a switch-env {kind} file, or is damaged: it lacks that format stamp.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise SwitchError(f"{source} is damaged: its format version is {brief(version)}.")
    if version > VERSIONS[kind]:
        raise SwitchError(
            f"{source} has {kind} format version {version}, newer than the {VERSIONS[kind]} that this release "
            "reads. Upgrade switch-env."
        )


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that replaces `path` only once it is whole and on disk."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise SwitchError(
            f"Cannot write {path}: {error.strerror or error}. What was saved before is unchanged."
        ) from error
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def write_file(path: Path, content: str | bytes) -> None:
    """Write atomically; text is UTF-8."""
    with atomic_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def share_file(source: Path, path: Path) -> None:
    """Give a file that never changes a second name, which takes no room; or copy it, where links cannot be made."""
    try:
        os.link(source, path)
    except OSError:
        with atomic_file(path) as file, source.open("rb") as original:
            shutil.copyfileobj(original, file)


def write_json(path: Path, kind: str, document: Mapping[str, Any]) -> None:
    """Write a stamped JSON document atomically."""
    write_file(path, json.dumps({**stamp(kind), **document}, indent=1, allow_nan=False) + "\n")


def read_json(path: Path, kind: str) -> dict[str, Any]:
    """Read a document that `write_json` wrote."""
    try:
        document: dict[str, Any] = json.loads(path.read_bytes())
    except OSError as error:
        raise SwitchError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise SwitchError(f"{path} is cut off or damaged: {error}. Restore it from a copy.") from error
    check_stamp(document, kind, path)
    return document


def new_folder(path: str | Path) -> Path:
    """Create an output folder. One that holds anything is refused, so that no run is overwritten."""
    path = check_unused(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SwitchError(f"Cannot create the output folder {path}: {error.strerror}. Choose another.") from error
    return path


def check_unused(path: str | Path) -> Path:
    """Refuse an output folder that holds anything, without creating it."""
    path = Path(path)
    if path.exists() and (not path.is_dir() or not all(map(_is_leftover, path.iterdir()))):
        raise SwitchError(f"The output folder {path} is already used. Choose a new or empty folder.")
    return path


def _is_leftover(path: Path) -> bool:
    """Whether a file is one of ours that holds no run, as a kill at the start of one can leave."""
    return any(map(path.match, (LOCK, f"{LOCK_OWNER}*", PARTIAL_FILES, RECORDINGS)))


def cache_folder() -> Path:
    """Where compiled kernels and solutions are kept. All of it is safe to delete."""
    if chosen := os.environ.get("SWITCH_ENV_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "switch-env"


def package_versions() -> dict[str, str]:
    """What a result depends on."""
    from importlib.metadata import version

    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
