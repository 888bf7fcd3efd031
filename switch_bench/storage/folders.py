"""Names of output folders. A user's label never becomes a path as it is."""

import hashlib
import json
import re
import shlex
import sys
import time
from pathlib import Path

from switch_env.storage import check_unused
from switch_env.support import SwitchError

_LONGEST_NAME = 60


def slug(label: str) -> str:
    """A label as one safe part of a path.

    >>> slug("../My PPO")
    'my-ppo'
    """
    return re.sub(r"[^a-z0-9]+", "-", label.lower())[:_LONGEST_NAME].strip("-") or "scenario"


def short_hash(content: object) -> str:
    """Eight digits for a folder's name, which the same JSON content gets again."""
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:8]


def choose_folder(out: str | Path | None, label: str) -> Path:
    """The user's folder if it is unused, or a new name under runs/. Nothing is created yet."""
    if out is not None:
        return check_unused(out)
    name = f"{slug(label)}-{time.strftime('%Y%m%d-%H%M%S')}"
    path = Path("runs", name)
    number = 1
    while path.exists():
        number += 1
        path = Path("runs", f"{name}-{number}")
    return path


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
