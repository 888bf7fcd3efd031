"""Atomic writes: a file appears whole, or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from switch_env.support import SwitchError

PARTIAL_FILES = ".*.partial"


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
