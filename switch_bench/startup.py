"""How a process of ours starts: its threads, its import path, and the command or call that started it."""

import shlex
import sys
from collections.abc import Sequence
from contextvars import ContextVar
from importlib.util import find_spec
from pathlib import Path

# Our matrices are small: a pool of BLAS threads costs start-up time and fights the other trials.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
COMMAND = ContextVar("command", default="")  # the command line that is running; empty in a call from Python


def prefer_our_packages() -> None:
    """Keep a user's own `agents` or `baselines` from hiding ours: `python -m` and Ray put the user's folder first."""
    home = Path(__file__).parents[1]
    for name in ("agents", "baselines"):
        found = find_spec(name)
        if not found or found.origin != str(home / name / "__init__.py"):
            sys.path.insert(0, str(home))


def command_line(words: Sequence[str] | None = None) -> str:
    """The command that is running, or another, as a user would type it."""
    return shlex.join(["switch-bench", *(sys.argv[1:] if words is None else words)])
