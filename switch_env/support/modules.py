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
    "baselines.bounds": "baselines.oracle.theory.port_load",
    "baselines.bracket": "baselines.oracle.optimum.bracket",
    "baselines.curves": "baselines.oracle.theory.curves",
    "baselines.greedy": "baselines.oracle.optimum.greedy",
    "baselines.look_ahead": "baselines.oracle.optimum.look_ahead",
    "baselines.oracle.arrays": "baselines.oracle.optimum.tabular_mdp",
    "baselines.oracle.bracket": "baselines.oracle.optimum.bracket",
    "baselines.oracle.curves": "baselines.oracle.theory.curves",
    "baselines.oracle.greedy": "baselines.oracle.optimum.greedy",
    "baselines.oracle.look_ahead": "baselines.oracle.optimum.look_ahead",
    "baselines.oracle.port_load": "baselines.oracle.theory.port_load",
    "baselines.oracle.solver": "baselines.oracle.optimum.solver",
    "baselines.registry": "baselines.scoring.catalog",
    "baselines.regret_split": "baselines.scoring",
    "baselines.regret_wrapper": "baselines.scoring.regret_wrapper",
    "baselines.solver": "baselines.oracle.optimum.solver",
    "baselines.structure": "baselines.oracle.regions",
    "switch_bench.benchmark": "switch_bench.jobs.run",
    "switch_bench.contest": "switch_bench.jobs.evaluate",
    "switch_bench.suites.handle": "switch_bench.suites.task_handle",
    "switch_bench.suites.standing": "switch_bench.jobs.suite",
    "switch_bench.sweeps.grid": "switch_bench.jobs.sweep",
    "switch_bench.sweeps.load_grid": "switch_bench.jobs.loads",
    "switch_env.actions": "switch_env.model.actions",
    "switch_env.errors": "switch_env.support.errors",
    "switch_env.meter": "switch_env.stepping.meter",
    "switch_env.potential": "switch_env.model.potential",
    "switch_env.recordings": "switch_env.traffic.recordings",
    "switch_env.signals": "switch_env.stepping.signals",
    "switch_env.specs": "switch_env.stepping.specs",
    "switch_env.switches": "switch_env.stepping.switches",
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
