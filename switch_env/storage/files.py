"""Writing safely: a file appears whole or not at all, and an output folder is never overwritten."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from switch_env.support import SwitchError

PARTIAL_FILES = ".*.partial"
LOCK = ".lock"
LOCK_OWNER = ".lock-owner"
RECORDINGS = "recording-*.npz"  # each is named by its content
_RETRY_SECONDS = (0.01, 0.05, 0.2, 0.5, 1.0)  # the waits before each further try to replace a file


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that replaces `path` only once it is whole and on disk."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, path)
    except OSError as error:
        raise SwitchError(
            f"Cannot write {path}: {error.strerror or error}. What was saved before is unchanged."
        ) from error
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def _replace(source: Path, path: Path) -> None:
    """Windows refuses while another process has either file open, as a reader or a virus scanner does for a moment."""
    for seconds in _RETRY_SECONDS:
        try:
            source.replace(path)
            return
        except PermissionError:
            time.sleep(seconds)
    source.replace(path)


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
