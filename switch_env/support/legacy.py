"""Module paths of earlier releases. Users' pickles, archives and env specs hold them, so each still imports."""

import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each released path, and today's home of what it held.
ALIASES = {
    "agents.networks.buffers": "agents.networks.feature_values",
    "agents.networks.flat": "agents.networks.feature_values",
    "agents.networks.known_reward": "agents.networks.post_decision",
    "agents.networks.modes": "agents.networks.feature_values",
    "agents.networks.post_service": "agents.networks.post_decision",
    "agents.networks.queue_scores": "agents.networks.ports",
    "agents.networks.workloads": "agents.networks.feature_values",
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
    "switch_bench.benchmark": "switch_bench.runs.run",
    "switch_bench.contest": "switch_bench.runs.evaluate",
    "switch_bench.jobs.compare": "switch_bench.suites.compare",
    "switch_bench.jobs.evaluate": "switch_bench.runs.evaluate",
    "switch_bench.jobs.loads": "switch_bench.load_curves.loads",
    "switch_bench.jobs.run": "switch_bench.runs.run",
    "switch_bench.jobs.suite": "switch_bench.suites.suite",
    "switch_bench.jobs.sweep": "switch_bench.sweeps.sweep",
    "switch_bench.jobs.verify": "switch_bench.suites.verify",
    "switch_bench.reports": "switch_bench.reporting",
    "switch_bench.reports.page": "switch_bench.reporting",
    "switch_bench.results": "switch_bench.runs.results",
    "switch_bench.results.documents": "switch_bench.runs.results",
    "switch_bench.results.load_results": "switch_bench.load_curves.results",
    "switch_bench.results.suite_results": "switch_bench.suites.results",
    "switch_bench.suites.handle": "switch_bench.suites.task_handle",
    "switch_bench.suites.standing": "switch_bench.suites.suite",
    "switch_bench.sweeps.grid": "switch_bench.sweeps.sweep",
    "switch_bench.sweeps.load_grid": "switch_bench.load_curves.loads",
    "switch_env.actions": "switch_env.model.actions",
    "switch_env.errors": "switch_env.support.errors",
    "switch_env.meter": "switch_env.stepping.meter",
    "switch_env.potential": "switch_env.model.potential",
    "switch_env.recordings": "switch_env.traffic.recordings",
    "switch_env.signals": "switch_env.stepping.signals",
    "switch_env.specs": "switch_env.stepping.specs",
    "switch_env.switches": "switch_env.stepping.switches",
}
# Folders that are gone, and that Python imports on its way to one of those paths.
_FORMER_FOLDERS = ("switch_bench.jobs", "switch_bench.reports", "switch_bench.results")


def find_released_module(name: str) -> ModuleSpec | None:
    """How to import a released path, or None where `name` is not one."""
    if name in ALIASES or name in _FORMER_FOLDERS:
        return ModuleSpec(name, _Aliases(), is_package=name in _FORMER_FOLDERS)
    return None


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return find_released_module(name)

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if name not in _FORMER_FOLDERS:
            sys.modules[name] = import_module(ALIASES[name])
        elif name in ALIASES:  # it must stay a package, so it only passes on what it is asked for
            vars(module)["__getattr__"] = partial(getattr, import_module(ALIASES[name]))


sys.meta_path.append(_Aliases())
