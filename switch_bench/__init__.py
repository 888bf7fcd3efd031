"""What a person runs: the `switch-bench` command, and the same jobs as functions that return their results."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from switch_bench.startup import ReleasedPaths, check_our_packages

if TYPE_CHECKING:
    from switch_bench.load_curves.loads import loads
    from switch_bench.reporting import report
    from switch_bench.runs.evaluate import evaluate
    from switch_bench.runs.run import run
    from switch_bench.suites.compare import compare
    from switch_bench.suites.suite import suite
    from switch_bench.suites.task_handle import TaskHandle
    from switch_bench.suites.verify import verify
    from switch_bench.sweeps.sweep import sweep

__all__ = ["TaskHandle", "compare", "evaluate", "loads", "report", "run", "suite", "sweep", "verify"]

# Loaded on first use, so that --help answers at once. No module of this folder may have one of these names.
_HOMES = {
    "TaskHandle": "suites.task_handle",
    "compare": "suites.compare",
    "evaluate": "runs.evaluate",
    "loads": "load_curves.loads",
    "report": "reporting",
    "run": "runs.run",
    "suite": "suites.suite",
    "sweep": "sweeps.sweep",
    "verify": "suites.verify",
}
sys.meta_path.append(ReleasedPaths())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'switch_bench' has no attribute {name!r}")
    check_our_packages()
    return getattr(import_module(f"switch_bench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
