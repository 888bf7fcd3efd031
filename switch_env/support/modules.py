"""Finding modules: those that register themselves, and those that an earlier release kept elsewhere."""

import os
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Users' pickles, archives and env specs hold a class's module path. Each released path leads to today's home.
ALIASES = {
    "switch_env.errors": "switch_env.support.errors",
    "switch_env.recordings": "switch_env.traffic.recordings",
    "baselines.bounds": "baselines.oracle.port_load",
    "baselines.bracket": "baselines.oracle.bracket",
    "baselines.curves": "baselines.oracle.curves",
    "baselines.greedy": "baselines.oracle.greedy",
    "baselines.look_ahead": "baselines.oracle.look_ahead",
    "baselines.registry": "baselines.scoring.catalog",
    "baselines.regret_split": "baselines.scoring",
    "baselines.regret_wrapper": "baselines.scoring.regret_wrapper",
    "baselines.solver": "baselines.oracle.solver",
    "baselines.structure": "baselines.oracle.regions",
}


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in ALIASES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(ALIASES[module.__name__])


sys.meta_path.append(_Aliases())


def import_all(folder: str) -> None:
    """Import every module of a folder, so that each registers what it defines."""
    for module in pkgutil.iter_modules(sys.modules[folder].__path__):
        import_module(f"{folder}.{module.name}")


@contextmanager
def current_folder_importable() -> Iterator[None]:
    """Let imports find modules in the current folder, after every installed one."""
    folder = os.path.join(os.getcwd(), "")  # spelt unlike any entry that is there already
    sys.path.append(folder)
    try:
        yield
    finally:
        sys.path.remove(folder)
