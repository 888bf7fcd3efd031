"""Output folders, which are never overwritten, and the cache's folder."""

import os
from pathlib import Path

from switch_env.storage.files import PARTIAL_FILES
from switch_env.support import SwitchError

LOCK, LOCK_OWNER = ".lock", ".lock-owner"
RECORDINGS = "recording-*.npz"  # each is named by its content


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
