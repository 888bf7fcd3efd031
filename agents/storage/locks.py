"""One process at a time in a folder, with or without the file system's help."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from switch_env.storage import LOCK, LOCK_OWNER
from switch_env.support import SwitchError

_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}
_SOFT_LOCK_SECONDS = 0.3  # long enough for a second try, since the first only clears a dead owner's file


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes out of a folder. The lock dies with its process, however that ends.

    Without `flock`, as on some cluster file systems, the lock is a file that names its process. Only that process's
    own machine can tell that it died, so others leave the decision to the user.
    """
    cure = "Wait for it, or stop it first."
    try:
        if _has_flock(folder / LOCK):
            lock = FileLock(folder / LOCK).acquire(timeout=0)
        else:
            cure += f" If it was killed, delete {folder / LOCK_OWNER}."
            lock = SoftFileLock(folder / LOCK_OWNER).acquire(timeout=_SOFT_LOCK_SECONDS)
    except Timeout:
        raise SwitchError(f"Another process is working in {folder}. {cure}") from None
    except OSError as error:
        raise SwitchError(f"Cannot write in {folder}: {error.strerror}.") from error
    with lock:
        yield


def _has_flock(path: Path) -> bool:
    """Whether the file system can lock this file.

    filelock itself knows only one of the ways in which a file system declines, and which depends on its version.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_FLOCK
    return True
