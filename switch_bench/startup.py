"""How a process of ours starts: its threads, its import path, and the command or call that started it."""

import atexit
import gc
import shlex
import sys
from collections.abc import Sequence
from contextvars import ContextVar
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

# Our matrices are small: a pool of BLAS or JAX threads costs start-up time and fights the other trials.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC"), "1")
COMMAND = ContextVar("command", default="")  # the command line that is running; empty in a call from Python
_HOME = Path(__file__).parents[1]
_COMMON_NAMES = ("agents", "baselines")  # our packages that a user's own file may be named like


class ReleasedPaths:
    """Finds this package's modules by their paths in earlier releases, which a pickle may ask for first of all.

    `switch_env` has their table. It is loaded only for a module that is missing, so that --help answers at once.
    """

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """As the import system asks of a finder."""
        if not name.startswith("switch_bench."):
            return None
        from switch_env.support import find_released_module

        return find_released_module(name)


def collect_garbage_seldom() -> None:
    """Imports and the compiler make millions of lasting objects, which the default collector would search often."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # and once more, as the process ends


def namesakes(folders: Sequence[str] | None = None) -> dict[str, str]:
    """The files that an import would find in place of our packages, by name: in `folders`, or on `sys.path`."""
    found = {name: PathFinder.find_spec(name, folders) for name in _COMMON_NAMES}
    files = {name: spec.origin for name, spec in found.items() if spec and spec.origin}
    return {name: file for name, file in files.items() if not _is_ours(name, file)}


def name_clash(name: str, file: str) -> str:
    """The cause and the cure, for one of `namesakes`."""
    return f"{file} has the name of switch-env's package `{name}`, and Python can import only one; rename it."


def prefer_our_packages() -> None:
    """Keep a user's own `agents` or `baselines` from hiding ours, here and in the workers that this process spawns.

    `python -m` and Ray put the user's folder first on the path. Call this again after putting a folder there.
    """
    if namesakes() or not all(map(PathFinder.find_spec, _COMMON_NAMES)):
        sys.path.insert(0, str(_HOME))


def check_our_packages() -> None:
    """Refuse to go on in a user's program whose own `agents` or `baselines` hides ours."""
    for name in _COMMON_NAMES:
        imported = sys.modules.get(name)
        spec = getattr(imported, "__spec__", None) if imported else PathFinder.find_spec(name)
        if spec and spec.origin and not _is_ours(name, spec.origin):
            raise ImportError(name_clash(name, spec.origin))


def _is_ours(name: str, file: str) -> bool:
    return Path(file).resolve().parent == (_HOME / name).resolve()


def command_line(words: Sequence[str] | None = None) -> str:
    """The command that is running, or another, as a user would type it."""
    return shlex.join(["switch-bench", *(sys.argv[1:] if words is None else words)])
