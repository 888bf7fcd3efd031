"""Names of output folders. A user's label never becomes a path as it is."""

import re
import shlex
import sys
import time
from itertools import count
from pathlib import Path

from switch_env.storage import check_unused
from switch_env.support import SwitchError


def slug(label: str) -> str:
    """A label as one safe part of a path."""
    return re.sub(r"[^a-z0-9]+", "-", label.lower())[:60].strip("-") or "scenario"


def choose_folder(out: str | Path | None, label: str) -> Path:
    """The user's folder if it is unused, or a new name under runs/. Nothing is created yet."""
    if out is not None:
        return check_unused(out)
    name = f"{slug(label)}-{time.strftime('%Y%m%d-%H%M%S')}"
    candidates = (Path("runs") / (f"{name}-{number}" if number > 1 else name) for number in count(1))
    return next(path for path in candidates if not path.exists())


def path_within(folder: Path, relative: str) -> Path:
    """A path that a stored document gives, which must not lead out of its folder."""
    if not (folder / relative).resolve().is_relative_to(folder.resolve()):
        raise SwitchError(f"The results in {folder} point outside it, to {relative!r}; restore them from a copy.")
    return folder / relative


def tensorboard_command(folder: Path) -> str:
    """How to start this installation's TensorBoard, whether or not its environment is active."""
    program = Path(sys.executable).with_name("tensorboard")
    if program.is_relative_to(Path.cwd()):
        program = program.relative_to(Path.cwd())
    return shlex.join([str(program) if program.exists() else "tensorboard", "--logdir", str(folder)])
